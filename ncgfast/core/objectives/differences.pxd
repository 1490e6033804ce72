cimport cython

from ncgfast.core.objectives.points cimport PointEvaluator
from ncgfast.core.runtime.tape cimport Tape

cdef enum:
    MOST_REQUESTS = 20      # at once; a resumption shared among so many costs each little


cdef struct Request:
    # For f after a step in one variable.
    Py_ssize_t variable
    double step, rise


cdef struct Estimate:
    # A derivative from five equally spaced values.
    double slope, error
    double spread           # of the values
    double roughness        # the noise in them that would explain their fourth difference
    # What lets two values do at a point nearby, or one. The steps are 0 if nothing does.
    double step, other_step, noise
    double bend             # of the parabola through the values at those steps
    double travel           # of x, when that was measured
    double bias             # the slope less that parabola's


@cython.final
cdef class Differences(PointEvaluator):
    cdef double *steps                  # the user's, or 0
    cdef double tolerance               # the share of gtol that one derivative may be wrong by
    cdef double squared_error
    cdef double travel                  # of x from gradient to gradient, in units
    cdef double *forward                # the last steps of forward differences
    cdef double *point                  # of the last gradient
    cdef Estimate *last                 # for each variable, from five values
    cdef bint starts_central
    cdef bint was_rough                 # the last gradient
    # The derivative in hand.
    cdef Py_ssize_t variable
    cdef double origin                  # the variable at the trial step
    cdef double goal                    # for its error
    # The requests from `served` up to `asked` wait for the server. The answers for later variables
    # are kept, and those up to `used` have gone onto the tape.
    cdef int served, asked, used, kept
    cdef Request requests[MOST_REQUESTS]
    cdef Request answers[MOST_REQUESTS]
    cdef Tape tape                      # of this variable's probes

    cdef void request(self, int known) noexcept nogil
    cdef void next_variable(self) noexcept nogil
    cdef double at_trial(self, Py_ssize_t i) noexcept nogil
    cdef double room(self, double sign) noexcept nogil
    cdef void rises(self, int count, const double *steps, double *rises) noexcept nogil
    cdef double rise(self, double step) noexcept nogil
    cdef double taken(self, double step) noexcept nogil
    cdef Estimate derivative(self) noexcept nogil
    cdef void add_travel(self) noexcept nogil
    cdef double forward_step(self, double noise) noexcept nogil
    cdef Estimate confirm(self, double noise) noexcept nogil
    cdef Estimate one_sided(self, double noise) noexcept nogil
    cdef void aim_for(self, double noise) noexcept nogil
    cdef Estimate parabola(self, double step, double other_step) noexcept nogil
    cdef Estimate calibrated(self, Estimate estimate, double step, double other_step,
                             double noise) noexcept nogil
    cdef Estimate repeat(self, double noise) noexcept nogil
    cdef Estimate two_sided(self, double noise) noexcept nogil
    cdef Estimate refine(self, double step, double noise) noexcept nogil
    cdef Estimate estimate(self, double step, double noise) noexcept nogil
    cdef Estimate estimate_aside(self, double step, double noise) noexcept nogil
    cdef double quantum(self, double flat, double widest) noexcept nogil
