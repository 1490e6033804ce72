# A least-squares problem in n unknowns s, reduced to the sum of d_i ((U s)_i - t_i)^2, where U is
# unit upper triangular: the R of a QR factorisation, without its square roots. It is stored as n
# rows of n + 1, with d on the diagonal and t in the last column.
# d is 0 for an unknown that has no effect, and infinite for one that is held.
# The kernels have `cholesky`, `solve` and `reduction`.

# Add weight (row.s - row[n])^2, where the row starts at `first`. It is overwritten.
cdef void add_row(double *triangle, Py_ssize_t n, double *row, Py_ssize_t first,
                  double weight) noexcept nogil
cdef void hold(double *triangle, Py_ssize_t n, Py_ssize_t k, double value) noexcept nogil
# Replace v with the solution of U' diag(d) U s = v.
cdef void divide(const double *triangle, Py_ssize_t n, double *vector) noexcept nogil
# The move of the unknowns up to k whose effect is orthogonal to the earlier columns, and has the
# square d_k. Returns the square that errors in the columns alone would give it.
cdef double orthogonal_move(const double *triangle, Py_ssize_t n, Py_ssize_t k,
                            const double *squared_errors, double *move) noexcept nogil
