cimport cython

from ncgfast.core.method.gauge cimport Gauge
from ncgfast.core.method.state cimport State
from ncgfast.core.method.stopping cimport Ending, Stopping
from ncgfast.core.method.survey cimport Survey
from ncgfast.core.method.verdict cimport Verdict

cdef enum Errand:
    DECIDE, SURVEY, GAUGE, JUDGE
    PREPARE     # gauge the noise, for sharper differences

cdef enum Advice:
    WAIT        # for the evaluator
    GO_ON       # with what the direction has learnt
    RETAKE      # the gradient, and then go on
    TURN        # start afresh from here
    JUMP        # by the verdict's step
    RETURN      # to the lowest point seen, and start afresh there
    END
    CONTINUE    # only within the scout: the next errand has begun
    RAISED_ADVICE


@cython.final
cdef class Scout:
    # What "auto" does for a callback at its start, in trouble, and before it claims a minimum.
    cdef State *state
    cdef Stopping stopping
    cdef Survey survey
    cdef Gauge gauge
    cdef Verdict verdict            # None if a tolerance was given
    cdef Errand errand
    cdef Ending ending
    cdef bint troubled, is_renewed
    cdef Py_ssize_t retries, jumps
    cdef double retried_f, retried_gnorm

    cdef void reset(self, const char *start, Py_ssize_t stride) noexcept nogil
    cdef void consider(self, bint troubled) noexcept nogil      # or else, the run seems settled
    cdef int explore(self) except -1 nogil
    cdef void prepare(self) noexcept nogil
    cdef Advice resume(self) except RAISED_ADVICE nogil

    cdef Advice decide(self) except RAISED_ADVICE nogil
    cdef Advice conclude(self) except RAISED_ADVICE nogil
    cdef Advice give_up(self) noexcept nogil
    cdef Advice start_over(self) noexcept nogil
    cdef Advice listen(self) noexcept nogil
    cdef Advice finish(self, Ending ending) noexcept nogil
