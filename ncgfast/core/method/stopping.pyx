"""The stopping rules."""

from libc.math cimport INFINITY, fabs, isfinite, isnan, pow, sqrt
from libc.string cimport memcpy

from ncgfast.core.runtime.watch cimport seconds

# In expected falls: how far f must drop to count as unbounded, and how far if a search then
# fails, since rounding may end the run before the first is reached.
cdef double ENDLESS_FALL = 1e30, PLUNGE = 1e15
# A squared norm below this has lost digits to underflow.
cdef double LEAST_SQUARE = 1e-280
# An iteration gains if f falls by more than its rounding, or the gradient to this share.
cdef double ROUNDING = 1e-15, GRADIENT_GAIN = 0.95

cdef enum:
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

    cdef void begin(self) noexcept nogil:
        cdef State *s = self.state
        cdef double length = sqrt(self.evaluator.kernels.dot(s.size, s.x, s.x))
        self.measure()
        self.tolerance = max(self.settings.gtol, self.settings.rtol * s.gnorm)
        self.expected_fall = max(1, fabs(s.f), sqrt(s.products.gg) * max(1, length))
        self.search.floor = s.f - ENDLESS_FALL * self.expected_fall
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
        return OUT_OF_ITERATIONS if s.nit >= self.settings.maxiter else RUNNING

    cdef Ending check_step(self) noexcept nogil:
        cdef const State *s = self.state
        cdef Ending ending = self.check()
        if ending != RUNNING:
            return ending
        if self.settings.ftol and fabs(s.previous_f - s.f) <= self.settings.ftol * fabs(s.f):
            return SMALL_FALL
        if self.settings.xtol and is_small_step(self):
            return SMALL_STEP
        if self.settings.limited:
            ending = self.check_limits()
        # Armijo's search fails once it cannot gain. Wolfe's may go on, by slopes alone.
        if ending == RUNNING and self.settings.wolfe and has_stalled(self):
            return STALLED
        return ending

    cdef Ending check_direction(self, bint scaled, bint stepped) noexcept nogil:
        return RUNNING

    cdef Ending check_limits(self) noexcept nogil:
        # With a gradient, one call is kept back for the best point.
        if self.evaluator.nfev + (not self.evaluator.approximates) >= self.settings.maxfun:
            return OUT_OF_EVALUATIONS
        return OUT_OF_TIME if seconds() >= self.deadline else RUNNING

    cdef Ending qualify(self, Ending ending) noexcept nogil:
        if ending in (SMALL_GRADIENT, SMALL_FALL, SMALL_STEP) and self.evaluator.is_flat():
            return FLAT
        if ending == SMALL_GRADIENT and self.evaluator.error > self.tolerance:
            ending = UNRESOLVED
        if self.state.f < -PLUNGE * self.expected_fall and ending in (
                STALLED, UNRESOLVED, NOISE_FLOOR, AT_LIMIT, NOISY, ON_PLATEAU, CONSTANT_F, RUNAWAY):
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


cdef bint is_small_step(Stopping self) noexcept nogil:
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


cdef inline bint has_stalled(Stopping self) noexcept nogil:
    cdef State *s = self.state
    if s.f < self.best_value - ROUNDING * fabs(s.f):
        self.best_value, self.last_gain = s.f, s.nit
    if s.gnorm < GRADIENT_GAIN * self.best_gnorm:
        self.best_gnorm, self.last_gain = s.gnorm, s.nit
    return self.search.struggles or s.nit - self.last_gain > LEAST_PATIENCE + s.nit // 4
