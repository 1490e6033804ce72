"""The base of the survey, the gauge and the verdict, which look at f outside any search."""

from libc.math cimport INFINITY, NAN, isfinite
from libc.string cimport memset


cdef class Probe(Workspace):
    def __init__(self, Evaluator evaluator):
        self.evaluator, self.state = evaluator, &evaluator.state

    cdef void clear(self) noexcept nogil:
        self.evaluator.abandon()
        self.count = 0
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

    cdef double rise(self, double step) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            if self.steps[k] == step:
                return self.rises[k]
        if self.paused or self.count == MOST_PROBES:
            return NAN
        if not self.evaluator.value(step):
            self.paused = True
            return NAN
        cdef double rise = self.evaluator.trial.value - self.state.f
        self.steps[self.count], self.rises[self.count] = step, rise if isfinite(rise) else INFINITY
        self.count += 1
        return self.rises[self.count - 1]

    cdef bint has_gradient(self, double step) noexcept nogil:
        self.paused = self.paused or not (self.evaluator.value(step) and self.evaluator.slope())
        return not self.paused
