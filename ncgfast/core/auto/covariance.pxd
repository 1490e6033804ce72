cimport cython

from ncgfast.core.auto.line cimport Line
from ncgfast.core.auto.walk cimport Walk
from ncgfast.core.runtime.workspace cimport Workspace


cdef struct Axis:
    double *step            # p
    double curvature        # p.Hp
    double overlap          # with the axis in hand
    bint is_sure            # f is a parabola along it, well above the noise


@cython.final
cdef class Covariance(Workspace):
    cdef Line line
    cdef Walk walk
    cdef Axis *axes         # conjugate to each other; the one in hand follows the `count` others
    cdef Py_ssize_t count, variable, passes
    cdef Py_ssize_t turn    # -1 for the curvature of the axis in hand, then its overlaps

    cdef void begin(self) noexcept nogil
    cdef bint resume(self) noexcept nogil               # True once it is done
    cdef void write(self, double *out) noexcept nogil   # n by n
