"""The stopping rules."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, isnan, pow, sqrt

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
    for i in range(n):
        total += pow(fabs(vector[i]) / largest, order)
    return largest * pow(total, 1 / order)


@cython.final
cdef class Stopping:
    def __init__(self, Settings settings, Evaluator evaluator, Search search):
        self.settings, self.evaluator, self.search = settings, evaluator, search
        self.state = &evaluator.state

    cdef void begin(self) noexcept nogil:
        cdef State *s = self.state
        cdef double length = sqrt(self.evaluator.kernels.dot(s.size, s.x, s.x))
        self.measure()
        self.tolerance = max(self.settings.gtol, self.settings.rtol * s.gnorm)
        self.fall = max(1, fabs(s.f), sqrt(s.products.gg) * max(1, length))
        self.search.floor = s.f - ENDLESS_FALL * self.fall
        self.best_value = self.best_gnorm = INFINITY

    cdef Ending check(self) noexcept nogil:
        cdef State *s = self.state
        self.measure()
        if s.f < self.search.floor:
            return UNBOUNDED
        if not (isfinite(s.f) and isfinite(s.products.gg)):
            return NOT_FINITE
        if s.gnorm <= self.tolerance:
            return SMALL_GRADIENT
        if s.nit >= self.settings.maxiter:
            return OUT_OF_ITERATIONS
        # Armijo's search fails once it cannot gain. Wolfe's may go on, by slopes alone.
        if self.settings.wolfe and self.has_stalled():
            return STALLED
        return RUNNING

    cdef Ending qualify(self, Ending ending) noexcept nogil:
        if ending == SMALL_GRADIENT and self.evaluator.is_flat():
            return FLAT
        if ending == SMALL_GRADIENT and self.evaluator.error > self.tolerance:
            ending = UNRESOLVED
        if ending in (STALLED, UNRESOLVED) and self.state.f < -PLUNGE * self.fall:
            return UNBOUNDED
        return ending

    cdef inline void measure(self) noexcept nogil:
        cdef State *s = self.state
        cdef double gg = s.products.gg
        if (self.settings.norm == 2 and LEAST_SQUARE < gg < INFINITY) or isnan(gg):
            s.gnorm = sqrt(gg)
        else:
            s.gnorm = any_norm(s.gradient, s.n, self.settings.norm)

    cdef inline bint has_stalled(self) noexcept nogil:
        cdef State *s = self.state
        if s.f < self.best_value - ROUNDING * fabs(s.f):
            self.best_value, self.last_gain = s.f, s.nit
        if s.gnorm < GRADIENT_GAIN * self.best_gnorm:
            self.best_gnorm, self.last_gain = s.gnorm, s.nit
        return self.search.struggles or s.nit - self.last_gain > LEAST_PATIENCE + s.nit // 4
