cimport cython

from ncgfast.core.method.evaluator cimport Evaluator
from ncgfast.core.method.search cimport Search
from ncgfast.core.method.settings cimport Settings
from ncgfast.core.method.state cimport State


cpdef enum Ending:
    # Which rule ended a run. ncgfast.solve.status has the status and the message of each.
    RUNNING
    SETTLED         # only so far: the scout's verdict is to follow
    SMALL_GRADIENT
    MINIMUM
    NOISE_FLOOR
    SMALL_FALL
    SMALL_STEP
    UNRESOLVED
    FLAT
    ON_PLATEAU
    NOT_FINITE
    UNBOUNDED
    OUT_OF_ITERATIONS
    OUT_OF_EVALUATIONS
    OUT_OF_TIME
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

    cdef double first_f, deadline
    cdef double graininess                  # what rounding x does to f, while the scout decides
    cdef double *projected                  # only with bounds
    cdef double *last_x                     # only for xtol
    cdef Py_ssize_t quiet                   # steps in a row that gained nothing worth having

    cdef void reset(self) noexcept nogil                # for a new run
    cdef void begin(self) noexcept nogil                # at x0
    cdef void forgive(self) noexcept nogil              # the run has another try
    cdef Ending check(self) noexcept nogil              # at each new f and gradient
    cdef Ending check_step(self, bint scaled) noexcept nogil    # that, and the rules on progress
    cdef Ending check_limits(self) noexcept nogil
    cdef Ending qualify(self, Ending ending) noexcept nogil     # once the ending is confirmed

    cdef double worth(self) noexcept nogil              # the least decrease worth having
    cdef bint is_quiet(self) noexcept nogil             # none such is in sight
    cdef bint is_level(self) noexcept nogil             # the gradient meets the usual tolerance
    cdef bint is_noise_limited(self) noexcept nogil
    cdef void weigh_rounding(self) noexcept nogil       # sets `graininess`
    cdef void measure(self) noexcept nogil

    cdef inline Ending check_progress(self, bint scaled) noexcept nogil
    cdef inline double size(self) noexcept nogil
    cdef inline bint has_stalled(self) noexcept nogil
    cdef bint is_small_step(self) noexcept nogil
