"""The evaluator for functions in C or Python."""

from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY, NAN, isfinite, isnan
from libc.string cimport memcpy, memmove, memset

from ncgfast.core.method.evaluator cimport swap_gradients
from ncgfast.core.method.state cimport State, inside


cdef bint along(const State *s, double step, double *out) noexcept nogil:
    """x + step d, moved within the bounds. True if that changed it."""
    cdef Py_ssize_t i
    cdef double x
    cdef bint bent = False
    if step == 0:
        memmove(out, s.x, s.n * sizeof(double))
    elif s.low == NULL:
        for i in range(s.n):
            out[i] = s.x[i] + step * s.direction[i]
    else:
        for i in range(s.n):
            x = s.x[i] + step * s.direction[i]
            out[i] = inside(s, i, x)
            bent |= out[i] != x
    return bent


cdef class Limits:
    """The bounds of all instances. A view in a header would be compiled by all that include it."""

    cdef const double[:, :] lows, highs

    def __init__(self, lows, highs):
        self.lows, self.highs = lows, highs

    cdef void load(self, Py_ssize_t index, State *s) noexcept nogil:
        cdef Py_ssize_t i, row = index if self.lows.shape[0] > 1 else 0
        for i in range(s.n):
            s.low[i], s.high[i] = self.lows[row, i], self.highs[row, i]
            s.x[i] = inside(s, i, s.x[i])


