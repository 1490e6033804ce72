"""The covariance of a fitted curve, and which parameters it says nothing about."""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.string cimport memcpy, memset

from ncgfast.core.curves.plan cimport (
    FIXED, FREE, LINEAR, ON_BOUND, POISSON, ROUGH, UNDETERMINED, Role,
)
from ncgfast.core.curves.triangle cimport add_row, hold, orthogonal_move
from ncgfast.core.method.state cimport State, inward

# A variance is rough if the errors of the columns may make up this share of its inverse.
cdef double ROUGH_SHARE = 0.1
# In variances: what a model rarely gains on noise, beside two for each of its parameters.
cdef double CHANCE_GAIN = 10
# In its own standard errors: a correlation of neighbours that noise rarely shows. A short curve
# cannot reach the second, and has a bar of a sixth of its points between the two.
cdef double LEAST_BAR = 2.3, MOST_BAR = 4


@cython.final
cdef class Errors(Workspace):
    def __init__(self, Py_ssize_t n):
        self.inverse = self.take(n * (2 * n + 5) + 1)
        self.order, self.triangle = <Py_ssize_t *>(self.inverse + n * n), self.inverse + n * (n + 2)
        self.roles = <signed char *>(self.order + n)

    cdef void estimate(self, Curve curve) noexcept nogil:
        cdef Py_ssize_t i, n = curve.state.n
        if curve.is_near and curve.loss not in (LINEAR, POISSON):
            curve.is_near = False
            curve.assemble(True)
        cdef bint is_floored = curve.loss == POISSON and self.floor_counts(curve)
        cdef double variance = self.variance(curve, self.invert(curve))
        if is_floored:
            curve.factorise(curve.influence())      # with the true weights again
        self.factor = 1 if curve.plan.knows_variance else variance
        for i in range(n if self.factor == INFINITY else 0):
            if <Role>self.roles[i] in (FREE, ROUGH):
                self.roles[i] = UNDETERMINED
        self.r_squared = self.explained(curve)

    cdef bint floor_counts(self, Curve curve) noexcept nogil:
        """An empty bin whose fitted value is near 0 would pin the curve there, with no error. But
        the data cannot tell that from one count among all the bins."""
        cdef Py_ssize_t i, low = 0, m = curve.points.m
        cdef const double *influence = curve.influence()
        for i in range(m):
            curve.misfit.weights[i] = 1 / max(curve.points.values[i], 1.0 / m)
            low += curve.points.values[i] < 1.0 / m
        if low:
            curve.factorise(influence)
        return low > 0

    cdef void reorder(self, Curve curve, double *row, double *squared_errors) noexcept nogil:
        """The free parameters come first: a bound that settles a tie leaves them determined."""
        cdef const State *s = &curve.state
        cdef const double *old
        cdef Py_ssize_t j, k, count = 0, n = s.n
        cdef bint is_same = True
        for j in range(2 * n):
            k = j % n
            if (inward(s, k) == 0) == (j < n):
                self.roles[k] = FREE if j < n else FIXED if s.low[k] == s.high[k] else ON_BOUND
                self.order[count], squared_errors[count] = k, curve.squared_errors[k]
                count += 1
                is_same &= k == count - 1
        if is_same:
            memcpy(self.triangle, curve.triangle, n * (n + 1) * sizeof(double))
            return
        memset(self.triangle, 0, n * (n + 1) * sizeof(double))
        for k in range(n):
            old, row[n] = curve.triangle + k * (n + 1), 0
            for j in range(n):
                row[j] = old[self.order[j]] if self.order[j] > k else self.order[j] == k
            add_row(self.triangle, n, row, 0, old[k])

    cdef Py_ssize_t invert(self, Curve curve) noexcept nogil:
        """Each orthogonal move p adds p p' over the square of its effect. One with no effect, but
        for the errors of the columns, leaves all that it moves undetermined.

        A parameter on its bound takes part, as the truth may well lie off the bound."""
        cdef Py_ssize_t i, j, k, rank = 0, n = curve.state.n
        cdef const Py_ssize_t *order = self.order
        cdef double *move = self.triangle + n * (n + 1)
        cdef double *squared_errors = move + n + 1
        cdef double effect, noise
        self.reorder(curve, move, squared_errors)
        memset(self.inverse, 0, n * n * sizeof(double))
        self.is_singular = self.is_flat = False
        for k in range(n):
            effect = self.triangle[k * (n + 2)]
            noise = orthogonal_move(self.triangle, n, k, squared_errors, move)
            if effect > noise and <Role>self.roles[order[k]] != FIXED:
                rank += 1
                for i in range(k + 1):
                    for j in range(k + 1):
                        self.inverse[order[i] * n + order[j]] += move[i] * move[j] / effect
                if curve.is_central and noise > ROUGH_SHARE * effect:
                    self.roles[order[k]] = self.roles[order[k]] or ROUGH
                continue
            hold(self.triangle, n, k, 0)
            if <Role>self.roles[order[k]] == FREE:
                self.is_singular, self.is_flat = True, self.is_flat or not squared_errors[k]
                for j in range(k + 1):
                    if j == k or move[j] * move[j] > noise * self.inverse[order[j] * (n + 1)]:
                        self.roles[order[j]] = UNDETERMINED
        for j in range(n):
            self.is_flat &= <Role>self.roles[j] != ON_BOUND
        return rank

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
        cdef const double *residual = curve.misfit.residual
        cdef bint is_robust = curve.loss not in (LINEAR, POISSON)
        cdef double spread = curve.variation(is_robust), rest = curve.kernels.dot(
            curve.points.length, curve.weighted(residual) if is_robust else residual, residual)
        return 1 - rest / spread if spread > 0 and not curve.is_constant else NAN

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
