"""One curve: its points, and the model's values and Jacobian there, as a least-squares problem."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan, sqrt
from libc.string cimport memcpy, memset

from ncgfast.core.curves.jacobian cimport Column
from ncgfast.core.curves.plan cimport (
    BAD_SIGMA, BAD_START, CONSTANT, FITTED, LINEAR, NEGATIVE_COUNT, NOT_FINITE, POISSON,
    TOO_FEW_POINTS,
)
from ncgfast.core.curves.triangle cimport add_row
from ncgfast.core.kernels cimport PAD, padded
from ncgfast.core.method.state cimport State, inside
from ncgfast.core.robust.s_scale cimport S_CONSTANT, Sample, s_width

# A scale is exact to this share; one that is renewed at each iteration, only to the second.
cdef double SCALE_PRECISION = 1e-6, ROUGH_SCALE = 0.03
# Near the minimum a point weighs as the loss bends there, but keeps this share of its weight.
cdef double LEAST_BEND = 0.05
# As a share of a column: the rounding of the factorisation itself.
cdef double LEAST_ERROR = 1e-14
# Two Jacobians agree if the squares of their orthogonal parts differ by less than this share.
cdef double STEADY = 0.1
# The scale of a curve that is 0 throughout. Its square is still a normal number.
cdef double TINY_SCALE = 1e-120


@cython.final
cdef class Curve(Evaluator):
    def __init__(self, Py_ssize_t n, Py_ssize_t m, Plan plan not None, Misfit misfit not None,
                 bint is_bounded, bint has_jac, bint is_eager):
        cdef State *s = &self.state
        cdef Py_ssize_t length = padded(m, PAD)
        Evaluator.__init__(self, n)
        self.plan, self.misfit, self.given = plan, misfit, m
        self.was_given_jac, self.is_eager = has_jac, is_eager
        self.roots = self.take(5 * length + n * (2 * n + 7) + 1)
        self.points.y, self.points.values = self.roots + length, self.roots + 2 * length
        self.places, self.spare = <Py_ssize_t *>(self.roots + 3 * length), self.roots + 4 * length
        self.point = self.roots + 5 * length
        self.pivots, self.squared_errors = self.point + n, self.point + 2 * n
        self.gram, self.triangle = self.point + 5 * n, self.point + n * (n + 5)
        if is_bounded:
            s.low, s.high = self.point + 3 * n, self.point + 4 * n
        self.jacobian = Jacobian(n, length)
        self.jacobian.state, self.jacobian.points = s, &self.points
        self.jacobian.point = self.point

    cdef void load(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil:
        cdef State *s = &self.state
        cdef Py_ssize_t j
        Evaluator.load(self, index, start, stride)
        self.free, self.fault, self.is_careful, s.nit = s.n, FITTED, False, 0
        for j in range(s.n):
            if not isfinite(s.x[j]):
                self.fault = BAD_START
            if s.low != NULL:
                s.low[j], s.high[j] = self.row.low[j], self.row.high[j]
                s.x[j], self.free = inside(s, j, s.x[j]), self.free - (s.low[j] == s.high[j])
                if isnan(s.low[j]) or isnan(s.high[j]):
                    self.fault = BAD_START
        self.fault = self.take_data() or self.fault
        self.jacobian.root, self.has_jac = 0, self.was_given_jac
        self.jacobian.set_precision(self.plan.precision)
        self.restart()

    cdef void restart(self) noexcept nogil:
        self.is_central, self.state.f, self.pivots[0] = False, NAN, NAN
        self.jacobian.reset()
        self.visit(NULL)

    cdef int refine(self, double goal) except -1 nogil:
        cdef Py_ssize_t j, n = self.state.n
        if self.central is None:
            with gil:
                self.central = Central(self.jacobian, padded(self.given, PAD))
        self.central.goal, self.central.seeks_steps, self.is_central = goal, True, True
        for j in range(n):
            if self.gram[j * (n + 1)] > 0:
                self.central.goal = min(self.central.goal, goal * sqrt(
                    self.triangle[j * (n + 2)] / self.gram[j * (n + 1)]))
        self.fresh, self.has_jac, self.wants_columns, self.is_careful = False, False, False, True
        return 0

    cdef Outcome take_data(self) noexcept nogil:
        cdef Points *points = &self.points
        cdef bint is_pinned = gather_points(self)
        cdef Py_ssize_t i, m = points.m
        cdef double first = self.row.y[self.places[0]] if m else NAN
        cdef double squares = self.variation(False)
        self.is_constant = m > 0
        for i in range(m):
            if self.row.y[self.places[i]] != first:
                self.is_constant = False
                break
        self.is_zero = self.is_constant and first == 0
        self.jacobian.spread = sqrt(squares) if squares > 0 and not self.is_constant else INFINITY
        if is_pinned:
            return BAD_SIGMA
        if m < max(self.free + self.plan.finds_start, 1):
            return TOO_FEW_POINTS
        if not self.kernels.all_finite(m, points.y):
            return NOT_FINITE
        if self.is_zero and not self.plan.is_alone:     # alone, f may return the residuals
            return CONSTANT
        for i in range(m if self.plan.loss == POISSON else 0):
            if points.y[i] < 0:
                return NEGATIVE_COUNT
        return FITTED

    cdef double variation(self, bint is_weighted) noexcept nogil:
        cdef Py_ssize_t length = self.points.length
        cdef double *gaps = self.spare
        cdef const double *roots = self.weighted(self.roots) if is_weighted else self.roots
        cdef double mean = self.kernels.dot(length, roots, self.points.y) / self.kernels.dot(
            length, roots, self.roots)
        self.kernels.blend(length, 1, self.points.y, -mean, self.roots, gaps)
        cdef double total = self.kernels.dot(
            length, self.weighted(gaps) if is_weighted else gaps, gaps)
        self.kernels.clear_padding(self.points.m, gaps)     # the mean may not be finite
        return total

    cdef void receive(self, double *out, const char *values, Py_ssize_t stride) noexcept nogil:
        cdef const Py_ssize_t *places = self.places
        cdef const double *roots = self.roots
        cdef Py_ssize_t i, m = self.points.m
        if not self.is_plain:
            for i in range(m):
                out[i] = (<const double *>(values + places[i] * stride))[0] * roots[i]
        elif stride == sizeof(double):
            memcpy(out, values, m * sizeof(double))
        else:
            for i in range(m):
                out[i] = (<const double *>(values + i * stride))[0]

    cdef void ask_values(self) noexcept nogil:
        self.wants_values, self.wants_columns = True, False
        self.has_value = self.fresh = self.forgives = False

    cdef void visit(self, const double *step) noexcept nogil:
        cdef const State *s = &self.state
        cdef Py_ssize_t j
        for j in range(s.n):
            self.point[j] = s.x[j] if step == NULL else inside(s, j, s.x[j] + step[j])
        self.ask_values()
        if self.is_eager and not self.is_careful:
            ask_columns(self)

    cdef double cost(self) noexcept nogil:
        self.misfit.place(&self.points)
        return self.misfit.total(self.loss, self.constant * self.scale)

    cdef const double *influence(self) noexcept nogil:
        self.misfit.place(&self.points)
        return self.misfit.weigh(self.loss, self.constant * self.scale)

    cdef void accept(self, double cost) noexcept nogil:
        memcpy(self.state.x, self.point, self.state.n * sizeof(double))
        self.state.f, self.state.nit = cost, self.state.nit + 1

    cdef bint linearise(self) noexcept nogil:
        cdef Py_ssize_t j, n = self.state.n
        if self.fresh:
            return True
        if isnan(self.state.f):
            self.state.f = self.cost()
        if not isfinite(self.state.f):
            return True
        self.wants_values = False
        if not self.wants_columns:
            ask_columns(self)
            return False
        if not (self.has_jac or (self.central.resume() if self.is_central
                                 else self.jacobian.subtract())):
            return False
        if self.is_central:
            self.jacobian.add_squares()
        if self.has_jac or self.is_central:
            self.jacobian.measure()
        for j in range(n):
            if not isfinite(self.jacobian.squares[j]):
                self.jacobian.clear(j)
        self.wants_columns, self.fresh = False, True
        self.assemble(self.renews_scale)
        self.is_steady = True
        for j in range(n):
            self.is_steady &= not self.jacobian.columns[j].lost_step and fabs(
                self.triangle[j * (n + 2)] - self.pivots[j]) <= STEADY * self.pivots[j]
            self.pivots[j] = self.triangle[j * (n + 2)]
        return True

    cdef double s_scale(self, Py_ssize_t k, bint is_rough) noexcept nogil:
        """It stays above the model's rounding, which an exact fit must not take for outliers."""
        cdef double root = self.jacobian.root
        cdef double least = root * sqrt(root) * self.jacobian.magnitude / sqrt(self.points.m)
        cdef Sample sample = Sample(self.kernels, self.points.m, k, self.misfit.residual,
                                    self.misfit.zeros, self.misfit.scratch)
        cdef double precision = ROUGH_SCALE if is_rough else SCALE_PRECISION
        return s_width(sample, S_CONSTANT * self.scale, precision,
                       S_CONSTANT * max(least, TINY_SCALE)) / S_CONSTANT

    cdef void assemble(self, bint renews_cost) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.state.n, m = self.points.m, length = self.points.length
        cdef double size, squares, pulls
        self.misfit.place(&self.points)
        if self.renews_scale:
            self.scale = self.s_scale(self.free, True)
        if renews_cost:
            self.state.f = self.misfit.total(self.loss, self.constant * self.scale)
        cdef const double *influence = self.misfit.influence
        if not (renews_cost and self.loss > POISSON and self.state.f < INFINITY):
            influence = self.misfit.weigh(self.loss, self.constant * self.scale)
        if self.loss == LINEAR:
            squares = pulls = 2 * self.state.f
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
        self.factorise(influence)
        size = self.energy
        for j in range(n):
            size += self.point[j] * self.gram[j * n + j] * self.point[j]
        size = self.jacobian.precision * sqrt(size)
        self.variance = min(pulls / m, 1) if self.loss == POISSON else pulls / m
        self.rounding = size * (size + sqrt(squares / m)) + DBL_EPSILON * self.state.f
        size = self.central.noise if self.is_central else 0
        self.jitter = size * (size + sqrt(squares / m))

    cdef const double *weighted(self, const double *vector) noexcept nogil:
        if self.loss == LINEAR:
            return vector
        self.kernels.multiply(self.points.length, self.misfit.weights, vector, self.misfit.scratch)
        return self.misfit.scratch

    cdef void factorise(self, const double *influence) noexcept nogil:
        """By Cholesky's method, which is quick; or else by rotations, row by row."""
        cdef Py_ssize_t i, j, n = self.state.n
        cdef const Column *columns = self.jacobian.columns
        cdef double *row = self.triangle + n * (n + 1)
        cdef double weight
        self.kernels.gram(
            &self.jacobian.matrix, NULL if self.loss == LINEAR else self.misfit.weights, influence,
            self.misfit.scratch, self.gram, self.state.gradient)
        for j in range(n):
            self.squared_errors[j] = self.gram[j * n + j] * min(
                max(columns[j].error, LEAST_ERROR), 1) ** 2
        self.is_stiff = not self.kernels.cholesky(
            self.triangle, n, self.gram, self.state.gradient, 0, NULL)
        if not self.is_stiff:
            return
        memset(self.triangle, 0, n * (n + 1) * sizeof(double))
        for i in range(self.points.m):
            weight = 1 if self.loss == LINEAR else self.misfit.weights[i]
            for j in range(n):
                row[j] = columns[j].entries[i]
            row[n] = -influence[i] / (weight or 1)
            add_row(self.triangle, n, row, 0, weight)


