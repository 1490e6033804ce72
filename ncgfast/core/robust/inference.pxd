cimport cython

from ncgfast.core.kernels cimport Loss
from ncgfast.core.robust.residuals cimport Residuals
from ncgfast.core.robust.design cimport Design
from ncgfast.core.runtime.workspace cimport Workspace


cdef struct Tuning:
    # The M step's loss, and its moments under normal errors.
    const Loss *loss
    double constant         # its width, in scales
    double cutoff           # in scales: a larger residual is an outlier
    double efficiency
    double spread           # E w z^2 / E w
    double excess           # E w / E psi'


@cython.final
cdef class Inference(Workspace):
    # What follows from the residuals of a fit. `rows` must have been placed and weighed at it.
    cdef Design design
    cdef Tuning tuning
    cdef double *root           # of the covariance, in the whitened basis and in squared scales
    cdef double *matrices
    cdef double *vectors
    cdef double *leverages      # z' (Z' W Z)^-1 z
    cdef double *s_losses       # rho of the S step, by row
    cdef double s_slope         # the mean of its t rho'

    cdef int note_s_step(self, Residuals rows, const double *x, double width) except -1 nogil
    # Each sets the root, or returns False.
    cdef int sandwich(self, Residuals rows, double scale) except -1 nogil
    cdef int weighted(self, Residuals rows) except -1 nogil
    cdef int at_floor(self, Residuals rows, double scale) except -1 nogil

    cdef int measure_leverages(self, Residuals rows) except -1 nogil
    cdef double adapt_scale(self, Residuals rows, double scale) except -1 nogil
    cdef double r_squared(self, Residuals rows) noexcept nogil
    # For each row c of the matrix, the effective number of rows that c.x rests on.
    cdef int count_support(self, Residuals rows, const double *contrasts,
                           double *out) except -1 nogil
