cimport cython
from libc.stdint cimport uint64_t

from ncgfast.core.robust.columns cimport Columns
from ncgfast.core.robust.rows cimport Rows
from ncgfast.core.robust.subsets cimport Subsets
from ncgfast.core.robust.table cimport Table
from ncgfast.core.runtime.workspace cimport Workspace


cdef struct Candidate:
    double width
    double *x


@cython.final
cdef class Search(Workspace):
    # The S step, on a table.
    cdef Table table
    cdef Columns sample             # None if the table never has too many rows
    cdef Subsets subsets, sample_subsets
    cdef Candidate *candidates      # the best first
    cdef Py_ssize_t count, most
    cdef double *points             # their coefficients
    cdef double *spare              # three vectors
    cdef double width               # the least so far; 0 ends the search
    cdef double *x                  # the S-estimate, in the end

    cdef bint needs_sample(self) noexcept nogil
    cdef int draw_sample(self, uint64_t seed) except -1 nogil
    # `some` are the rows of the sample, or else `rows` again. False if nothing could be fitted.
    cdef int run(self, Rows rows, Rows some, uint64_t seed) except -1 nogil

    cdef void begin(self, Py_ssize_t most) noexcept nogil
    cdef int draw(self, Rows rows, Subsets subsets, uint64_t seed) except -1 nogil
    cdef int consider(self, Rows rows, const double *x) except -1 nogil
    cdef int consider_centre(self, Rows rows, const double *distances) except -1 nogil
    cdef int improve(self, Rows rows, Py_ssize_t count, Py_ssize_t most_steps) except -1 nogil
    cdef void sort(self) noexcept nogil
    cdef int unsquash(self, Rows rows, Rows some) except -1 nogil
    cdef double polish(self, Rows rows, double *x, double width, double precision) except -1 nogil
    cdef int refine(self, Rows rows, Candidate *candidate) except -1 nogil
    cdef int escape(self, Rows rows) except -1 nogil
