"""When Gauss-Newton steps end. Falls of f count against the variance of a point, as errors do."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

from ncgfast.core.method.stopping cimport (
    MINIMUM, NOT_FINITE, OUT_OF_ITERATIONS, RUNAWAY, RUNNING, Ending,
)

# In variances: a fall that the data could show; and that over a hundredth of a standard error.
cdef double SIGNIFICANT = 0.5, NEGLIGIBLE = 5e-5
# In roundings: a fall that a search cannot be sure to find.
cdef double HIDDEN = 100
# A parameter runs away once it has grown so many times over; in a run that is given up, so many.
cdef double RUNAWAY_GROWTH = 100, STEADY_GROWTH = 1.5
# Data that are all 0 set no size for rounding. They are met at this share of the first f.
cdef double VANISHED = 1e-30


@cython.final
cdef class Convergence(Stopping):
    def __init__(self, settings, Curve curve not None, search):
        Stopping.__init__(self, settings, curve, search)
        self.curve, self.newton = curve, self.search.direction.preconditioner
        self.marked_sizes = curve.take(2 * self.state.n)
        self.marked_curvatures = self.marked_sizes + self.state.n

    cdef void aim(self, double ftol, Py_ssize_t steps) noexcept nogil:
        self.share = ftol * self.curve.points.m / 2
        self.last_nit, self.marked_f = self.state.nit + steps, INFINITY

    cdef void begin(self) noexcept nogil:
        if self.state.nit == 0:
            self.least_fall = VANISHED * self.state.f if self.curve.is_zero else 0

    cdef void measure(self) noexcept nogil:
        pass

    cdef Ending check(self) noexcept nogil:
        return RUNNING if isfinite(self.state.f) else NOT_FINITE

    cdef Ending check_step(self) noexcept nogil:
        return RUNNING

    cdef double worth(self) noexcept nogil:
        return max(self.share * self.curve.variance, self.curve.rounding, self.least_fall)

    cdef Ending check_direction(self, bint scaled, bint stepped) noexcept nogil:
        # Heavy damping promises little anywhere, so the undamped step has the last word.
        if not self.newton.promise > self.worth() and self.newton.fall_left() <= self.worth():
            return MINIMUM
        if self.curve.plan.xtol and self.is_step_small():
            return MINIMUM
        self.curve.is_near = not self.curve.renews_scale and (
            self.newton.promise < self.curve.variance)
        self.mark()
        if self.grows_without_gain(RUNAWAY_GROWTH):
            return RUNAWAY
        return OUT_OF_ITERATIONS if self.state.nit >= self.last_nit else RUNNING

    cdef bint is_step_small(self) noexcept nogil:
        cdef Py_ssize_t j
        self.newton.fall_left()
        for j in range(self.state.n):
            if fabs(self.newton.newton[j]) > self.curve.plan.xtol * fabs(self.state.x[j]):
                return False
        return True

    cdef bint is_settled(self) noexcept nogil:
        return self.newton.fall_left() <= max(
            NEGLIGIBLE * self.curve.variance, HIDDEN * self.curve.rounding)

    cdef void mark(self) noexcept nogil:
        cdef const State *s = self.state
        cdef Py_ssize_t j
        if s.f < self.marked_f - SIGNIFICANT * self.curve.variance:
            self.marked_f, self.marked_nit = s.f, s.nit
            for j in range(s.n):
                self.marked_sizes[j] = self.curve.jacobian.columns[j].size
                self.marked_curvatures[j] = self.curve.gram[j * s.n + j]

    cdef bint drifts_away(self) noexcept nogil:
        return self.grows_without_gain(STEADY_GROWTH)

    cdef bint grows_without_gain(self, double growth) noexcept nogil:
        """While f hardly fell, a parameter grew, lost its hold on the model, and is still on its
        way out, where no bound will stop it."""
        cdef const State *s = self.state
        cdef Py_ssize_t j
        for j in range(s.n):
            if (fabs(s.x[j]) > growth * self.marked_sizes[j] and s.x[j] * s.direction[j] >= 0
                    and growth * self.curve.gram[j * s.n + j] < self.marked_curvatures[j]
                    and is_unbounded(s, j)):
                return True
        return False
