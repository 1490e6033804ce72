cimport cython

from ncgfast.core.curves.curve cimport Curve
from ncgfast.core.curves.errors cimport Errors
from ncgfast.core.curves.fallback cimport Fallback
from ncgfast.core.curves.levenberg cimport LevenbergMarquardt
from ncgfast.core.curves.leverage cimport Leverage
from ncgfast.core.curves.plan cimport Outcome, Plan
from ncgfast.core.method.loop cimport Task

cdef enum Stage:
    # Only a loss that is flat far out starts with the first two.
    APPROACH    # Cauchy's loss, with the scale renewed at each step
    S_STEP      # the same with Tukey's
    M_STEP      # the loss that was asked for
    SECOND_LOOK     # the points of high leverage are hidden
    RETURN      # one call with those points; then all starts again
    PROBE       # one call, which tests the Jacobian
    FALLBACK    # the default method of `minimize`, after the steps have failed
    DONE
    RAISED      # no stage: it tells Cython of an exception


cdef enum Proof:
    UNTESTED, BORNE_OUT, REFUTED


@cython.final
cdef class Fitting(Task):
    cdef Plan plan
    cdef Curve curve
    cdef LevenbergMarquardt loop
    cdef Fallback fallback
    cdef Errors errors          # hold this fit's figures only until the next fit resumes
    cdef Stage stage
    cdef Outcome outcome
    cdef Proof proof            # of the Jacobian at x
    cdef int refinements        # of the Jacobian, since the start or the fallback
    cdef double *start
    cdef Py_ssize_t review      # steps from one review to the next

    cdef Leverage leverage      # only for a loss that is flat far out
    cdef int looks              # second looks that are left
    cdef int rescalings         # likewise, returns to the S step
    cdef double least_scale     # of the S steps so far
    cdef double *best           # the M-estimate that came of that
    cdef double best_cost
