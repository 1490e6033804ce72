cimport cython

from ncgfast.core.kernels cimport Kernels
from ncgfast.core.robust.system cimport System
from ncgfast.core.runtime.workspace cimport Workspace


cdef struct Member:
    Py_ssize_t row
    double amount       # how far it moves for a unit shift


cdef struct Stratum:
    # The rows where one column is not at its median. Or a baseline: the rows that none of the
    # dummies in [first, last) marks.
    Py_ssize_t first, last
    bint is_baseline, is_category
    Py_ssize_t start, count     # of its members


@cython.final
cdef class Strata(Workspace):
    cdef const Kernels *kernels
    cdef Stratum *strata
    cdef Member *members
    cdef Py_ssize_t count, used, capacity
    cdef double *levels         # by column: a dummy's value in its own rows
    cdef char *marked
    # Of the stratum in hand: its residuals in widths, its amounts, and two spare vectors.
    cdef Py_ssize_t length
    cdef double *residual
    cdef double *amounts
    cdef double *spare

    cdef int find(self, System centred, bint intercept) except -1 nogil
    cdef void mark_uneven(self, char *rows) noexcept nogil      # those of all but categories
    # Move each stratum to where its loss is lower, in the residuals, and add the change in the
    # centred columns' coefficients to `slopes`. True if any moved.
    cdef bint shift(self, double *residual, double width, double *slopes) noexcept nogil

    cdef Stratum *add(self, const double *column, Py_ssize_t m,
                      const char *skipped) except NULL nogil
    cdef int close_factor(self, System centred, Py_ssize_t first, Py_ssize_t last) except -1 nogil
    cdef double best_shift(self, Py_ssize_t count) noexcept nogil
    cdef double settle(self, double shift, Py_ssize_t count) noexcept nogil
    cdef double loss(self, double shift, Py_ssize_t count) noexcept nogil
