from ncgfast.core.method.evaluator cimport Evaluator
from ncgfast.core.method.search cimport Search
from ncgfast.core.method.settings cimport Settings
from ncgfast.core.method.state cimport State


cpdef enum Ending:
    # Which rule ended a run. ncgfast.solve.status has the status and the message of each.
    RUNNING
    SETTLED         # only so far: the default method's check is to follow
    REVIEW          # nor is this an end: the default method takes stock
    SMALL_GRADIENT
    MINIMUM
    NOISE_FLOOR
    AT_LIMIT
    SMALL_FALL
    SMALL_STEP
    UNRESOLVED
    FLAT
    ON_PLATEAU
    CONSTANT_F
    RUNAWAY
    NOISY
    NOT_FINITE
    UNBOUNDED
    BOTTOMLESS
    OUT_OF_ITERATIONS
    OUT_OF_EVALUATIONS
    OUT_OF_TIME
    STALLED
    STOPPED
    NO_START        # an instance of a batch was left out


cdef class Stopping:
    # Every rule that can end a run.
    cdef Settings settings
    cdef Evaluator evaluator
    cdef Search search
    cdef State *state
    cdef double tolerance
    cdef double expected_fall               # how far f might be expected to fall, judged at x0
    cdef double best_value, best_gnorm
    cdef Py_ssize_t last_gain               # the iteration that last improved either
    cdef double deadline
    cdef double *projected                  # only with bounds
    cdef double *last_x                     # only for xtol

    cdef void reset(self) noexcept nogil                # for a new run
    cdef void begin(self) noexcept nogil                # at x0
    cdef void forgive(self) noexcept nogil              # the run has another try
    cdef Ending check(self) noexcept nogil              # at each new f and gradient
    cdef Ending check_step(self) noexcept nogil         # that, and the rules on progress
    # Before each search. `scaled`: the direction has the length of a Newton step.
    cdef Ending check_direction(self, bint scaled, bint stepped) noexcept nogil
    cdef Ending check_limits(self) noexcept nogil
    cdef Ending qualify(self, Ending ending) noexcept nogil     # once the ending is confirmed
    cdef void measure(self) noexcept nogil              # sets the state's gnorm
