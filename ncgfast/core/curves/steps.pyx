"""The damped step of Levenberg and Marquardt: its scaling, its limits, and its correction."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from ncgfast.core.curves.jacobian cimport STRAIGHT
from ncgfast.core.curves.triangle cimport add_row, divide, hold, orthogonal_move
from ncgfast.core.method.state cimport inward

# In sizes of a parameter: the longest step towards 0, and away from it.
cdef double INWARD = 0.5, OUTWARD = 1
# Of the square of the model: see `scale`.
cdef double LEAST_SHARE = 0.1
# A parameter is an amplitude or an offset if a regression gives it back to within this share.
cdef double AMPLITUDE_MISS = 0.01


@cython.final
cdef class Steps(Workspace):
    def __init__(self, Curve curve not None):
        cdef Py_ssize_t n = curve.state.n
        self.curve, self.state, self.metric = curve, &curve.state, self.take(n * (n + 6) + 1)
        self.damped, self.undamped = self.metric + n, self.metric + 2 * n
        self.is_linear, self.scratch = <bint *>(self.metric + 3 * n), self.metric + 4 * n
        self.triangle = self.scratch + n + 1

    cdef void begin(self) noexcept nogil:
        """A model is the sum of its amplitudes and offsets, each times its own column. So a
        regression of its values on the columns gives those parameters back, and 0 for the rest.
        It costs no call, but fails where terms cancel: see `Jacobian.probe_straightness`."""
        cdef const State *s = self.state
        cdef Py_ssize_t j
        copy_triangle(self)
        drop_dependent(self)
        if s.nit == 0:
            self.is_redundant = self.is_singular
        self.curve.jacobian.project(self.curve.weighted(self.curve.points.values), self.scratch)
        divide(self.triangle, s.n, self.scratch)
        for j in range(s.n):
            self.is_linear[j] &= s.nit > 0 and self.curve.is_stiff
            self.is_linear[j] |= fabs(self.scratch[j] - s.x[j]) < AMPLITUDE_MISS * fabs(s.x[j])
            self.metric[j] = 0

    cdef void scale(self) noexcept nogil:
        """Marquardt's diagonal of J'WJ would hardly hold back a parameter on which the model hardly
        depends, and one long step can leave that on a plateau for good. So a change by its own
        size counts for at least a share of the whole model. A linear parameter keeps its largest
        entry so far, as in MINPACK."""
        cdef Py_ssize_t j, n = self.state.n
        for j in range(n):
            self.is_linear[j] |= self.curve.jacobian.columns[j].course == STRAIGHT
            if not self.is_linear[j]:
                self.metric[j] = LEAST_SHARE * self.curve.energy / size_of(self, j) ** 2
            self.metric[j] = max(self.curve.gram[j * n + j], self.metric[j])

    cdef double damp(self, double damping) noexcept nogil:
        cdef Py_ssize_t j, n = self.state.n
        if self.curve.is_stiff:
            copy_triangle(self)
            for j in range(n):
                memset(self.scratch, 0, (n + 1) * sizeof(double))
                self.scratch[j] = 1
                add_row(self.triangle, n, self.scratch, j, damping * self.metric[j])
        else:
            self.curve.kernels.cholesky(
                self.triangle, n, self.curve.gram, self.state.gradient, damping, self.metric)
        hold_pressed(self)
        return solve_within_limits(self, True, self.damped)

    cdef double gauss_newton(self) noexcept nogil:
        copy_triangle(self)
        hold_pressed(self)
        drop_dependent(self)
        return solve_within_limits(self, False, self.undamped)

    cdef double length(self, const double *step) noexcept nogil:
        cdef Py_ssize_t j
        cdef double total = 0
        for j in range(self.state.n):
            total += step[j] * self.metric[j] * step[j]
        return total

    cdef bint correct(self, double wanted) noexcept nogil:
        """In a curved valley a straight step climbs the wall. The trial's own residuals show how
        far, and a second solve with the same triangle takes that back."""
        cdef Py_ssize_t i, j, n = self.state.n
        cdef double *turn = self.undamped
        cdef double *surprise = self.scratch    # the trial's gradient, less the predicted one
        cdef double gain = 0
        self.curve.jacobian.project(self.curve.influence(), surprise)
        for i in range(n):
            surprise[i] -= self.state.gradient[i]
            for j in range(n):
                surprise[i] -= self.curve.gram[i * n + j] * self.damped[j]
            turn[i] = surprise[i]
        divide(self.triangle, n, turn)
        for i in range(n):
            gain += surprise[i] * turn[i] / 2
        if not (gain > wanted and self.length(turn) < self.length(self.damped) / 4):
            return False
        for i in range(n):
            self.damped[i] -= turn[i]
        return True

    cdef void aim_across(self, double effect) noexcept nogil:
        """Make `undamped` a move that has that effect along each orthogonal part of J."""
        cdef Py_ssize_t j, n = self.state.n
        copy_triangle(self)
        hold_pressed(self)
        for j in range(n):
            self.triangle[j * (n + 1) + n] = effect / sqrt(self.triangle[j * (n + 2)] or INFINITY)
        self.curve.kernels.solve(self.triangle, n, self.undamped)


cdef inline void copy_triangle(Steps self) noexcept nogil:
    memcpy(self.triangle, self.curve.triangle, self.state.n * (self.state.n + 1) * sizeof(double))


cdef inline void hold_pressed(Steps self) noexcept nogil:
    cdef const State *s = self.state
    cdef Py_ssize_t j
    for j in range(0 if s.low == NULL else s.n):
        if s.low[j] == s.high[j] or inward(s, j) and inward(s, j) * s.gradient[j] >= 0:
            hold(self.triangle, s.n, j, 0)


cdef void drop_dependent(Steps self) noexcept nogil:
    """Hold each parameter whose column differs from the earlier ones only by their errors."""
    cdef Py_ssize_t k, n = self.state.n
    self.is_singular = False
    for k in range(n if self.curve.is_stiff else 0):
        if 0 < self.triangle[k * (n + 2)] <= orthogonal_move(
                self.triangle, n, k, self.curve.squared_errors, self.scratch):
            hold(self.triangle, n, k, 0)
        self.is_singular |= self.curve.gram[k * n + k] > 0 and not (
            0 < self.triangle[k * (n + 2)] < INFINITY)


cdef double solve_within_limits(Steps self, bint is_limited, double *step) noexcept nogil:
    """Go towards the solution. The first parameter to meet its limit stays there, and the others
    are solved for again. The predicted cost falls all along that path."""
    cdef Py_ssize_t j, first, _count, n = self.state.n
    cdef double *taken = self.scratch
    cdef double share, least, room, stop = 0
    self.curve.kernels.solve(self.triangle, n, step)
    if is_clear(self, step, is_limited):
        return self.curve.kernels.reduction(self.curve.triangle, n, step)
    memset(taken, 0, n * sizeof(double))
    for _count in range(n):
        first, least = -1, INFINITY
        for j in range(n):
            room = room_of(self, j, step[j], is_limited)
            if fabs(step[j]) > fabs(room):
                share = (room - taken[j]) / (step[j] - taken[j])
                if share < least:
                    first, least, stop = j, share, room
        if first < 0:
            break
        for j in range(n):
            taken[j] += least * (step[j] - taken[j])
        hold(self.triangle, n, first, stop)
        self.curve.kernels.solve(self.triangle, n, step)
    return self.curve.kernels.reduction(self.curve.triangle, n, step)


cdef inline bint is_clear(Steps self, const double *step, bint is_limited) noexcept nogil:
    """Of every limit, as most steps are. Their signs are random, so no branch turns on them."""
    cdef const State *s = self.state
    cdef Py_ssize_t j
    cdef bint is_within = True
    for j in range(s.n if is_limited else 0):
        is_within &= fabs(step[j]) <= INWARD * size_of(self, j)
    for j in range(0 if s.low == NULL else s.n):
        is_within &= (s.low[j] - s.x[j] <= step[j]) & (step[j] <= s.high[j] - s.x[j])
    return is_within


cdef inline double size_of(Steps self, Py_ssize_t j) noexcept nogil:
    """Infinite if it sets no limit to a step."""
    if self.is_linear[j] or self.state.x[j] == 0 and self.state.nit == 0:
        return INFINITY
    return self.curve.jacobian.columns[j].size or INFINITY


cdef inline double room_of(Steps self, Py_ssize_t j, double way, bint is_limited) noexcept nogil:
    """The longest step, with the sign of `way`. One to a bound errs past it, so as to land."""
    cdef const State *s = self.state
    cdef double room = INFINITY
    if is_limited:
        room = size_of(self, j) * (INWARD if way * s.x[j] < 0 else OUTWARD)
    if s.low != NULL:
        room = min(room, (1 + 4 * DBL_EPSILON) * (
            s.high[j] - s.x[j] if way > 0 else s.x[j] - s.low[j]))
    return room if way > 0 else -room
