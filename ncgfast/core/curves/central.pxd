cimport cython

from ncgfast.core.curves.jacobian cimport Jacobian
from ncgfast.core.runtime.workspace cimport Workspace


@cython.final
cdef class Central(Workspace):
    # It fills the Jacobian's columns one by one, and asks for one probe at a time.
    cdef Jacobian jacobian
    cdef double goal            # an error that is small enough, as a share of a column
    cdef double noise           # the norm of the model's, if the error of some column showed it
    cdef bint seeks_steps       # or else those of the last search are used again
    cdef double magnitude       # the model's, at that search
    cdef Py_ssize_t column
    cdef int rung
    cdef bint has_side
    cdef double step, side_probe
    cdef double *side           # the values at the first probe of a pair
    cdef double *longer         # the difference at the last rung
    cdef double *best

    cdef void begin(self) noexcept nogil    # at a new point
    cdef bint resume(self) noexcept nogil   # once the probe has come; False if another must
