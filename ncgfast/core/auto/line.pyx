"""Probes of f along a line, for the scaling, the noise estimate and the check."""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan
from libc.string cimport memset

from ncgfast.core.runtime.tape cimport must_probe, record


@cython.final
cdef class Line:
    def __init__(self, Evaluator evaluator):
        self.evaluator, self.state = evaluator, &evaluator.state

    cdef void clear(self) noexcept nogil:
        self.evaluator.abandon()
        self.tape.count, self.tape.paused, self.ahead = 0, False, NAN
        memset(self.state.direction, 0, self.state.size * sizeof(double))

    cdef double room(self, double step) noexcept nogil:
        cdef const State *s = self.state
        cdef double up, down
        cdef Py_ssize_t i
        if isnan(self.ahead):
            self.ahead = self.behind = INFINITY
            for i in range(0 if s.low == NULL else s.n):
                if s.direction[i]:
                    up, down = s.high[i] - s.x[i], s.x[i] - s.low[i]
                    if s.direction[i] < 0:
                        up, down = down, up
                    self.ahead = min(self.ahead, up / fabs(s.direction[i]))
                    self.behind = min(self.behind, down / fabs(s.direction[i]))
        return (self.ahead if step > 0 else self.behind) / fabs(step)

    cdef double slope(self) noexcept nogil:
        cdef const State *s = self.state
        return self.evaluator.kernels.dot(s.size, s.gradient, s.direction)

    cdef double rise(self, double step) noexcept nogil:
        cdef double rise
        if must_probe(&self.tape, step, &rise):
            self.tape.paused = not self.evaluator.value(step)
            if not self.tape.paused:
                rise = self.evaluator.trial.value - self.state.f
                rise = rise if isfinite(rise) else INFINITY
                record(&self.tape, step, rise)
        return rise

    cdef const double *gradient(self, double step) noexcept nogil:
        if not self.tape.paused:
            self.tape.paused = not (self.evaluator.value(step) and self.evaluator.slope())
        return NULL if self.tape.paused else self.state.previous
