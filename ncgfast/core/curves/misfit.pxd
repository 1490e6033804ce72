cimport cython

from ncgfast.core.curves.plan cimport Kind
from ncgfast.core.kernels cimport Kernels
from ncgfast.core.runtime.workspace cimport Workspace


cdef struct Points:
    # The m points of a curve that are in use, over their sigmas. Arrays are padded with zeros.
    Py_ssize_t m, length
    double *y
    double *values      # the model's


@cython.final
cdef class Misfit(Workspace):
    # The terms of a loss at each point, for one curve at a time. The curves of a thread share it.
    cdef const Kernels *kernels
    cdef Py_ssize_t m, length
    cdef const double *y
    cdef const double *values
    cdef double *residual       # the model less the data
    cdef double *weights        # the loss's slope over the residual; not set for LINEAR
    cdef double *bends          # its second derivative; likewise
    cdef double *influence      # its slope; likewise
    cdef double *scratch
    cdef double *zeros

    cdef void place(self, const Points *points) noexcept nogil
    # The sum of the losses, each of which is r^2 / 2 near 0. A robust loss also weighs.
    cdef double total(self, Kind loss, double width) noexcept nogil
    cdef const double *weigh(self, Kind loss, double width) noexcept nogil      # returns the slopes

    cdef double compute(self, Kind loss, double width, bint sums) noexcept nogil
