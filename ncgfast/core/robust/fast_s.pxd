cimport cython
from libc.stdint cimport uint64_t

from ncgfast.core.robust.system cimport System
from ncgfast.core.robust.residuals cimport Residuals
from ncgfast.core.robust.subsets cimport Subsets
from ncgfast.core.robust.design cimport Design
from ncgfast.core.runtime.workspace cimport Workspace


cdef struct Candidate:
    double width
    double *x


@cython.final
cdef class FastS(Workspace):
    # The S step, on a design.
    cdef Design design
    cdef System sample             # None if the design never has too many rows
    cdef Subsets subsets, sample_subsets
    cdef Py_ssize_t *sampled        # the rows of the design that it holds
    cdef Candidate *candidates      # the best first
    cdef Py_ssize_t count, most
    cdef double *points             # their coefficients
    cdef double *spare              # three vectors
    cdef double width               # the least so far; 0 ends the search
    cdef double *x                  # the S-estimate, in the end

    cdef bint needs_sample(self) noexcept nogil
    cdef int draw_sample(self, uint64_t seed) except -1 nogil
    # `some` are the rows of the sample, or else `rows` again. False if nothing could be fitted.
    cdef int run(self, Residuals rows, Residuals some, uint64_t seed) except -1 nogil

    cdef int draw(self, Residuals rows, Subsets subsets, uint64_t seed) except -1 nogil
    cdef int consider(self, Residuals rows, Subsets subsets) except -1 nogil
    cdef double measure(self, Residuals rows, const double *x) except -1 nogil
    cdef double *admit(self, double width) noexcept nogil
    cdef int consider_centre(self, Residuals rows, const double *distances) except -1 nogil
    cdef int consider_columns(self, Residuals rows) except -1 nogil
    cdef const double *read_column(self, Residuals rows, Py_ssize_t j) noexcept nogil
    cdef int improve(self, Residuals rows, Py_ssize_t count, Py_ssize_t most_steps) except -1 nogil
    cdef void sort(self) noexcept nogil
    cdef int unsquash(self, Residuals rows, Residuals some) except -1 nogil
    cdef double polish(self, Residuals rows, double *x, double width,
                       double precision) except -1 nogil
    cdef int refine(self, Residuals rows, Candidate *candidate) except -1 nogil
    cdef int escape(self, Residuals rows) except -1 nogil
