from ncgfast.core.method.evaluator cimport Evaluator
from ncgfast.core.method.state cimport State
from ncgfast.core.runtime.workspace cimport Workspace

cdef enum:
    MOST_PROBES = 128       # along one line; every rule stops short of it


cdef class Probe(Workspace):
    # Looks at f along lines through x, which it writes over the direction. Its rules are written as
    # if they could call f. One that lacks a value sets `paused`, and is later run again from its
    # start, with the values so far on hand.
    cdef Evaluator evaluator
    cdef State *state
    cdef bint paused
    cdef Py_ssize_t count
    cdef double steps[MOST_PROBES]
    cdef double rises[MOST_PROBES]

    cdef void clear(self) noexcept nogil                # forget the line, and zero the direction
    cdef double room(self, double sign) noexcept nogil  # the longest step that the bounds allow
    cdef double rise(self, double step) noexcept nogil  # of f; infinite where it is not finite
    # Whether the gradient at the step is in the state's `previous`. If not, pause for it.
    cdef bint has_gradient(self, double step) noexcept nogil


cdef inline double random_sign(size_t index) noexcept nogil:
    # The same in every run, and without a pattern that a problem's symmetry could share.
    cdef unsigned long long mixed = (index + 1) * 0x9E3779B97F4A7C15ULL
    return 1 if ((mixed ^ (mixed >> 31)) * 0xBF58476D1CE4E5B9ULL) >> 63 else -1
