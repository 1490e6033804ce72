from ncgfast.core.method.direction cimport Direction
from ncgfast.core.method.evaluator cimport Evaluator
from ncgfast.core.method.settings cimport Settings
from ncgfast.core.method.state cimport State

cdef enum Progress:
    WAITING, FOUND, FAILED


cdef class Search:
    cdef Settings settings
    cdef Evaluator evaluator
    cdef Direction direction
    cdef const State *state
    cdef double step                # on trial, or found; 0 before the first search
    cdef Py_ssize_t backtracks      # trials rejected so far
    cdef Py_ssize_t most_trials     # of a Wolfe search
    cdef double floor               # a value below this shows that f has no lower bound
    cdef bint struggles             # searches succeed, but so badly that the run should end

    # Start afresh, for a new run or after a failure.
    cdef void reset(self, bint after_failure) noexcept nogil
    cdef void begin(self) noexcept nogil        # along the state's direction
    cdef Progress resume(self) noexcept nogil


cdef class Armijo(Search):
    pass
