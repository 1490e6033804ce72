"""The covariance of a fitted curve, and which parameters it says nothing about."""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.string cimport memcpy

from ncgfast.core.curves.damping cimport LEAST_PIVOT, sweep
from ncgfast.core.curves.plan cimport FIXED, FREE, LINEAR, ON_BOUND, POISSON, UNDETERMINED, Role
from ncgfast.core.method.state cimport State, inward

# A column is a combination of others if no more of its square lies apart from them than so many
# times its error would explain, or than the rounding of J' W J.
cdef double ERRORS = 10
# In variances: what a model rarely gains on noise, beside two for each of its parameters.
cdef double CHANCE_GAIN = 10
# In its own standard errors: a correlation of neighbours that noise rarely shows. A short curve
# cannot reach the second, and has a bar of a sixth of its points between the two.
cdef double LEAST_BAR = 2.3, MOST_BAR = 4


@cython.final
cdef class Errors(Workspace):
    def __init__(self, Py_ssize_t n):
        self.inverse = self.take(n * n + n)
        self.roles = <signed char *>(self.inverse + n * n)
        self.is_swept = self.roles + n

    cdef void estimate(self, Curve curve) noexcept nogil:
        cdef Py_ssize_t i, n = curve.state.n
        if curve.is_near and curve.loss not in (LINEAR, POISSON):
            curve.is_near = False
            curve.reweigh()
        cdef bint is_floored = curve.loss == POISSON and self.floor_counts(curve)
        cdef double variance = self.variance(curve, self.invert(curve))
        if is_floored:
            curve.multiply()    # with the true weights again
        self.factor = 1 if curve.plan.knows_variance else variance
        for i in range(n if self.factor == INFINITY else 0):
            self.roles[i] = self.roles[i] or UNDETERMINED
        self.r_squared = self.explained(curve)

    cdef bint floor_counts(self, Curve curve) noexcept nogil:
        """An empty bin whose fitted value is near 0 would pin the curve there, with no error. But
        the data cannot tell that from one count among all the bins."""
        cdef Py_ssize_t i, low = 0, m = curve.points.m
        for i in range(m):
            curve.misfit.weights[i] = 1 / max(curve.points.values[i], 1.0 / m)
            low += curve.points.values[i] < 1.0 / m
        if low:
            curve.multiply()
        return low > 0

    cdef Py_ssize_t invert(self, Curve curve) noexcept nogil:
        """A parameter on its bound takes part, as the truth may well lie off the bound."""
        cdef const State *s = &curve.state
        cdef const double *gram = curve.gram
        cdef double *matrix = self.inverse
        cdef double error, least
        cdef Py_ssize_t j, k, rank = 0, n = s.n
        memcpy(matrix, gram, n * n * sizeof(double))
        self.is_singular = self.is_flat = False
        for k in range(n):
            self.roles[k] = FREE if inward(s, k) == 0 else ON_BOUND
            if s.low != NULL and s.low[k] == s.high[k]:
                self.roles[k] = FIXED
            self.is_swept[k] = False
        # The free ones come first: a bound that settles a tie leaves them determined.
        for j in range(2 * n):
            k = j % n
            if <Role>self.roles[k] != (FREE if j < n else ON_BOUND):
                continue
            error = ERRORS * curve.jacobian.error(k)
            least = LEAST_PIVOT + error * error
            if gram[k * n + k] > 0 and matrix[k * n + k] > least * gram[k * n + k]:
                sweep(matrix, n, k)
                self.is_swept[k], rank = True, rank + 1
            elif j < n:
                self.is_singular, self.is_flat = True, self.is_flat or gram[k * n + k] == 0
                self.blame(curve, k, least)
        for j in range(n):
            self.is_flat &= <Role>self.roles[j] != ON_BOUND
            for k in range(j + 1):
                matrix[j * n + k] = matrix[k * n + j] = (
                    -matrix[j * n + k] if self.is_swept[j] and self.is_swept[k] else 0)
        return rank

    cdef void blame(self, Curve curve, Py_ssize_t k, double least) noexcept nogil:
        """Column k is a combination of those swept. Each that it needs is undetermined too."""
        cdef Py_ssize_t j, n = curve.state.n
        cdef const double *matrix = self.inverse
        self.roles[k] = UNDETERMINED
        for j in range(k):
            if self.is_swept[j] and matrix[j * n + k] / -matrix[j * n + j] * matrix[j * n + k] > (
                    least * curve.gram[k * n + k]):
                self.roles[j] = UNDETERMINED

    cdef double variance(self, Curve curve, Py_ssize_t rank) noexcept nogil:
        """The factor of (J' W J)^-1, which also sets the scale and counts the outliers.

        For a robust loss it is Huber's, from the points' own influences and bends. So it holds
        whether or not the loss's width suits the noise.
        """
        cdef Py_ssize_t i, m = curve.points.m
        cdef const double *influence = curve.influence()
        cdef double squares = curve.kernels.dot(
            curve.points.length, influence,
            influence if curve.loss != POISSON else curve.misfit.residual)
        cdef double weights = 0, bends = 0, squared_bends = 0
        self.outliers = 0
        if curve.loss in (LINEAR, POISSON):
            self.scale = sqrt(squares / (m - rank)) if m > rank else NAN
            return squares / (m - rank) if m > rank else INFINITY
        self.scale = curve.scale
        if not curve.plan.finds_start and m > rank:
            self.scale = curve.s_scale(rank, False)
        for i in range(m):
            weights, bends = weights + curve.misfit.weights[i], bends + curve.misfit.bends[i]
            squared_bends += curve.misfit.bends[i] * curve.misfit.bends[i]
            self.outliers += fabs(curve.misfit.residual[i]) >= curve.plan.cutoff * self.scale
        # Huber's allowance for a small sample.
        cdef double allowance = 1 + rank * (squared_bends / (bends * bends) - 1.0 / m)
        m -= self.outliers
        if not (m > rank and bends > 0):
            return INFINITY
        return squares * m / (m - rank) * weights * (allowance / bends) * (allowance / bends)

    cdef double explained(self, Curve curve) noexcept nogil:
        """R squared, with the weights of a robust loss: how much better than a constant."""
        cdef const double *weights = curve.misfit.weights
        cdef const double *residual = curve.misfit.residual
        cdef const double *y = curve.points.y
        cdef const double *roots = curve.roots
        cdef bint is_robust = curve.loss not in (LINEAR, POISSON)
        cdef double weight, gap, mean = 0, total = 0, spread = 0, rest = 0
        cdef Py_ssize_t i
        for i in range(curve.points.m):
            weight = weights[i] * roots[i] if is_robust else roots[i]
            mean, total = mean + weight * y[i], total + weight * roots[i]
        mean /= total
        for i in range(curve.points.m):
            weight, gap = weights[i] if is_robust else 1, y[i] - mean * roots[i]
            spread, rest = spread + weight * gap * gap, rest + weight * residual[i] * residual[i]
        return 1 - rest / spread if spread > 0 else NAN

    cdef bint may_have_signal(self, Curve curve) noexcept nogil:
        """An unfinished fit may yet improve, so on a short curve this asks for less than the F test
        of a finished one, `lacks_signal`. It also serves a model of one parameter."""
        cdef double freedom = curve.points.m - self.outliers - curve.free
        cdef double gain = self.r_squared / (1 - self.r_squared) * freedom
        return not gain < (CHANCE_GAIN + 2 * curve.free) * (1 + 4 / max(freedom, 1)) or freedom < 1

    cdef bint has_pattern(self, Curve curve) noexcept nogil:
        """By von Neumann's ratio; or by how rarely they turn, which no large one can hide."""
        cdef const double *residual = curve.misfit.residual
        cdef double now, rise, before = 0, last_rise = 0, rises = 0, squares = 0, most = INFINITY
        cdef Py_ssize_t i, turns = 0, m = curve.points.m
        if curve.loss not in (LINEAR, POISSON):
            most = curve.plan.cutoff * self.scale
        for i in range(m):
            now = min(max(residual[i], -most), most)
            rise = now - before if i else 0
            rises, squares = rises + rise * rise, squares + now * now
            turns += (rise > 0) != (last_rise > 0) and i > 1
            before, last_rise = now, rise
        if not squares > curve.rounding:
            return False
        cdef double bar = min(max(m / 6.0, LEAST_BAR), MOST_BAR) * sqrt((m - 2.0) / (m * m - 1.0))
        return rises < 2 * (1 - bar) * squares or 6 * turns + 4 < m and curve.loss != POISSON
