"""The interface of line searches, and the paper's Armijo backtracking."""

from libc.math cimport isfinite, sqrt

from ncgfast.core.method.settings cimport DOUBLE, SEMI_ADAPTIVE, UNIT

cdef enum:
    MOST_BACKTRACKS = 100000    # only a theta very close to 1 gets this far
    MANY_BACKTRACKS = 30        # from here on it pays to look whether x still moves

# Near x = 0 any step moves x, so the search needs an end of its own.
cdef double LEAST_LENGTH = 1e-100


cdef class Search:
    def __init__(self, Settings settings, Evaluator evaluator, Direction direction):
        self.settings, self.evaluator, self.direction = settings, evaluator, direction
        self.state, self.most_trials = &evaluator.state, settings.maxls

    cdef void reset(self, bint after_failure) noexcept nogil:
        self.step = 0

    cdef void begin(self) noexcept nogil:
        pass

    cdef Progress resume(self) noexcept nogil:
        return FAILED


cdef inline bint is_spent(Armijo self) noexcept nogil:
    """Whether f could not show the decrease of this step, or x the step."""
    cdef const State *s = self.state
    return s.f + self.step * s.slope == s.f or self.backtracks > MANY_BACKTRACKS and (
        self.backtracks >= MOST_BACKTRACKS or self.step * sqrt(s.square) < LEAST_LENGTH
        or not self.evaluator.moves(self.step))


cdef class Armijo(Search):
    """Semi-adaptive GD is this search too: from the last step 1/L, with eta = theta = 1/2."""

    cdef void begin(self) noexcept nogil:
        if self.step == 0 or self.settings.step_rule == UNIT:
            self.step = 1
        elif self.settings.step_rule == DOUBLE:
            self.step *= 2
        self.backtracks = 0
        self.evaluator.aim(self.step, self.settings.theta)

    cdef Progress resume(self) noexcept nogil:
        cdef double value, target, f = self.state.f
        while self.evaluator.value(self.step):
            value = self.evaluator.trial.value
            target = f + self.settings.eta * self.step * self.state.slope
            if value < target and isfinite(value):
                return FOUND
            if self.settings.step_rule == SEMI_ADAPTIVE and f > value == target:
                return FOUND
            if is_spent(self):
                return FAILED
            self.step *= self.settings.theta
            self.backtracks += 1
        return WAITING
