cimport cython
from libc.stdint cimport uint64_t

from ncgfast.core.robust.system cimport System
from ncgfast.core.runtime.workspace cimport Workspace


@cython.final
cdef class Subsets(Workspace):
    # Exact fits of k random rows.
    cdef System system
    cdef uint64_t random
    cdef Py_ssize_t *chosen     # the rows of the last one
    cdef double *x              # its coefficients; the directions that are still free follow them
    cdef double *row
    cdef double *along          # the row's product with each of those
    cdef double *leverages      # summed up to each row
    cdef bint has_leverages

    cdef void reset(self, uint64_t seed) noexcept nogil         # for new columns
    cdef int draw(self) except -1 nogil     # False if the rows do not fix every coefficient

    cdef bint add(self, Py_ssize_t i, Py_ssize_t free) noexcept nogil
    cdef Py_ssize_t draw_by_leverage(self) noexcept nogil