cdef inline bint gather_points(Curve self) noexcept nogil:
    """Those in use. True if one has a sigma of 0."""
    cdef Points *points = &self.points
    cdef Py_ssize_t i, m = 0
    cdef double y, root
    cdef bint is_pinned = False
    # After a plain curve, the roots, the places and the padding can stand.
    if self.is_plain and self.row.sigma == NULL and self.kernels.all_finite(self.given, self.row.y):
        memcpy(points.y, self.row.y, self.given * sizeof(double))
        return False
    for i in range(self.given):
        root = 1 if self.row.sigma == NULL else 1 / fabs(self.row.sigma[i])
        y = self.row.y[i] * root
        is_pinned |= root == INFINITY and not isnan(self.row.y[i])
        if root > 0 and not isnan(y):
            points.y[m], self.roots[m], self.places[m] = y, root, i
            m += 1
    points.m, points.length = m, padded(m, PAD)
    self.is_plain = m == self.given and self.row.sigma == NULL
    for i in range(m, points.length):
        points.y[i] = points.values[i] = self.spare[i] = self.roots[i] = 0
    return is_pinned


cdef inline void ask_columns(Curve self) noexcept nogil:
    self.wants_columns, self.forgives = True, self.is_central
    if self.is_central:
        self.central.begin()
    elif not self.has_jac:
        self.jacobian.aim()
