"""The line search interface, and the paper's Armijo backtracking."""

from libc.math cimport isfinite, sqrt

from ncgfast.core.settings cimport SEMI_ADAPTIVE_GD

cdef enum:
    # Only a theta very close to 1 gets this far.
    MOST_BACKTRACKS = 100000


cdef class Search:
    def __init__(self, Settings settings, Evaluator evaluator, Direction direction):
        self.settings, self.evaluator, self.direction = settings, evaluator, direction

    cdef void reset(self, bint after_failure) noexcept nogil:
        self.step = 0

    cdef int run(self, double f) except -1 nogil:
        raise NotImplementedError

    cdef bint has_stalled(self, double f, double gnorm, Py_ssize_t nit) noexcept nogil:
        return False


cdef class Armijo(Search):
    cdef int run(self, double f) except -1 nogil:
        cdef double value, target, step, slope = self.direction.slope
        cdef Py_ssize_t backtracks
        # Semi-adaptive GD is this search, from the last step 1/L, with eta = theta = 1/2.
        cdef bint semi_adaptive = self.settings.method == SEMI_ADAPTIVE_GD
        if self.step == 0 or self.settings.unit_steps:
            step = 1
        else:
            step = self.step if semi_adaptive else 2 * self.step
        for backtracks in range(MOST_BACKTRACKS):
            value = self.evaluator.value(step)
            target = f + self.settings.eta * step * slope
            if isfinite(value) and (value < target or (semi_adaptive and f > value == target)):
                self.step, self.value, self.backtracks = step, value, backtracks
                return True
            # Give up where f could not show the decrease, or x the step.
            if f + step * slope == f or (backtracks > 30 and (
                    step * sqrt(self.direction.square) < 1e-100
                    or not self.evaluator.moves(step))):
                break
            step *= self.settings.theta
        return False
