cimport cython

from ncgfast.core.curves.convergence cimport Convergence
from ncgfast.core.curves.curve cimport Curve
from ncgfast.core.curves.damping cimport GaussNewton
from ncgfast.core.curves.errors cimport Errors
from ncgfast.core.curves.leverage cimport Leverage
from ncgfast.core.curves.plan cimport Outcome, Plan
from ncgfast.core.method.loop cimport Run
from ncgfast.core.method.stopping cimport Ending
from ncgfast.core.objectives.points cimport PointEvaluator

cdef enum Stage:
    # Only a loss that is flat far out starts with the first two.
    APPROACH    # Cauchy's loss, with the scale renewed at each step
    S_STEP      # the same with Tukey's
    M_STEP      # the loss that was asked for
    SECOND_LOOK     # the points of high leverage are hidden; then all starts again
    GENERAL     # the default method of `minimize`, after those steps have failed
    DONE
    RAISED      # no stage: it tells Cython of an exception


@cython.final
cdef class Fitting(Run):
    cdef Plan plan
    cdef Curve curve
    cdef GaussNewton newton
    cdef Convergence convergence
    cdef Errors errors          # hold this fit's figures only until the next run resumes
    cdef Stage stage
    cdef Outcome outcome
    cdef double *start
    cdef Py_ssize_t review      # steps from one review to the next

    cdef Leverage leverage      # only for a loss that is flat far out
    cdef int looks              # second looks that are left
    cdef double least_scale     # of the S steps so far
    cdef double *best           # the M-estimate that came of that

    cdef object make_general
    cdef Run general            # made when first needed
    cdef PointEvaluator scalar  # its view of f
    cdef bint is_asking
    cdef Ending verdict         # RUNNING before it has run; OUT_OF_EVALUATIONS if it has none
    cdef Py_ssize_t last_call   # of its allowance

    # These return the next stage.
    cdef Stage enter(self, Stage stage) except RAISED nogil
    cdef Stage after_steps(self) except RAISED nogil
    cdef Stage after_s_step(self) except RAISED nogil
    cdef Stage judge(self) except RAISED nogil
    cdef Stage finish(self, Outcome outcome) noexcept nogil
    cdef Stage begin_general(self) except RAISED nogil
    cdef Stage after_general(self) except RAISED nogil

    cdef Outcome outcome_of(self, bint is_level, bint has_pattern, bint is_noise) noexcept nogil
    cdef bint ends_far_and_undetermined(self) noexcept nogil
    cdef bint has_vanished(self) noexcept nogil
    cdef bint may_go_on(self, bint is_noise) noexcept nogil
    cdef void take_last_step(self) noexcept nogil
    cdef int run_general(self) except -1 nogil
