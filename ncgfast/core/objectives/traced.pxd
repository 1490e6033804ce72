cimport cython

from ncgfast.core.kernels cimport Kernels, Line, Sums
from ncgfast.core.runtime.workspace cimport Workspace
from ncgfast.core.tracing.machine cimport Machine


@cython.final
cdef class TracedLoss(Workspace):
    # One thread's copy of a `LossProgram`. It stands in for an `ncg_loss` of the kernels, with a
    # gain of 1, and assumes nothing of the loss's shape.
    cdef const Kernels *kernels
    cdef Machine machine
    cdef double usual_bend
    cdef double *points         # these hold a piece of the rows
    cdef double *slopes
    cdef double *ones

    # {rho, rho' shift}, and the influence. If that is NULL, only the first sum is made.
    cdef Sums sums(self, const Line *line, Py_ssize_t first, Py_ssize_t last, double step,
                   double *influence) noexcept nogil
    # Just after `sums` of all m rows, add the influence that it left out. False if that takes more.
    cdef bint complete(self, const Line *line, Py_ssize_t m, double *influence) noexcept nogil
    cdef Sums curvature(self, const Line *line, Py_ssize_t first, Py_ssize_t last) noexcept nogil
    # out[i - first] = rho'' over its usual size, but from 0 to 1.
    cdef void weigh(self, const Line *line, Py_ssize_t first, Py_ssize_t last, double step,
                    double *out) noexcept nogil
