cimport cython

from ncgfast.core.method.probe cimport Probe


@cython.final
cdef class Saddle(Probe):
    # Seeks a direction in which f bends down.
    cdef bint found             # and it is the state's, about one unit long
    cdef Py_ssize_t steps       # that are left
    cdef double *residual       # in units
    cdef double square          # its own

    cdef int begin(self) except -1 nogil
    cdef bint resume(self) noexcept nogil       # True once it is done

    cdef void advance(self, double step) noexcept nogil
    cdef double reach(self) noexcept nogil
