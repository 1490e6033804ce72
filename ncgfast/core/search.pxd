from ncgfast.core.direction cimport Direction
from ncgfast.core.evaluator cimport Evaluator
from ncgfast.core.settings cimport Settings


cdef class Search:
    cdef Settings settings
    cdef Evaluator evaluator
    cdef Direction direction
    cdef double step, value             # of the last success; step is 0 when there is none
    cdef Py_ssize_t backtracks          # trials that it rejected
    cdef double floor                   # a value below this shows that f has no lower bound
    # Start afresh, for a new run or after a failure.
    cdef void reset(self, bint after_failure) noexcept nogil
    # Find a step from a point of value f. False if there is none.
    cdef int run(self, double f) except -1 nogil
    # Whether the run has ceased to gain, though searches succeed. Called once an iteration.
    cdef bint has_stalled(self, double f, double gnorm, Py_ssize_t nit) noexcept nogil


cdef class Armijo(Search):
    pass
