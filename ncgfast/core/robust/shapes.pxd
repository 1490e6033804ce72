cimport cython

from ncgfast.core.robust.design cimport Design
from ncgfast.core.robust.system cimport System
from ncgfast.core.robust.residuals cimport Residuals


@cython.final
cdef class Shapes:
    cdef Design design
    cdef list kept
    cdef object new_settings
    cdef Py_ssize_t threads

    cdef bint suits(self, Residuals rows) noexcept nogil    # the design, as it is now loaded
    cdef Residuals of_design(self)
    cdef Residuals of_sample(self, System sample)
    cdef close(self, tuple exception)
