cimport cython

from ncgfast.core.method.probe cimport Probe


@cython.final
cdef class Balance(Probe):
    # Improves the state's units.
    cdef Py_ssize_t rounds      # that are left

    cdef void begin(self) noexcept nogil
    cdef bint resume(self) noexcept nogil       # True once it is done

    cdef void aim(self) noexcept nogil
    cdef void adjust(self) noexcept nogil
