cimport cython

from ncgfast.core.method.evaluator cimport Evaluator
from ncgfast.core.method.state cimport State
from ncgfast.core.runtime.tape cimport Tape


@cython.final
cdef class Line:
    # f along x + step d, outside any search. Its user writes d into the state's direction.
    cdef Evaluator evaluator
    cdef State *state
    cdef double ahead, behind       # the room each way; NaN until it is asked for
    cdef Tape tape

    cdef void clear(self) noexcept nogil                # forget the line, and zero the direction
    cdef double room(self, double step) noexcept nogil  # how many such steps the bounds allow
    cdef double slope(self) noexcept nogil              # at x
    cdef double rise(self, double step) noexcept nogil  # of f; infinite where f is not finite
    # The gradient at the step, until the next probe. NULL if the run must pause for it.
    cdef const double *gradient(self, double step) noexcept nogil


cdef inline double scattered(size_t index) noexcept nogil:
    # From 0.5 to 1.5, of either sign. It is the same in every run, and has no pattern that a
    # problem's symmetry could share.
    cdef unsigned long long mixed = (index + 1) * 0x9E3779B97F4A7C15ULL
    mixed = (mixed ^ (mixed >> 31)) * 0xBF58476D1CE4E5B9ULL
    return (1 if mixed >> 63 else -1) * (0.5 + (mixed >> 40 & 0xFFFF) / 65536.0)
