cimport cython

from ncgfast.core.method.evaluator cimport Evaluator
from ncgfast.core.method.search cimport Search
from ncgfast.core.method.settings cimport Settings
from ncgfast.core.method.state cimport State


cpdef enum Ending:
    # Which rule ended a run. ncgfast.solve.status has the status and the message of each.
    RUNNING
    SMALL_GRADIENT
    UNRESOLVED
    FLAT
    NOT_FINITE
    UNBOUNDED
    OUT_OF_ITERATIONS
    STALLED
    STOPPED


@cython.final
cdef class Stopping:
    # Every rule that can end a run.
    cdef Settings settings
    cdef Evaluator evaluator
    cdef Search search
    cdef State *state
    cdef double tolerance
    cdef double fall                        # how far f might be expected to fall, judged at x0
    cdef double best_value, best_gnorm
    cdef Py_ssize_t last_gain               # the iteration that last improved either

    cdef void begin(self) noexcept nogil                # at x0
    cdef Ending check(self) noexcept nogil              # at each new f and gradient
    cdef Ending qualify(self, Ending ending) noexcept nogil     # once the ending is confirmed

    cdef inline void measure(self) noexcept nogil
    cdef inline bint has_stalled(self) noexcept nogil
