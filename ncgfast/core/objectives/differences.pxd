from ncgfast.core.objectives.points cimport PointEvaluator
from ncgfast.core.runtime.tape cimport Tape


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


cdef class Differences(PointEvaluator):
    cdef const double[::1] steps        # the user's, or 0
    cdef double tolerance               # the share of gtol that one derivative may be wrong by
    cdef double goal                    # for the error of this one
    cdef bint starts_central, is_offset
    cdef Py_ssize_t variable
    cdef double offset, squared_error
    cdef Tape tape                      # of this variable's probes
    cdef double travel                  # of x from gradient to gradient, in units
    cdef double *point                  # of the last gradient
    cdef bint was_rough                 # that gradient
    cdef Estimate *last                 # for each variable, from five values

    cdef double origin(self) noexcept nogil
    cdef double room(self, double sign) noexcept nogil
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
