from ncgfast.core.kernels cimport Kernels

# The S step's width, in scales: it gives the highest breakdown point, and sigma for normal errors.
cdef double S_CONSTANT


cdef struct Sample:
    # The m finite residuals of a fit of k parameters. The arrays are padded for the losses.
    const Kernels *kernels
    Py_ssize_t m, k
    const double *residual
    const double *zeros
    double *scratch


# From one pass of the loss: about log(width / guess). Its sign is always right.
cdef double s_excess(Sample sample, double guess) noexcept nogil
# The width of the S-scale, exact to a share; or `least`, if it lies below that.
cdef double s_width(Sample sample, double guess, double precision, double least) noexcept nogil
