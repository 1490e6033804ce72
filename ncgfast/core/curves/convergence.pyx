"""When Gauss-Newton steps end. Falls of f count against the variance of a point, as errors do."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

from ncgfast.core.curves.plan cimport T
from ncgfast.core.method.state cimport State
from ncgfast.core.method.stopping cimport (
    MINIMUM, NOT_FINITE, OUT_OF_ITERATIONS, RUNAWAY, RUNNING, Ending,
)

# In variances: the fall over a hundredth of a standard error; and one that the data could show.
cdef double NEGLIGIBLE = 5e-5
# In roundings: a fall that a search cannot be sure to find.
cdef double HIDDEN = 100


@cython.final
cdef class Convergence(Stopping):
    def __init__(self, settings, Curve curve not None, search):
        Stopping.__init__(self, settings, curve, search)
        self.curve, self.newton = curve, self.search.direction.preconditioner
        self.marked_sizes = curve.take(2 * self.state.n)
        self.marked_curvatures = self.marked_sizes + self.state.n

    cdef void aim(self, double share, Py_ssize_t steps) noexcept nogil:
        self.share, self.last_nit, self.marked_f = share, self.state.nit + steps, INFINITY

    cdef void begin(self) noexcept nogil:
        pass

    cdef void measure(self) noexcept nogil:
        pass

    cdef Ending check(self) noexcept nogil:
        return RUNNING if isfinite(self.state.f) else NOT_FINITE

    cdef Ending check_step(self) noexcept nogil:
        return RUNNING

    cdef double worth(self) noexcept nogil:
        return max(self.share * self.curve.variance, self.curve.rounding)

    cdef Ending check_direction(self, bint scaled, bint stepped) noexcept nogil:
        # Heavy damping promises little anywhere, so the undamped step has the last word.
        if not self.newton.promise > self.worth() and self.newton.fall_left() <= self.worth():
            return MINIMUM
        self.curve.is_near = not self.curve.renews_scale and (
            self.newton.promise < T[11] * self.curve.variance)
        if self.runs_away():
            return RUNAWAY
        return OUT_OF_ITERATIONS if self.state.nit >= self.last_nit else RUNNING

    cdef bint is_settled(self) noexcept nogil:
        return self.newton.fall_left() <= max(
            NEGLIGIBLE * self.curve.variance, HIDDEN * self.curve.rounding)

    cdef bint runs_away(self) noexcept nogil:
        """While f hardly fell, a parameter grew many times over, lost its hold on the model, and
        is still on its way out, where no bound will stop it."""
        cdef const State *s = self.state
        cdef Py_ssize_t j
        if s.f < self.marked_f - T[7] * self.curve.variance:
            self.marked_f, self.marked_nit = s.f, s.nit
            for j in range(s.n):
                self.marked_sizes[j] = self.curve.jacobian.columns[j].size
                self.marked_curvatures[j] = self.curve.gram[j * s.n + j]
            return False
        for j in range(s.n):
            if (fabs(s.x[j]) > T[6] * self.marked_sizes[j] and s.x[j] * s.direction[j] >= 0
                    and T[6] * self.curve.gram[j * s.n + j] < self.marked_curvatures[j]
                    and (s.low == NULL or not isfinite(s.high[j] if s.x[j] > 0 else s.low[j]))):
                return True
        return False
