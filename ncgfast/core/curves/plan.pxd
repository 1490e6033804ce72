cimport cython

cdef enum Kind:
    # The losses, in the order of LOSSES.
    LINEAR, POISSON, TUKEY, BIWEIGHT, CAUCHY, HUBER, SOFT_L1, ARCTAN


cpdef enum Outcome:
    # How a fit ended. ncgfast.curves.status has the message of each.
    FITTED
    NOT_CONVERGED
    TOO_FEW_POINTS
    NOT_FINITE
    BAD_START
    NEGATIVE_COUNT
    CONSTANT
    NO_SIGNAL
    RUNS_AWAY
    PLATEAU
    SWAMPED
    OUT_OF_CALLS
    SKIPPED
    BAD_SIGMA
    MODEL_RAISED


cpdef enum Role:
    # Of a parameter, at the end of a fit.
    FREE
    FIXED
    ON_BOUND
    UNDETERMINED
    ROUGH       # free, but the model has no clear slope along it


@cython.final
cdef class Plan:
    # The options as C values. Threads share it.
    cdef Kind loss
    cdef bint finds_start       # the loss is flat far out, so two other stages come first
    cdef bint knows_variance    # the covariance is not scaled by the residuals
    cdef bint is_alone          # one fit can afford to go on where those of a batch give up
    cdef double constant        # the loss's width, in scales
    cdef double cutoff          # outliers lie beyond so many scales
    cdef double f_scale         # the scale, or 0 to find it
    cdef double ftol, xtol, precision, most_calls
