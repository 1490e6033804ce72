cimport cython

from ncgfast.core.robust.design cimport Design
from ncgfast.core.robust.estimate cimport Estimate
from ncgfast.core.runtime.workspace cimport Workspace


@cython.final
cdef class Converter(Workspace):
    cdef Estimate estimate
    cdef Design design
    cdef double *slopes         # of the centred columns
    cdef double *contrasts      # the user's coefficients are these times x
    cdef double *root           # of their covariance, in scales

    # This comes first. The measures are the scale and R squared.
    cdef void write_coefficients(self, double *params, double *stderr,
                                 double *measures) noexcept nogil
    cdef bint discard_overflow(self, double *params, double *stderr,
                               double *measures) noexcept nogil
    cdef void write_rows(self, double *fitted, double *weights) noexcept nogil
