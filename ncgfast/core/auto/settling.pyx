"""When the default method has nothing more worth having in sight."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from ncgfast.core.method.state cimport FEW, State, inside, last_digits, noise_of, unit_of
from ncgfast.core.method.stopping cimport REVIEW, RUNNING, SETTLED, STALLED, Ending

# A fall is worth having if it is above so many noises, and above a share of f's size.
cdef double NOISES = 10, SHARE = 1e-10
# After a start near the minimum, or for an f that nears 0, that would ask too much. So a fall is
# also too small if it is what the 7th digit of x does to f, and below a share of the fall so far.
cdef double DIGITS_SQUARED = 1e-14, SHARE_OF_FALL = 1e-6
# Or if it is below this share of it, which is capped: a start may lie any way up an exponential.
cdef double ZERO_SHARE = 1e-20, MOST_ZERO = 1e-14
# A run that has met the gradient test, and cannot go on, fails only for this share of its fall.
cdef double FAILING_SHARE = 1e-6
# In noises: forward differences cannot steer to a smaller fall. Nor can they, if a long search
# gains less than this share of f's size.
cdef double ROUGH_NOISES = 1e4, ROUGH_SHARE = 1e-4
# An f with more noise than this share of itself is unlikely to have a precise gradient.
cdef double COARSE = 1e-10
# A run of k iterations converges slowly: its steps to come add up to 1 + k / PACE times the next.
cdef double PACE = 10

cdef enum:
    # Trials in a search: a long one; the most while there is a sharper gradient to be had; and
    # the most where f has little left to show, so that more would only chase its noise.
    LONG_SEARCH = 3
    ROUGH_TRIALS = 12
    BLIND_TRIALS = 4
    QUIET_STEPS = 3     # in a noisy valley, the fall in sight is less than what is left


cdef bint is_at_rest(const State *s) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(s.n):
        if fabs(s.direction[i]) > last_digits(s) * fabs(s.x[i]):
            return False
    return True


cdef double size_along(const State *s) noexcept nogil:
    """The squared norm of x, were all its entries as large as those that the direction moves."""
    cdef double squares = 0
    cdef Py_ssize_t i
    for i in range(s.n):
        squares += (s.x[i] * s.direction[i]) ** 2
    return s.n * squares / s.square


cdef inline bint is_coarse(const State *s) noexcept nogil:
    return noise_of(s) > COARSE * fabs(s.f)


@cython.final
cdef class Settling(Stopping):
    cdef void reset(self) noexcept nogil:
        Stopping.reset(self)
        self.was_level, self.curvature, self.first_f = False, 0, -INFINITY
        self.calm_gain = self.calm_f = self.least_noise = INFINITY
        self.state.positive = (1 << self.state.n) - 1 if self.state.n <= FEW else 0

    cdef void begin(self) noexcept nogil:
        Stopping.begin(self)
        self.first_f = self.state.f

    cdef void forgive(self) noexcept nogil:
        Stopping.forgive(self)
        self.quiet, self.promise, self.height = 0, INFINITY, 0

    cdef Ending check(self) noexcept nogil:
        cdef Ending ending = Stopping.check(self)
        cdef Py_ssize_t i
        for i in range(self.state.n if self.state.positive else 0):
            self.state.positive &= ~((self.state.x[i] <= 0) << i)
        if self.is_level():
            self.was_level = self.evaluator.forgives = self.settings.judges
        return ending

    cdef Ending check_direction(self, bint scaled, bint stepped) noexcept nogil:
        cdef const State *s = self.state
        cdef double fall = s.previous_f - s.f if stepped else 0
        if s.products.gg == 0:
            return SETTLED
        if s.nit >= self.review_at:
            return REVIEW
        self.search.most_trials = self.settings.maxls
        if self.evaluator.is_rough:
            self.search.most_trials = min(self.settings.maxls, <Py_ssize_t>ROUGH_TRIALS)
        if not (scaled or stepped):
            return RUNNING
        self.promise = (-s.slope / 2 if scaled else fall) * (1 + s.nit / PACE)
        if scaled:
            self.curvature = -s.slope / s.square
        if scaled and self.is_level():
            self.height = self.curvature * size_along(s) if s.metric_dd == s.square else 0
        cdef double gain = max(fall, self.promise), worth = self.worth()
        if stepped and s.n <= FEW and max(gain, FAILING_SHARE * self.size()) < self.calm_gain:
            self.calm_gain, self.calm_f = gain, s.f
            memcpy(self.calm_x, s.x, s.n * sizeof(double))
        if self.evaluator.is_rough:
            if stepped and self.search.backtracks >= LONG_SEARCH and (
                    fall < ROUGH_SHARE * self.size()):
                return STALLED
            return SETTLED if gain <= max(worth, ROUGH_NOISES * noise_of(s)) else RUNNING
        if not self.settings.judges:
            return RUNNING
        if self.promise <= worth and self.is_level() or scaled and is_at_rest(s):
            return SETTLED
        if scaled and -s.slope / 2 <= worth:
            self.search.most_trials = min(self.settings.maxls, <Py_ssize_t>BLIND_TRIALS)
        # Go on to the usual tolerance too, for as long as the gradient seems able to get there.
        self.quiet = self.quiet + stepped if gain <= worth else 0
        if self.evaluator.error > self.tolerance and (
                gain <= worth / NOISES or self.quiet > QUIET_STEPS):
            return SETTLED
        if self.quiet > 1 and is_coarse(s) and s.gnorm > self.best_gnorm:
            return SETTLED
        return RUNNING

    cdef bint retreats(self) noexcept nogil:
        cdef const State *s = self.state
        cdef double size
        cdef Py_ssize_t i
        cdef bint is_usual = s.noise < NOISES * self.least_noise < INFINITY
        self.least_noise = min(self.least_noise, s.noise)
        if is_usual or not max((self.calm_f - s.f) / NOISES, self.calm_gain) < NOISES * s.noise:
            return False
        for i in range(s.n):
            size = max(fabs(self.calm_x[i]), min(unit_of(s, i), fabs(self.origin(i)) or 1))
            if NOISES * fabs(s.x[i] - self.calm_x[i]) > size:
                self.evaluator.go_back(self.calm_x)
                return True
        return False

    cdef double origin(self, Py_ssize_t i) noexcept nogil:
        return inside(self.state, i, (<const double *>(self.start + i * self.stride))[0])

    cdef double fall(self) noexcept nogil:
        return self.first_f - self.state.f

    cdef double size(self) noexcept nogil:
        """That of f, or its fall so far if that is less: f may hold a large constant."""
        return min(fabs(self.state.f), self.fall())

    cdef double worth(self) noexcept nogil:
        cdef const State *s = self.state
        cdef double fall = self.fall()
        cdef double small = max(min(DIGITS_SQUARED * self.height, SHARE_OF_FALL * fall),
                                min(ZERO_SHARE * fall, MOST_ZERO))
        if fabs(s.f) > small:
            small = min(max(small, SHARE * fall), SHARE * fabs(s.f))
        return max(NOISES * noise_of(s), small)

    cdef double worth_failing(self) noexcept nogil:
        cdef double fall = self.fall()
        return max(self.worth(), FAILING_SHARE * min(fall, max(fabs(self.state.f), 1)))

    cdef bint is_level(self) noexcept nogil:
        return max(self.state.gnorm, self.evaluator.error) <= self.tolerance

    cdef bint is_quiet(self) noexcept nogil:
        return self.promise <= self.worth() or self.state.products.gg == 0

    cdef bint is_done(self) noexcept nogil:
        """Quiet, with no hope or need of a smaller gradient."""
        return self.is_quiet() and (self.state.gnorm <= self.tolerance or is_coarse(self.state)
                                    or self.evaluator.error > self.tolerance)
