from ncgfast.core.objectives.points cimport PointEvaluator

cdef enum:
    MOST_PROBES = 256       # for one derivative; no rule below comes near it


cdef struct Estimate:
    # A derivative from five equally spaced values.
    double slope, error
    double spread           # of the values
    double roughness        # the noise in them that would explain their fourth difference
    # What lets two values do at a point nearby. The step is 0 if nothing does.
    double step, noise
    double bend             # the sum of the two nearer rises
    double bias             # the slope less their central difference


cdef class Differences(PointEvaluator):
    cdef const double[::1] steps        # the user's, or 0
    cdef double tolerance               # the share of gtol that one derivative may be wrong by
    cdef double goal                    # for the error of this one
    cdef bint starts_central, probing, paused
    cdef Py_ssize_t variable
    cdef double offset, squared_error
    # The values of this variable's probes so far, and how many its rule has read again.
    cdef double probes[MOST_PROBES]
    cdef Py_ssize_t count, read
    cdef Estimate *last                 # for each variable, from five values

    cdef double origin(self) noexcept nogil
    cdef double room(self, double sign) noexcept nogil
    cdef double rise(self, double step) noexcept nogil
    cdef double taken(self, double step) noexcept nogil
    cdef Estimate derivative(self) noexcept nogil
    cdef Estimate one_sided(self, double noise) noexcept nogil
    cdef void aim_for(self, double noise) noexcept nogil
    cdef Estimate repeat(self, double noise) noexcept nogil
    cdef Estimate two_sided(self, double noise) noexcept nogil
    cdef Estimate refine(self, double step, double noise) noexcept nogil
    cdef Estimate estimate(self, double step, double noise) noexcept nogil
    cdef Estimate estimate_aside(self, double step, double noise) noexcept nogil
    cdef double quantum(self, double flat, double widest) noexcept nogil
