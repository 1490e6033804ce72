"""The evaluator for functions in C or Python."""

from libc.math cimport INFINITY, NAN, isfinite, isnan
from libc.string cimport memcpy

from ncgfast.core.method.evaluator cimport swap_gradients
from ncgfast.core.method.state cimport State


cdef void along(const State *s, double step, double *out) noexcept nogil:
    cdef Py_ssize_t i
    if step != 0:
        for i in range(s.n):
            out[i] = s.x[i] + step * s.direction[i]
    elif out != s.x:
        memcpy(out, s.x, s.n * sizeof(double))


cdef class PointEvaluator(Evaluator):
    def __init__(self, Py_ssize_t n, bint free_slopes):
        Evaluator.__init__(self, n)
        self.best, self.free_slopes = self.take(n), free_slopes

    cdef void load(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil:
        Evaluator.load(self, index, start, stride)
        self.best_value, self.best_step, self.has_value = INFINITY, 0, False

    cdef void locate(self, double *point) noexcept nogil:
        along(&self.state, self.trial.step, point)

    cdef void receive_value(self, double value) noexcept nogil:
        self.trial.value, self.has_value = value, True
        self.nfev += 1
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
        if with_gradient and not self.differentiate():
            return False
        self.take_point()
        self.fresh = True
        return True

    cdef bint value(self, double step) noexcept nogil:
        return self.ask(step, BOTH if self.wants_slopes else VALUE)

    cdef bint slope(self) noexcept nogil:
        cdef State *s = &self.state
        if not self.differentiate():
            return False
        self.trial.slope = self.kernels.dot(s.size, s.previous, s.direction)
        return True

    cdef bint move(self, double step) noexcept nogil:
        if not (self.ask(step, BOTH) and self.differentiate()):
            return False
        if self.trial.value <= self.best_value:
            self.best_step = 0
        else:
            self.store_best()
        along(&self.state, step, self.state.x)
        self.take_point()
        return True

    cdef void take_point(self) noexcept nogil:
        cdef State *s = &self.state
        swap_gradients(s)
        self.kernels.products(s.size, s.gradient, s.previous, s.direction, &s.products)
        s.f, self.has_value = self.trial.value, False

    cdef void store_best(self) noexcept nogil:
        """Before x or the direction changes."""
        if isfinite(self.best_step):
            along(&self.state, self.best_step, self.best)
            self.best_step = NAN

    cdef void abandon(self) noexcept nogil:
        self.store_best()
        self.has_value = False

    cdef void return_to_best(self) noexcept nogil:
        self.abandon()
        memcpy(self.state.x, self.best, self.state.n * sizeof(double))
        self.fresh = False
