cimport cython

from ncgfast.core.auto.scaling cimport Scaling
from ncgfast.core.auto.settling cimport Settling
from ncgfast.core.method.state cimport FEW


@cython.final
cdef class Runaway:
    cdef Settling settling
    cdef double f               # at the last review; NaN before the first
    cdef double x[FEW]
    cdef Py_ssize_t suspect     # a variable, or -1

    cdef bint review(self) noexcept nogil       # True if it has a suspect
    cdef bint is_confirmed(self, Scaling scaling) noexcept nogil    # once that has measured
    cdef bint aim(self) noexcept nogil          # the state's direction; False if none has grown
    cdef bint is_astray(self) noexcept nogil
