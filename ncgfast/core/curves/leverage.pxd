cimport cython

from ncgfast.core.curves.curve cimport Curve
from ncgfast.core.runtime.workspace cimport Workspace


cdef struct Hidden:
    Py_ssize_t place
    double y, root


@cython.final
cdef class Leverage(Workspace):
    # Hides points of one curve for a time: each then has a residual and a slope of 0. In a plain
    # curve it only moves to y = 0, where it is a mild outlier, and that escapes more often.
    cdef Curve curve
    cdef Hidden *hidden
    cdef Py_ssize_t count

    # `inverse` is that of J' W J, for the misfit's present weights. False if no point is hidden.
    cdef bint hide(self, const double *inverse, bint has_outliers) noexcept nogil
    cdef void restore(self) noexcept nogil
    cdef const double *measure(self, const double *inverse) noexcept nogil
