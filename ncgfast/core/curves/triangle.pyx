"""Least squares by Givens rotations, in Gentleman's form. See ``triangle.pxd``."""

from libc.math cimport INFINITY

from ncgfast.core.kernels cimport TINY


cdef void add_row(double *triangle, Py_ssize_t n, double *row, Py_ssize_t first,
                  double weight) noexcept nogil:
    cdef Py_ssize_t j, k
    cdef double *upper
    cdef double lead, pivot, inverse, cosine, sine, entry
    for k in range(first, n):
        upper, lead = triangle + k * (n + 1), row[k]
        pivot = upper[k] + weight * lead * lead
        if upper[k] == INFINITY:
            row[n] -= lead * upper[n]
        elif lead and pivot > TINY:
            inverse = 1 / pivot
            cosine, sine = upper[k] * inverse, weight * lead * inverse
            upper[k], weight = pivot, weight * cosine
            for j in range(k + 1, n + 1):
                entry = row[j]
                row[j], upper[j] = entry - lead * upper[j], cosine * upper[j] + sine * entry


cdef void hold(double *triangle, Py_ssize_t n, Py_ssize_t k, double value) noexcept nogil:
    """What its row says of the later unknowns passes to their rows."""
    cdef double *row = triangle + k * (n + 1)
    cdef Py_ssize_t j
    row[n] -= value
    if row[k] < INFINITY:
        add_row(triangle, n, row, k + 1, row[k])
    for j in range(k + 1, n):
        row[j] = 0
    row[k], row[n] = INFINITY, value


cdef inline void substitute(const double *triangle, Py_ssize_t n, Py_ssize_t count,
                            double *vector) noexcept nogil:
    """Back, in the first `count` unknowns."""
    cdef Py_ssize_t i, j
    for i in range(count - 2, -1, -1):
        for j in range(i + 1, count):
            vector[i] -= triangle[i * (n + 1) + j] * vector[j]


cdef void divide(const double *triangle, Py_ssize_t n, double *vector) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(n):
        for j in range(i + 1, n):
            vector[j] -= triangle[i * (n + 1) + j] * vector[i]
        vector[i] /= triangle[i * (n + 2)] or INFINITY
    substitute(triangle, n, n, vector)


cdef double orthogonal_move(const double *triangle, Py_ssize_t n, Py_ssize_t k,
                            const double *squared_errors, double *move) noexcept nogil:
    cdef Py_ssize_t j
    cdef double total = 0
    for j in range(n):
        move[j] = j == k
    substitute(triangle, n, k + 1, move)
    for j in range(k + 1):
        total += move[j] * squared_errors[j] * move[j]
    return total
