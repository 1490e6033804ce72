from ncgfast.core.kernels cimport Kernels
from ncgfast.core.team cimport Team
from ncgfast.core.workspace cimport Workspace

cdef enum:
    MOST_LANES = 16


cdef class Design(Workspace):
    # The matrix A of a regression, as one thread reads it.
    cdef const Kernels *kernels
    cdef Py_ssize_t m, n, entries
    cdef readonly Py_ssize_t lanes          # how many vectors one pass can serve
    cdef readonly Team team                 # None for a small matrix

    cdef void load(self, Py_ssize_t index) noexcept nogil
    # out[k] = A vectors[k] and out[k] = factor A' vectors[k], for k < count, on padded vectors.
    # The bits of each result depend on neither `count` nor the team's size.
    cdef void multiply(self, Py_ssize_t count, double **vectors, double **out) noexcept nogil
    cdef void multiply_transposed(self, Py_ssize_t count, double **vectors, double factor,
                                  double **out) noexcept nogil
    # Rows [first, last), each padded. `scratch` has room for them, and zeros in its padding.
    cdef const double *rows(self, Py_ssize_t first, Py_ssize_t last,
                            double *scratch) noexcept nogil
    cdef bint is_zero_row(self, Py_ssize_t i) noexcept nogil
    # out[j] += sum_i weights[i] A[i, j]^2
    cdef void add_column_squares(self, const double *weights, double *out) noexcept nogil