cdef class PointEvaluator(Evaluator):
    def __init__(self, Py_ssize_t n, bint free_slopes):
        Evaluator.__init__(self, n)
        self.best, self.free_slopes = self.take(n), free_slopes

    def confine(self, lows, highs):
        """Keep within bounds, which have a row for each instance, or one for all."""
        cdef State *s = &self.state
        self.limits, s.low = Limits(lows, highs), self.take(3 * s.n)
        s.high, self.whole = s.low + s.n, s.low + 2 * s.n

    cdef void load(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil:
        cdef State *s = &self.state
        Evaluator.load(self, index, start, stride)
        self.best_value, self.best_step, self.has_value, self.is_placed = INFINITY, 0, False, False
        s.precision = FLT_EPSILON
        if s.low != NULL:
            (<Limits>self.limits).load(index, s)

    cdef void note_precision(self, double value) noexcept nogil:
        """f counts as a float32 until it gives a value that is none."""
        if <float>value != value and isfinite(value):
            self.state.precision = DBL_EPSILON

    cdef void locate(self, double *point) noexcept nogil:
        self.trial.bent = along(&self.state, self.trial.step, point)

    cdef Py_ssize_t locate_all(self, double *points, Py_ssize_t most) noexcept nogil:
        self.locate(points)
        return 1

    cdef void receive_value(self, double value) noexcept nogil:
        self.trial.value, self.has_value = value, True
        self.nfev += 1
        self.note_precision(value)
        if value < self.best_value and isfinite(value):
            self.best_value, self.best_step = value, self.trial.step

    cdef void receive_gradient(self) noexcept nogil:
        self.has_gradient = True
        self.njev += 1

    cdef bint ask(self, double step, Need need) noexcept nogil:
        if self.has_value and (step == self.trial.step or isnan(step)):
            return True
        self.trial.step, self.need = step, need
        self.has_value = self.has_gradient = False
        return False

    cdef bint differentiate(self) noexcept nogil:
        self.need = GRADIENT
        return self.has_gradient

    cdef bint place(self, bint with_gradient) noexcept nogil:
        if not self.ask(0, BOTH if with_gradient else VALUE):
            return False
        if not with_gradient:
            memset(self.state.previous, 0, self.state.n * sizeof(double))
        elif not self.differentiate():
            return False
        self.take_point()
        self.fresh, self.is_placed = True, with_gradient
        return True

    cdef bint value(self, double step) noexcept nogil:
        return self.ask(step, BOTH if self.wants_slopes else VALUE)

    cdef bint slope(self) noexcept nogil:
        cdef State *s = &self.state
        cdef Py_ssize_t i
        cdef double x
        if not self.differentiate():
            return False
        self.trial.slope = self.kernels.dot(s.size, s.previous, s.direction)
        if s.low != NULL and (self.trial.bent or not isfinite(self.trial.slope)):
            self.trial.slope = 0
            for i in range(s.n):
                x = s.x[i] + self.trial.step * s.direction[i]
                if s.low[i] < x < s.high[i]:
                    self.trial.slope += s.previous[i] * s.direction[i]
                elif not s.previous[i] * (1 if x <= s.low[i] else -1) > -INFINITY:
                    self.trial.slope = NAN      # as for x log x at 0: no step could lead on
        return True

    cdef bint move(self, double step) noexcept nogil:
        if not (self.ask(step, BOTH) and self.differentiate()):
            return False
        if self.trial.value <= self.best_value:
            self.best_step = 0
        else:
            self.store_best()
        self.state.bent = self.trial.bent or self.state.slope == 0
        if self.trial.bent:
            self.bend(step)
        else:
            along(&self.state, step, self.state.x)
        self.take_point()
        return True

    cdef void bend(self, double step) noexcept nogil:
        """Move x, and make the direction that of the step that the bounds allow."""
        cdef State *s = &self.state
        cdef Py_ssize_t i
        cdef double x
        for i in range(s.n):
            x = s.x[i] + step * s.direction[i]
            if inside(s, i, x) != x:
                s.direction[i] = (inside(s, i, x) - s.x[i]) / step
            s.x[i] = inside(s, i, x)

    cdef void project(self) noexcept nogil:
        """A variable that its bound holds takes no part in the gradient, or in the last step."""
        cdef State *s = &self.state
        cdef Py_ssize_t i
        memcpy(self.whole, s.gradient, s.n * sizeof(double))
        for i in range(s.n):
            if self.approximates and s.low[i] == s.high[i]:
                self.whole[i] = NAN     # differences have no room to find it
            if (s.x[i] == s.low[i] and s.gradient[i] >= 0 or s.low[i] == s.high[i]
                    or s.x[i] == s.high[i] and s.gradient[i] <= 0):
                s.gradient[i] = s.previous[i] = s.direction[i] = 0

    cdef const double *whole_gradient(self) noexcept nogil:
        return self.state.gradient if self.whole == NULL else self.whole

    cdef void take_point(self) noexcept nogil:
        cdef State *s = &self.state
        swap_gradients(s)
        if s.low != NULL:
            self.project()
        self.kernels.products(s.size, s.gradient, s.previous, s.direction, &s.products)
        s.f, self.has_value, self.is_placed = self.trial.value, False, True

    cdef void store_best(self) noexcept nogil:
        """Before x or the direction changes."""
        if isfinite(self.best_step):
            along(&self.state, self.best_step, self.best)
            self.best_step = NAN

    cdef void abandon(self) noexcept nogil:
        self.store_best()
        self.has_value = False

    cdef void go_back(self, const double *x) noexcept nogil:
        self.abandon()
        self.best_value, self.state.noise = INFINITY, 0
        memcpy(self.state.x, x, self.state.n * sizeof(double))

    cdef double lowest(self) noexcept nogil:
        return self.best_value

    cdef void return_to_best(self, bint hurries) noexcept nogil:
        cdef State *s = &self.state
        cdef Py_ssize_t i
        self.abandon()
        if self.is_placed and s.f <= self.best_value:
            self.fresh = self.fresh or hurries
            return
        if isfinite(self.best_value):
            memcpy(s.x, self.best, s.n * sizeof(double))
        self.fresh = hurries and self.approximates
        if not self.fresh:
            self.best_value = INFINITY      # a random f may not give it again
        else:
            s.f, s.products.gg = self.best_value, NAN
            for i in range(s.n):
                s.gradient[i] = NAN
            if s.low != NULL:
                self.project()
