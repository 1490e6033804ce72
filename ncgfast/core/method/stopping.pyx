"""The stopping rules."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, isnan, pow, sqrt
from libc.string cimport memcpy

from ncgfast.core.method.state cimport noise_of
from ncgfast.core.runtime.watch cimport seconds

# In expected falls: how far f must drop to count as unbounded, and how far if a search then
# fails, since rounding may end the run before the first is reached.
cdef double ENDLESS_FALL = 1e30, PLUNGE = 1e15
# A squared norm below this has lost digits to underflow.
cdef double LEAST_SQUARE = 1e-280
# An iteration gains if f falls by more than its rounding, or the gradient to this share.
cdef double ROUNDING = 1e-15, GRADIENT_GAIN = 0.95

# A decrease is not worth having below the largest of: so many noises; a share of f's size;
# and a share of its fall so far, for an f that nears 0.
cdef double NOISES = 10, SHARE = 1e-10, SHARE_OF_FALL = 1e-24
# The last is capped, since a start may lie any way up an exponential.
cdef double MOST_FLOOR = 1e-14
# In noises: forward differences cannot steer to a smaller decrease. Nor can they, if a long search
# gains less than this share of f's size.
cdef double ROUGH_NOISES = 1e4, ROUGH_SHARE = 1e-4
# An f with more noise than this share of itself is unlikely to have a precise gradient.
cdef double COARSE = 1e-10
cdef double LAST_DIGITS = 1e-13

cdef enum:
    QUIET_STEPS = 2         # before the verdict
    ROUGH_TRIALS = 3        # such a long search
    LONG_SEARCH = 12        # one that shows that f may be noisy
    LEAST_PATIENCE = 30     # iterations without gain; a long run gets a quarter of its length more


cdef double any_norm(const double *vector, Py_ssize_t n, double order) noexcept nogil:
    """Also where the squares would underflow or overflow."""
    cdef double largest = 0, total = 0
    cdef Py_ssize_t i
    for i in range(n):
        largest = max(largest, fabs(vector[i]))
    if order == INFINITY or largest == 0 or largest == INFINITY:
        return largest
    cdef double share
    for i in range(n):
        share = fabs(vector[i]) / largest
        total += share * share if order == 2 else pow(share, order)
    return largest * pow(total, 1 / order)


cdef bint is_at_rest(const State *s) noexcept nogil:
    """Whether the next step would change only the last digits of x."""
    cdef Py_ssize_t i
    for i in range(s.n):
        if fabs(s.direction[i]) > LAST_DIGITS * fabs(s.x[i]):
            return False
    return True


@cython.final
cdef class Stopping:
    def __init__(self, Settings settings, Evaluator evaluator, Search search):
        self.settings, self.evaluator, self.search = settings, evaluator, search
        self.state = &evaluator.state
        if self.state.low != NULL:
            self.projected = evaluator.take(self.state.size)
        if settings.xtol:
            self.last_x = evaluator.take(self.state.n)

    cdef void reset(self) noexcept nogil:
        self.deadline = seconds() + self.settings.maxtime if self.settings.limited else INFINITY
        self.forgive()

    cdef void forgive(self) noexcept nogil:
        self.best_value = self.best_gnorm = INFINITY
        self.quiet = self.graininess = 0

    cdef void begin(self) noexcept nogil:
        cdef State *s = self.state
        cdef double length = sqrt(self.evaluator.kernels.dot(s.size, s.x, s.x))
        self.measure()
        self.tolerance = max(self.settings.gtol, self.settings.rtol * s.gnorm)
        self.fall = max(1, fabs(s.f), sqrt(s.products.gg) * max(1, length))
        self.search.floor = s.f - ENDLESS_FALL * self.fall
        self.first_f, s.promise = s.f, INFINITY
        if self.settings.xtol:
            memcpy(self.last_x, s.x, s.n * sizeof(double))

    cdef Ending check(self) noexcept nogil:
        cdef State *s = self.state
        self.measure()
        if s.f < self.search.floor:
            return UNBOUNDED
        if not (isfinite(s.f) and isfinite(s.products.gg)):
            return NOT_FINITE
        if s.gnorm <= self.tolerance and not self.settings.judges:
            return SMALL_GRADIENT
        if s.nit >= self.settings.maxiter and s.gnorm != 0:
            return OUT_OF_ITERATIONS
        return SETTLED if s.gnorm == 0 else RUNNING

    cdef Ending check_step(self, bint scaled) noexcept nogil:
        cdef const State *s = self.state
        cdef Ending ending = self.check()
        if ending != RUNNING:
            return ending
        if self.settings.ftol and fabs(s.previous_f - s.f) <= self.settings.ftol * fabs(s.f):
            return SMALL_FALL
        if self.settings.xtol and self.is_small_step():
            return SMALL_STEP
        if self.settings.limited:
            ending = self.check_limits()
        if ending == RUNNING and self.settings.adaptive:
            ending = self.check_progress(scaled)
        # Armijo's search fails once it cannot gain. Wolfe's may go on, by slopes alone.
        if ending == RUNNING and self.settings.wolfe and self.has_stalled():
            return STALLED
        return ending

    cdef Ending check_limits(self) noexcept nogil:
        # With a gradient, one call is kept back for the best point.
        if self.evaluator.nfev + (not self.evaluator.approximates) >= self.settings.maxfun:
            return OUT_OF_EVALUATIONS
        return OUT_OF_TIME if seconds() >= self.deadline else RUNNING

    cdef inline Ending check_progress(self, bint scaled) noexcept nogil:
        cdef State *s = self.state
        cdef double fall = s.previous_f - s.f
        s.promise = -s.slope / 2 if scaled else fall
        cdef double gain = max(fall, s.promise)
        if self.evaluator.is_rough and (gain <= ROUGH_NOISES * noise_of(s) or (
                self.search.backtracks >= ROUGH_TRIALS and fall < ROUGH_SHARE * self.size())):
            return STALLED
        if self.search.backtracks >= LONG_SEARCH and not s.noise and s.nit > 1:
            return STALLED
        self.quiet = self.quiet + 1 if gain <= self.worth() else 0
        if not self.settings.judges or self.quiet == 0:
            return RUNNING
        # Go on to the usual tolerance too, for as long as the gradient seems able to get there.
        cdef bint is_coarse = noise_of(s) > COARSE * fabs(s.f)
        if self.evaluator.is_rough or self.quiet >= QUIET_STEPS and (
                s.gnorm <= self.tolerance or self.evaluator.error > self.tolerance
                or is_coarse and s.gnorm >= self.best_gnorm or scaled and is_at_rest(s)):
            return SETTLED
        return RUNNING

    cdef inline double size(self) noexcept nogil:
        """That of f, or its fall so far if that is less: f may hold a large constant."""
        return min(fabs(self.state.f), self.first_f - self.state.f)

    cdef double worth(self) noexcept nogil:
        cdef const State *s = self.state
        cdef double fall = self.first_f - s.f
        cdef double least = max(NOISES * noise_of(s), self.graininess, SHARE * self.size())
        # After a start far uphill, the fall so far says nothing of what is left.
        if least and not self.is_level():
            return least
        return max(least, min(SHARE_OF_FALL * (fall if fall > 0 else s.depth), MOST_FLOOR))

    cdef bint is_level(self) noexcept nogil:
        return max(self.state.gnorm, self.evaluator.error) <= self.tolerance

    cdef bint is_quiet(self) noexcept nogil:
        return self.state.promise <= self.worth() or self.state.products.gg == 0

    cdef bint is_noise_limited(self) noexcept nogil:
        return self.worth() == NOISES * noise_of(self.state) or not self.is_level()

    cdef void weigh_rounding(self) noexcept nogil:
        cdef const State *s = self.state
        cdef Py_ssize_t i
        self.graininess = 0
        for i in range(s.n):
            self.graininess += DBL_EPSILON * fabs(s.gradient[i] * s.x[i])

    cdef bint is_small_step(self) noexcept nogil:
        """Beside each variable's size or unit; without units, beside the largest variable."""
        cdef const State *s = self.state
        cdef double least = any_norm(s.x, s.n, INFINITY) if s.units == NULL else 0
        cdef Py_ssize_t i
        for i in range(s.n):
            if fabs(self.last_x[i] - s.x[i]) > self.settings.xtol * max(
                    fabs(s.x[i]), least if s.units == NULL else s.units[i]):
                break
        else:
            return True
        memcpy(self.last_x, s.x, s.n * sizeof(double))
        return False

    cdef Ending qualify(self, Ending ending) noexcept nogil:
        if ending in (SMALL_GRADIENT, SMALL_FALL, SMALL_STEP) and self.evaluator.is_flat():
            return FLAT
        if ending == SMALL_GRADIENT and self.evaluator.error > self.tolerance:
            ending = UNRESOLVED
        if ending in (STALLED, UNRESOLVED, NOISE_FLOOR) and self.state.f < -PLUNGE * self.fall:
            return UNBOUNDED
        return ending

    cdef void measure(self) noexcept nogil:
        cdef State *s = self.state
        cdef const double *gradient = s.gradient
        cdef double gg = s.products.gg
        cdef Py_ssize_t i
        if s.low != NULL and not isnan(gg):
            # As SciPy measures it: no entry counts for more than the way to its bound.
            for i in range(s.n):
                self.projected[i] = max(min(s.gradient[i], s.x[i] - s.low[i]), s.x[i] - s.high[i])
            gradient = self.projected
            gg = self.evaluator.kernels.dot(s.size, gradient, gradient)
        if (self.settings.norm == 2 and LEAST_SQUARE < gg < INFINITY) or isnan(gg):
            s.gnorm = sqrt(gg)
        else:
            s.gnorm = any_norm(gradient, s.n, self.settings.norm)

    cdef inline bint has_stalled(self) noexcept nogil:
        cdef State *s = self.state
        if s.f < self.best_value - ROUNDING * fabs(s.f):
            self.best_value, self.last_gain = s.f, s.nit
        if s.gnorm < GRADIENT_GAIN * self.best_gnorm:
            self.best_gnorm, self.last_gain = s.gnorm, s.nit
        return self.search.struggles or s.nit - self.last_gain > LEAST_PATIENCE + s.nit // 4
