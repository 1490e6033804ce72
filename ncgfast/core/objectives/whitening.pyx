"""Whitening of a regression's columns, as a preconditioner: M = (A' W A)^-1.

W weighs rows by how well they fit, so M follows the Hessian as outliers drop out. M is made once
the iterations so far have cost about as much as making it, and again at like intervals: a run
that ends sooner pays nothing. With many columns, only the diagonal of A' W A is used.
"""

from libc.math cimport isfinite, sqrt
from libc.string cimport memset

from ncgfast.core.method.preconditioner cimport Preconditioner
from ncgfast.core.objectives.gauss_jordan cimport invert_symmetric
from ncgfast.core.objectives.matrix cimport Matrix, PackedMatrix
from ncgfast.core.objectives.regression cimport Regression
from ncgfast.core.runtime.watch cimport tick

cdef enum:
    # M is diagonal if the full one would be wider, or cost more iterations, than this.
    MOST_COLUMNS = 256
    MOST_INTERVAL = 1000
    DIAGONAL_INTERVAL = 10

# Added to the unit diagonal, so that dependent columns leave the matrix definite.
cdef double RIDGE = 1e-13
# The inverse of a smaller sum of squares could overflow.
cdef double LEAST_SQUARE = 1e-290


cdef class Whitening(Preconditioner):
    cdef Regression regression
    cdef Matrix A
    cdef Py_ssize_t interval
    cdef bint full
    cdef double *scales
    cdef double *scratch        # two vectors
    cdef double *matrix
    cdef double *weights        # of the rows in the tile
    cdef double *weighted       # one of its columns, times those
    cdef double *tile

    def __init__(self, Regression regression not None):
        self.regression, self.A, self.definite = regression, regression.matrix, True
        cdef Py_ssize_t n = self.A.n, m = self.A.m
        Preconditioner.__init__(self, n)
        cdef double interval = 2 + 1.0 * n * n * (m + n) / self.A.entries
        self.full = (n <= MOST_COLUMNS or n * n <= m) and interval < MOST_INTERVAL
        self.interval = <Py_ssize_t>interval if self.full else DIAGONAL_INTERVAL
        self.scales = self.take(3 * self.size + 2 * self.A.tall + self.full * n * self.size)
        self.scratch = self.scales + self.size
        self.weights = self.scratch + 2 * self.size
        self.weighted = self.weights + self.A.tall
        self.matrix = self.weighted + self.A.tall
        if self.full and not isinstance(self.A, PackedMatrix):
            self.tile = self.take(self.size * self.A.tall)

    cdef int apply(self, const double *vector, double *out) except -1 nogil:
        cdef Py_ssize_t j
        if self.full:
            self.kernels.packed(self.matrix, self.n, self.size, vector, out)
        else:
            for j in range(self.n):
                out[j] = self.scales[j] * self.scales[j] * vector[j]
        return 0

    cdef void reset(self) noexcept nogil:
        self.ready, self.due = False, self.interval

    cdef int renew(self, Py_ssize_t nit) except -1 nogil:
        cdef Py_ssize_t first = 0, last
        # The intervals grow, since each new M costs the conjugacy built up so far.
        self.due = nit + self.interval + (nit // 8 if self.full else nit)
        memset(self.scales, 0, self.size * sizeof(double))
        memset(self.matrix, 0, self.full * self.n * self.size * sizeof(double))
        while first < self.A.m:
            last = min(first + self.A.tall, self.A.m)
            self.regression.weigh_rows(first, last, self.weights)
            if self.full:
                self.add_tile(self.A.turned(first, self.tile))
            else:
                self.A.add_squares(first, last, self.weights, self.scales)
            first = last
        if self.full:
            self.invert()
        else:
            self.invert_scales()
        self.ready = True
        return 0

    cdef int add_tile(self, const double *columns) except -1 nogil:
        """Add to the lower triangle of A' W A."""
        cdef Py_ssize_t i, j, tall = self.A.tall
        cdef double *row
        for j in range(self.n):
            for i in range(tall):
                self.weighted[i] = self.weights[i] * columns[j * tall + i]
            self.kernels.packed_dots(columns, j + 1, tall, self.weighted, 1, self.scratch)
            row = self.matrix + j * self.size
            for i in range(j + 1):
                row[i] += self.scratch[i]
        return tick(self.regression.watch, tall * self.n * self.size)

    cdef void invert_scales(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double square
        for j in range(self.n):
            square = self.scales[j]
            self.scales[j] = 1 / sqrt(square) if square > LEAST_SQUARE and isfinite(square) else 1

    cdef int invert(self) except -1 nogil:
        """In place, with the diagonal scaled to 1 meanwhile."""
        cdef Py_ssize_t i, j, n = self.n, size = self.size
        cdef double *M = self.matrix
        for j in range(n):
            self.scales[j] = M[j * size + j]
        self.invert_scales()
        for i in range(n):
            for j in range(i):
                M[i * size + j] *= self.scales[i] * self.scales[j]
                M[j * size + i] = M[i * size + j]
            M[i * size + i] = 1 + RIDGE * n
        invert_symmetric(self.kernels, M, n, RIDGE, self.scratch, self.regression.watch)
        for i in range(n):
            for j in range(n):
                M[i * size + j] *= self.scales[i] * self.scales[j]
        return 0
