cimport cython

from ncgfast.core.method.probe cimport Probe


@cython.final
cdef class Gauge(Probe):
    # Sets the state's noise.
    cdef double measured_at         # that f; infinite before the first time
    cdef double widening            # of the first spacing
    cdef bint has_room              # some variable is off its bounds
    cdef void begin(self) noexcept nogil
    cdef bint resume(self) noexcept nogil       # True once it is done
    cdef bint is_stale(self) noexcept nogil
    cdef double roughness(self, double spacing) noexcept nogil
