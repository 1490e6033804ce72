"""Least squares by Givens rotations, in Gentleman's form. See ``triangle.pxd``."""

from libc.math cimport INFINITY

# Cholesky's pivots are right to 8 digits while they keep this share of their diagonal entries.
cdef double LEAST_PIVOT = 1e-8
# The inverse of a smaller pivot may overflow.
cdef double TINY = 1e-290


cdef bint cholesky(double *triangle, Py_ssize_t n, const double *gram, const double *gradient,
                   double damping, const double *metric) noexcept nogil:
    """Where it knows n, the compiler unrolls the loops."""
    if n == 2:
        return eliminate(triangle, 2, gram, gradient, damping, metric)
    if n == 3:
        return eliminate(triangle, 3, gram, gradient, damping, metric)
    if n == 4:
        return eliminate(triangle, 4, gram, gradient, damping, metric)
    return eliminate(triangle, n, gram, gradient, damping, metric)


cdef inline bint eliminate(double *triangle, Py_ssize_t n, const double *gram,
                           const double *gradient, double damping,
                           const double *metric) noexcept nogil:
    cdef Py_ssize_t i, j, k
    cdef double *row
    cdef double total, inverse = 0
    for k in range(n):
        row = triangle + k * (n + 1)
        for i in range(k):      # the place below the diagonal is free
            row[i] = triangle[i * (n + 1) + k] * triangle[i * (n + 2)]
        for j in range(k, n + 1):
            total = gram[k * n + j] if j < n else -gradient[k]
            for i in range(k):
                total -= row[i] * triangle[i * (n + 1) + j]
            if j > k:
                row[j] = total * inverse
                continue
            total += damping * metric[k] if damping else 0
            if not total >= LEAST_PIVOT * gram[k * n + k]:
                return False
            row[k], inverse = (total, 1 / total) if total > TINY else (0.0, 0.0)
    return True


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


cdef void solve(const double *triangle, Py_ssize_t n, double *out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = triangle[i * (n + 1) + n]
    substitute(triangle, n, n, out)


cdef void divide(const double *triangle, Py_ssize_t n, double *vector) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(n):
        for j in range(i + 1, n):
            vector[j] -= triangle[i * (n + 1) + j] * vector[i]
        vector[i] /= triangle[i * (n + 2)] or INFINITY
    substitute(triangle, n, n, vector)


cdef double reduction(const double *triangle, Py_ssize_t n, const double *step) noexcept nogil:
    """Of half the sum, from s = 0 to that step."""
    cdef Py_ssize_t i, j
    cdef const double *row
    cdef double move, total = 0
    for i in range(n):
        row, move = triangle + i * (n + 1), step[i]
        for j in range(i + 1, n):
            move += row[j] * step[j]
        total += row[i] * move * (row[n] - move / 2)
    return total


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
