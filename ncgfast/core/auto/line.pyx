"""Probes of f along a line, for the scaling, the noise estimate and the check."""

cimport cython
from libc.math cimport INFINITY, isfinite
from libc.string cimport memset

from ncgfast.core.runtime.tape cimport must_probe, record


@cython.final
cdef class Line:
    def __init__(self, Evaluator evaluator):
        self.evaluator, self.state = evaluator, &evaluator.state

    cdef void clear(self) noexcept nogil:
        self.evaluator.abandon()
        self.tape.count, self.tape.paused = 0, False
        memset(self.state.direction, 0, self.state.size * sizeof(double))

    cdef double room(self, double sign) noexcept nogil:
        cdef const State *s = self.state
        cdef double move, room = INFINITY
        cdef Py_ssize_t i
        for i in range(0 if s.low == NULL else s.n):
            move = sign * s.direction[i]
            if move:
                room = min(room, ((s.high[i] if move > 0 else s.low[i]) - s.x[i]) / move)
        return room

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
