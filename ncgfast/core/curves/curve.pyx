"""A curve as an objective: the model's values and Jacobian, turned into f and its gradient."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan, sqrt

from ncgfast.core.curves.plan cimport (
    BAD_SIGMA, BAD_START, CONSTANT, FITTED, LINEAR, NEGATIVE_COUNT, NOT_FINITE, POISSON,
    TOO_FEW_POINTS,
)
from ncgfast.core.kernels cimport PAD, padded
from ncgfast.core.method.evaluator cimport Evaluator
from ncgfast.core.method.state cimport State, inside
from ncgfast.core.objectives.points cimport Need
from ncgfast.core.robust.s_scale cimport S_CONSTANT, Sample, s_width

# A scale is exact to this share; one that is renewed at each iteration, only to the second.
cdef double SCALE_PRECISION = 1e-6, ROUGH_SCALE = 0.03
# Near the minimum a point weighs as the loss bends there, but keeps this share of its weight.
cdef double LEAST_BEND = 0.05
# Noise above this share of the model is no matter of its precision.
cdef double MOST_NOISE = 1e-3
# The scale of a curve that is 0 throughout. Its square is still a normal number.
cdef double TINY_SCALE = 1e-120


@cython.final
cdef class Curve(PointEvaluator):
    def __init__(self, Py_ssize_t n, Py_ssize_t m, Plan plan not None, Misfit misfit not None,
                 bint is_bounded, bint has_jac):
        cdef State *s = &self.state
        cdef Py_ssize_t length = padded(m, PAD)
        PointEvaluator.__init__(self, n, False)
        self.plan, self.misfit, self.given, self.has_jac = plan, misfit, m, has_jac
        self.roots = self.take(4 * length + n * (n + 4))
        self.points.y, self.points.values = self.roots + length, self.roots + 2 * length
        self.places, self.gram = <Py_ssize_t *>(self.roots + 3 * length), self.roots + 4 * length
        self.point = self.gram + n * n
        if is_bounded:
            s.low, s.high, self.whole = self.point + n, self.point + 2 * n, self.point + 3 * n
        self.jacobian = Jacobian(n, length)
        self.jacobian.state, self.jacobian.points = s, &self.points
        self.jacobian.point = self.point

    cdef void load(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil:
        cdef State *s = &self.state
        cdef Py_ssize_t j
        Evaluator.load(self, index, start, stride)
        self.best_value, self.best_step, self.has_value, self.fresh = INFINITY, 0, False, False
        self.free, self.fault, self.is_careful = s.n, FITTED, False
        for j in range(s.n):
            if not isfinite(s.x[j]):
                self.fault = BAD_START
            if s.low != NULL:
                s.low[j], s.high[j] = self.row.low[j], self.row.high[j]
                s.x[j], self.free = inside(s, j, s.x[j]), self.free - (s.low[j] == s.high[j])
                if isnan(s.low[j]) or isnan(s.high[j]):
                    self.fault = BAD_START
        self.fault = self.take_data() or self.fault
        self.jacobian.set_precision(self.plan.precision)

    cdef Outcome take_data(self) noexcept nogil:
        cdef Points *points = &self.points
        cdef double y, root, least = INFINITY, most = -INFINITY, total = 0, squares = 0
        cdef Py_ssize_t i, m = 0
        cdef bint is_pinned = False
        for i in range(self.given):
            root = 1 if self.row.sigma == NULL else 1 / fabs(self.row.sigma[i])
            y = self.row.y[i] * root
            is_pinned |= root == INFINITY and not isnan(self.row.y[i])
            if root > 0 and not isnan(y):
                points.y[m], self.roots[m], self.places[m] = y, root, i
                least, most = min(least, self.row.y[i]), max(most, self.row.y[i])
                total, m = total + y, m + 1
        points.m, points.length = m, padded(m, PAD)
        for i in range(m, points.length):
            points.y[i] = points.values[i] = 0
        self.is_constant, self.is_zero = least == most, least == most == 0
        total /= m
        for i in range(m):
            squares += (points.y[i] - total) * (points.y[i] - total)
        self.jacobian.reset(INFINITY if self.is_constant or squares == 0 else sqrt(squares))
        if is_pinned:
            return BAD_SIGMA
        if m < max(self.free + self.plan.finds_start, 1):
            return TOO_FEW_POINTS
        if not self.kernels.all_finite(m, points.y):
            return NOT_FINITE
        if self.is_zero and not self.plan.is_alone:     # alone, f may return the residuals
            return CONSTANT
        return NEGATIVE_COUNT if self.plan.loss == POISSON and least < 0 else FITTED

    cdef void receive(self, double *out, const char *values, Py_ssize_t stride) noexcept nogil:
        cdef const Py_ssize_t *places = self.places
        cdef const double *roots = self.roots
        cdef Py_ssize_t i, m = self.points.m
        if m == self.given and self.row.sigma == NULL:
            for i in range(m):
                out[i] = (<const double *>(values + i * stride))[0]
            return
        for i in range(m):
            out[i] = (<const double *>(values + places[i] * stride))[0] * roots[i]

    cdef void ask_values(self) noexcept nogil:
        self.wants_values, self.wants_columns = True, False
        self.has_columns = self.fresh = False

    cdef bint ask(self, double step, Need need) noexcept nogil:
        if self.wants_values and self.has_value:    # they have just come
            self.wants_values, self.trial.value = False, self.cost()
        if self.has_value:
            return True
        self.trial.step = step
        self.locate(self.point)
        self.ask_values()
        if self.is_eager and not self.is_careful:
            self.wants_columns = True
            self.jacobian.aim()
        return False

    cdef double cost(self) noexcept nogil:
        self.misfit.place(&self.points)
        return self.misfit.total(self.loss, self.constant * self.scale)

    cdef const double *influence(self) noexcept nogil:
        self.misfit.place(&self.points)
        return self.misfit.weigh(self.loss, self.constant * self.scale)

    cdef bint differentiate(self) noexcept nogil:
        if self.has_columns:
            return True
        if not isfinite(self.trial.value):      # at the start
            self.variance = self.rounding = NAN
            return True
        if not self.wants_columns:
            self.wants_columns = True
            if not self.has_jac:
                self.jacobian.aim()
            return False
        if self.has_jac:
            self.jacobian.measure()
        elif not self.jacobian.subtract():
            return False
        self.wants_columns, self.has_columns = False, True
        self.assemble(self.renews_scale)
        return True

    cdef void take_point(self) noexcept nogil:
        PointEvaluator.take_point(self)
        self.fresh = True

    cdef void reweigh(self) noexcept nogil:
        self.assemble(True)
        self.take_point()

    cdef void start_afresh(self, double noise) noexcept nogil:
        """From another x, by differences that allow for that noise. `jac` may be wrong."""
        cdef double share = noise / (self.jacobian.magnitude * sqrt(self.variance))
        if share < MOST_NOISE:
            self.jacobian.set_precision(max(self.jacobian.precision, share))
        self.has_jac = False
        self.jacobian.reset(self.jacobian.spread)

    cdef double s_scale(self, Py_ssize_t k, bint is_rough) noexcept nogil:
        """It stays above the model's rounding, which an exact fit must not take for outliers."""
        cdef double root = self.jacobian.root
        cdef double least = root * sqrt(root) * self.jacobian.magnitude / sqrt(self.points.m)
        cdef Sample sample = Sample(self.kernels, self.points.m, k, self.misfit.residual,
                                    self.misfit.zeros, self.misfit.scratch)
        cdef double precision = ROUGH_SCALE if is_rough else SCALE_PRECISION
        return s_width(sample, S_CONSTANT * self.scale, precision,
                       S_CONSTANT * max(least, TINY_SCALE)) / S_CONSTANT

    cdef void assemble(self, bint renews_value) noexcept nogil:
        """The gradient, in the state's `previous`, and all that comes with it."""
        cdef Py_ssize_t i, j, n = self.state.n, m = self.points.m, length = self.points.length
        cdef double size, squares, pulls
        self.misfit.place(&self.points)
        if self.renews_scale:
            self.scale = self.s_scale(self.free, True)
        if renews_value:
            self.trial.value = self.misfit.total(self.loss, self.constant * self.scale)
        cdef const double *influence = self.misfit.weigh(self.loss, self.constant * self.scale)
        if self.loss == LINEAR:
            squares = pulls = 2 * self.trial.value
            self.energy = self.jacobian.square
        else:
            squares = self.kernels.dot(length, influence, self.misfit.residual)
            pulls = squares if self.loss == POISSON else self.kernels.dot(
                length, influence, influence)
            for i in range(m if self.is_near else 0):
                self.misfit.weights[i] = max(
                    self.misfit.bends[i], LEAST_BEND * self.misfit.weights[i])
            self.energy = self.kernels.dot(
                length, self.weighted(self.points.values), self.points.values)
        self.multiply()
        self.jacobian.project(influence, self.state.previous)
        size = self.energy
        for j in range(n):
            size += self.point[j] * self.gram[j * n + j] * self.point[j]
        size = self.jacobian.precision * sqrt(size)
        self.variance = min(pulls / m, 1) if self.loss == POISSON else pulls / m
        self.rounding = size * (size + sqrt(squares / m)) + DBL_EPSILON * self.trial.value

    cdef const double *weighted(self, const double *vector) noexcept nogil:
        cdef const double *weights = self.misfit.weights
        cdef double *out = self.misfit.scratch
        cdef Py_ssize_t i
        if self.loss == LINEAR:
            return vector
        for i in range(self.points.length):
            out[i] = weights[i] * vector[i]
        return out

    cdef void multiply(self) noexcept nogil:
        """J' W J. Without weights, the Jacobian has measured its diagonal already."""
        cdef Py_ssize_t i, j, n = self.state.n
        cdef const double *column
        for j in range(n):
            column = self.weighted(self.jacobian.columns[j].entries)
            self.gram[j * n + j] = self.jacobian.columns[j].square
            for i in range(j if self.loss == LINEAR else j + 1):
                self.gram[j * n + i] = self.gram[i * n + j] = self.kernels.dot(
                    self.points.length, column, self.jacobian.columns[i].entries)
