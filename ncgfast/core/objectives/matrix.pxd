cimport cython

from ncgfast.core.kernels cimport Kernels
from ncgfast.core.runtime.workspace cimport Workspace


cdef struct Strided:
    # A stack of dense matrices, of which `data` is the one in use. `down` and `across` count
    # entries.
    const char *instances
    const char *data
    Py_ssize_t instance_bytes, down, across, itemsize


cdef class Matrix(Workspace):
    # The A of a regression, as one thread reads it. Vectors are padded.
    cdef const Kernels *kernels
    cdef object owner
    cdef Py_ssize_t m, n, entries
    cdef Py_ssize_t tall        # the rows that `turned` gives at a time

    cdef void load(self, Py_ssize_t index) noexcept nogil       # an instance of a stack
    cdef void forget(self) noexcept nogil       # any copy: the entries have changed
    cdef void times(self, const double *vector, double *out) noexcept nogil     # out = A vector
    # The rows from `first` on, as packed columns. `scratch` has room for them.
    cdef const double *turned(self, Py_ssize_t first, double *scratch) noexcept nogil
    cdef bint is_zero_row(self, Py_ssize_t i) noexcept nogil
    # out[j] += sum_i weights[i - first] A[i, j]^2, over rows [first, last)
    cdef void add_squares(self, Py_ssize_t first, Py_ssize_t last, const double *weights,
                          double *out) noexcept nogil


@cython.final
cdef class PackedMatrix(Matrix):
    # A padded copy by columns, which serves both products from the cache.
    cdef Strided A
    cdef double *columns
    cdef size_t fetched, fetch_end      # of the next instance, which arrives while this one runs


cdef class BlockedMatrix(Matrix):
    # Read where it lies, a block of rows at a time.
    cdef Py_ssize_t block
    cdef bint stacked           # each instance has its own
    cdef bint streams           # it comes from memory, and a block then stays in the cache
    # out[k] += B v[k], or B' v[k], for k < count and B = A[first:last]. The bits of each result
    # do not depend on `count`.
    cdef void add_products(self, Py_ssize_t first, Py_ssize_t last, bint transposed,
                           Py_ssize_t count, const double **v, double **out) noexcept nogil
