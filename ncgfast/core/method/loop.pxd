from ncgfast.core.method.direction cimport Direction
from ncgfast.core.method.evaluator cimport Evaluator
from ncgfast.core.method.search cimport Search
from ncgfast.core.method.settings cimport Settings
from ncgfast.core.method.state cimport State
from ncgfast.core.method.stopping cimport Ending, Stopping

cdef enum Phase:
    SEARCH      # along the direction
    STEP        # to the point found
    # These evaluate at x itself, and differ in what follows.
    START       # the first direction
    REFRESH     # go on as before, rid of the rounding that updates have gathered
    RECOVER     # try once more after a failure, downhill
    CONFIRM     # the end, unless the new values speak against it
    OVER
    RAISED      # no phase: it tells Cython of an exception


cdef class Observer:
    # Follows a run. Only a run with a history or a callback has one.
    cdef int after_step(self, Run run) except -1 nogil          # True to stop the run
    cdef int after_placing(self, Run run) except -1 nogil
    cdef int after_end(self, Run run) except -1 nogil


cdef class Task:
    # What a driver takes to its end: one instance of a batch at a time.
    cdef Evaluator evaluator
    cdef void *worker           # its busiest other part, which a driver may fetch ahead

    cdef void begin(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil
    # Go on until it is over (False), or its evaluator must be served (True).
    cdef int resume(self) except -1 nogil
    cdef void fetch(self) noexcept nogil        # its memory into the cache, for the next `resume`


cdef class Run(Task):
    cdef Settings settings
    cdef readonly Direction direction
    cdef Search search
    cdef Stopping stopping
    cdef Observer observer
    cdef State *state
    cdef Phase phase
    cdef Ending ending
    cdef Py_ssize_t nrestart
    cdef Py_ssize_t failed_at       # the last iteration whose search failed
    cdef bint recovers              # a failed search gets a second try
    cdef bint restarted             # since the last step
    cdef bint has_covariance

    cdef void covariance(self, double *out) noexcept nogil      # n by n; NaN if there is none
    cdef int iterate(self) except -1 nogil      # as `resume`, until a rule gives an `ending`
    cdef int conclude(self) except -1 nogil
    cdef bint must_wait(self) noexcept nogil    # for the evaluator; or else a limit ends the run
    cdef int take_stock(self) except -1 nogil   # False if it must wait first
    # These return the next phase.
    cdef Phase take(self, double step) noexcept nogil
    cdef Phase after_placing(self) except RAISED nogil
    cdef Phase end(self, Ending ending) noexcept nogil
