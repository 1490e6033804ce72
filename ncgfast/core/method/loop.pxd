cimport cython

from ncgfast.core.method.direction cimport Direction
from ncgfast.core.method.evaluator cimport Evaluator
from ncgfast.core.method.scout cimport Scout
from ncgfast.core.method.search cimport Search
from ncgfast.core.method.settings cimport Settings
from ncgfast.core.method.state cimport State
from ncgfast.core.method.stopping cimport Ending, Stopping

cdef enum Phase:
    SEARCH      # along the direction
    STEP        # to the point found
    SCOUT       # "auto" probes a callback: for its units, its noise, or a lower point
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


@cython.final
cdef class Run:
    # One solve at a time.
    cdef Settings settings
    cdef Evaluator evaluator
    cdef readonly Direction direction
    cdef Search search
    cdef Stopping stopping
    cdef Scout scout                # None but for "auto" on a callback
    cdef Observer observer
    cdef State *state
    cdef Phase phase
    cdef Ending ending
    cdef Py_ssize_t nrestart
    cdef Py_ssize_t failed_at       # the last iteration whose search failed
    cdef bint restarted             # since the last step
    cdef bint jumped_far            # so the units are to be learnt anew

    cdef void begin(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil
    # Go on until the run is over (False), or its evaluator must be served (True).
    cdef int resume(self) except -1 nogil

    cdef void fetch(self) noexcept nogil        # its memory into the cache, for the next `resume`

    cdef inline int pause(self) except -1 nogil
    cdef inline void count_restart(self) noexcept nogil
    # These go on to another phase, and return False if they must pause first.
    cdef int follow_scout(self) except -1 nogil
    cdef int take_stock(self) except -1 nogil
    # These return the next phase.
    cdef inline Phase take(self, double step) noexcept nogil
    cdef inline Phase next_search(self) noexcept nogil
    cdef inline Phase after_step(self) except RAISED nogil
    cdef Phase fail(self) noexcept nogil
    cdef Phase act_on(self, Ending ending) noexcept nogil
    cdef Phase after_placing(self) except RAISED nogil
    cdef Phase turn_downhill(self) except RAISED nogil
    cdef Phase end(self, Ending ending) noexcept nogil
