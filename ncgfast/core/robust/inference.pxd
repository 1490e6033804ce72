cimport cython

from ncgfast.core.kernels cimport Loss
from ncgfast.core.robust.rows cimport Rows
from ncgfast.core.robust.table cimport Table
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
    cdef Table table
    cdef Tuning tuning
    cdef double *root           # of the covariance, in the whitened basis and in squared scales
    cdef double *matrices
    cdef double *vectors
    cdef double *leverages      # z' (Z' W Z)^-1 z
    cdef double *s_losses       # rho of the S step, by row
    cdef double s_slope         # the mean of its t rho'

    cdef int note_s_step(self, Rows rows, const double *x, double width) except -1 nogil
    # Each sets the root, or returns False.
    cdef int sandwich(self, Rows rows, double scale) except -1 nogil
    cdef int weighted(self, Rows rows) except -1 nogil

    cdef int measure_leverages(self, Rows rows) except -1 nogil
    cdef double adapt_scale(self, Rows rows, double scale) except -1 nogil
    cdef double r_squared(self, Rows rows) noexcept nogil
    # For each row c of the matrix, the effective number of rows that c.x rests on.
    cdef int count_support(self, Rows rows, const double *contrasts, double *out) except -1 nogil
