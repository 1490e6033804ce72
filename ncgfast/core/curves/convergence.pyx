"""When the steps stop. Reductions of the cost count against the variance of a point."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

# In variances: a reduction that the data could show; that over a hundredth of a standard error;
# and the most that a rough model's noise may excuse.
cdef double SIGNIFICANT = 0.5, NEGLIGIBLE = 5e-5, EXCUSED = 5e-3
# In roundings: a reduction that a trial cannot be sure to show.
cdef double HIDDEN = 100
# A parameter runs away once it has grown so many times over; in a run that is given up, so many.
cdef double RUNAWAY_GROWTH = 100, STEADY_GROWTH = 1.5
# Data that are all 0 set no size for rounding. They are met at this share of the first cost.
cdef double VANISHED = 1e-30


@cython.final
cdef class Convergence(Workspace):
    def __init__(self, Steps steps not None):
        self.curve, self.steps, self.marked_sizes = steps.curve, steps, self.take(2 * steps.state.n)
        self.marked_curvatures = self.marked_sizes + steps.state.n

    cdef void begin(self, double ftol) noexcept nogil:
        self.share, self.marked_f = ftol * self.curve.points.m / 2, INFINITY

    cdef Stop test(self, double predicted) noexcept nogil:
        cdef const State *s = &self.curve.state
        if not isfinite(s.f):
            return UNDEFINED
        if s.nit == 0:
            self.least_fall = VANISHED * s.f if self.curve.is_zero else 0
        self.worth = max(self.share * self.curve.variance, self.curve.rounding, self.least_fall,
                         min(self.curve.jitter, EXCUSED * self.curve.variance))
        # Heavy damping predicts little anywhere, so the undamped step has the last word.
        if not predicted > self.worth and self.steps.gauss_newton() <= self.worth:
            return CONVERGED
        if self.curve.plan.xtol and is_step_small(self):
            return CONVERGED
        self.curve.is_near = not self.curve.renews_scale and predicted < self.curve.variance
        if s.f < self.marked_f - SIGNIFICANT * self.curve.variance:
            mark(self)
        if grows_without_gain(self, RUNAWAY_GROWTH):
            return DIVERGING
        return DUE if s.nit >= self.last_nit else GOING

    cdef bint is_hidden(self, double predicted) noexcept nogil:
        return predicted < HIDDEN * self.curve.rounding and (
            2 * predicted < self.steps.gauss_newton())

    cdef bint is_settled(self) noexcept nogil:
        return self.steps.gauss_newton() <= max(
            NEGLIGIBLE * self.curve.variance, HIDDEN * self.curve.rounding)

    cdef bint drifts_away(self) noexcept nogil:
        return grows_without_gain(self, STEADY_GROWTH)


cdef bint is_step_small(Convergence self) noexcept nogil:
    cdef Py_ssize_t j
    self.steps.gauss_newton()
    for j in range(self.curve.state.n):
        if fabs(self.steps.undamped[j]) > self.curve.plan.xtol * fabs(self.curve.state.x[j]):
            return False
    return True


cdef void mark(Convergence self) noexcept nogil:
    cdef const State *s = &self.curve.state
    cdef Py_ssize_t j
    self.marked_f, self.marked_nit = s.f, s.nit
    for j in range(s.n):
        self.marked_sizes[j] = self.curve.jacobian.columns[j].size
        self.marked_curvatures[j] = self.curve.gram[j * s.n + j]


cdef bint grows_without_gain(Convergence self, double growth) noexcept nogil:
    """While the cost hardly fell, a parameter grew, lost its hold on the model, and is still on
    its way out, where no bound will stop it."""
    cdef const State *s = &self.curve.state
    cdef Py_ssize_t j
    for j in range(s.n):
        if (fabs(s.x[j]) > growth * self.marked_sizes[j] and s.x[j] * self.steps.damped[j] >= 0
                and growth * self.curve.gram[j * s.n + j] < self.marked_curvatures[j]
                and is_unbounded(s, j)):
            return True
    return False
