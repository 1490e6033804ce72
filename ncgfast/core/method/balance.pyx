"""Improve the units of many variables at once, after Bradley and Murray.

All move together, each by its unit and with a random sign. Where that changes an entry of the
gradient by more than the others, measured in its unit, the unit is too large.
"""

cimport cython
from libc.math cimport INFINITY, exp, fabs, log, sqrt

from ncgfast.core.method.probe cimport random_sign
from ncgfast.core.method.state cimport State, inward, usable_unit

cdef enum:
    ROUNDS = 6

# In units. A guessed one may be a thousand times too large.
cdef double STEP = 1e-4


@cython.final
cdef class Balance(Probe):
    cdef void begin(self) noexcept nogil:
        self.rounds = ROUNDS
        self.aim()

    cdef bint resume(self) noexcept nogil:
        self.paused = False
        while self.rounds:
            if not self.has_gradient(STEP):
                return False
            self.adjust()
            self.rounds -= 1
            self.aim()
        return True

    cdef void aim(self) noexcept nogil:
        cdef State *s = self.state
        cdef Py_ssize_t i
        self.clear()
        for i in range(s.n if self.rounds else 0):
            s.direction[i] = (inward(s, i) or random_sign(i + self.rounds * s.n)) * s.units[i]

    cdef void adjust(self) noexcept nogil:
        """A small change may be chance, so a unit shrinks at once, but grows only slowly."""
        cdef State *s = self.state
        cdef const double *gradient = self.evaluator.whole_gradient()
        cdef double *changes = s.previous
        cdef double typical, logs = 0
        cdef Py_ssize_t i, count = 0
        for i in range(s.n):
            changes[i] = fabs(changes[i] - gradient[i]) * s.units[i]
            if 0 < changes[i] < INFINITY:
                logs, count = logs + log(changes[i]), count + 1
        typical = exp(logs / count)
        for i in range(s.n):
            if 0 < changes[i] < INFINITY:
                s.units[i] = usable_unit(
                    s.units[i] / sqrt(sqrt((1 + (changes[i] / typical) ** 2) / 2)))
