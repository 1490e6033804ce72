"""Whitening of a regression's columns, as a preconditioner: M = (A' W A)^-1.

W weighs rows by how well they fit, so M follows the Hessian as outliers drop out. M is made once
the iterations so far have cost about as much as making it, and again at like intervals: a run
that ends sooner pays nothing. With many columns, only the diagonal of A' W A is used.
"""

from libc.math cimport isfinite, sqrt
from libc.string cimport memcpy, memset

from ncgfast.core.preconditioner cimport Preconditioner
from ncgfast.core.regression cimport RegressionEvaluator
from ncgfast.core.watch cimport tick

cdef enum:
    MOST_COLUMNS = 256
    TILE = 64

# Added to the unit diagonal, so that dependent columns leave the matrix definite.
cdef double RIDGE = 1e-13
# The least weight of a row, so that rows past the cut-off still fix the units.
cdef double LEAST_WEIGHT = 0.02


cdef class Whitening(Preconditioner):
    cdef RegressionEvaluator evaluator
    cdef Py_ssize_t interval, due
    cdef bint full
    cdef double *scales
    cdef double *scratch
    cdef double *matrix
    cdef double *tile

    def __init__(self, RegressionEvaluator evaluator not None):
        cdef Py_ssize_t n = evaluator.n, m = evaluator.m
        Preconditioner.__init__(self, n)
        self.evaluator, self.definite = evaluator, True
        self.full = n <= MOST_COLUMNS or n * n <= m
        self.interval = 10
        if self.full:
            self.interval = 2 + <Py_ssize_t>(1.0 * n * n * (m + n) / evaluator.design.entries)
            self.full = self.interval < 1000
        if self.full:
            self.matrix = self.take((n + (TILE if evaluator.design.team else 0)) * self.size)
            self.tile = self.matrix + n * self.size
        else:
            self.interval = 10
        self.scales = self.take(3 * self.size)
        self.scratch = self.scales + self.size

    cdef int apply(self, const double *vector, double *out) except -1 nogil:
        cdef Py_ssize_t j
        cdef double *scaled = self.scratch
        if self.full:
            for j in range(self.n):
                scaled[j] = self.scales[j] * vector[j]
            self.kernels.packed(self.matrix, self.n, self.size, scaled, 1, out)
            for j in range(self.n):
                out[j] *= self.scales[j]
        else:
            for j in range(self.n):
                out[j] = self.scales[j] * self.scales[j] * vector[j]
        return 0

    cdef int adapt(self, Py_ssize_t nit, bint urgent) except -1 nogil:
        if nit == 0 and not urgent:
            self.ready, self.due = False, self.interval
        if nit < self.due and not urgent:
            return False
        # The intervals grow, since each new M costs the conjugacy built up so far.
        self.due = nit + self.interval + nit // (8 if self.full else 1)
        self.weigh_rows()
        if self.full:
            self.accumulate()
            self.invert()
        else:
            memset(self.scales, 0, self.size * sizeof(double))
            self.evaluator.design.add_column_squares(self.evaluator.influence, self.scales)
            self.invert_scales()
        self.ready = True
        return True

    cdef void weigh_rows(self) noexcept nogil:
        """Write W over the evaluator's influence, which is spent once the gradient is known."""
        cdef Py_ssize_t i
        cdef double t, width = self.evaluator.line.inverse_width
        cdef double *out = self.evaluator.influence
        if self.evaluator.loss != &self.kernels.tukey:
            width *= 1.2    # the biweight's curvature turns negative at a larger t than Tukey's
        for i in range(self.evaluator.m):
            t = self.evaluator.residual[i] * width
            t = max(1 - 2 * t * t, 0)
            out[i] = LEAST_WEIGHT + t * t
        if self.evaluator.weights != NULL:
            for i in range(self.evaluator.m):
                out[i] *= self.evaluator.weights[i]

    cdef int accumulate(self) except -1 nogil:
        cdef Py_ssize_t i, j, count, first = 0, size = self.size
        cdef const double *rows
        cdef const double *weights = self.evaluator.influence
        cdef double *row
        cdef double column[TILE]
        memset(self.matrix, 0, self.n * size * sizeof(double))
        while first < self.evaluator.m:
            count = min(<Py_ssize_t>TILE, self.evaluator.m - first)
            rows = self.evaluator.design.rows(first, first + count, self.tile)
            for j in range(self.n):
                for i in range(count):
                    column[i] = weights[first + i] * rows[i * size + j]
                row = self.matrix + j * size
                self.kernels.packed(rows, count, size, column, 1, self.scratch)
                self.kernels.blend(size, 1, row, 1, self.scratch, row)
            first += count
            tick(self.evaluator.watch, count * self.n * size)
        return 0

    cdef void invert_scales(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double square
        for j in range(self.n):
            square = self.scales[j]
            self.scales[j] = 1 / sqrt(square) if square > 1e-300 and isfinite(square) else 1

    cdef int invert(self) except -1 nogil:
        """Scale to a unit diagonal, and invert in place by symmetric Gauss-Jordan sweeps."""
        cdef Py_ssize_t i, j, n = self.n, size = self.size
        cdef double *M = self.matrix
        cdef double *row = self.scratch
        cdef double *scaled = self.scratch + size
        cdef double inverse
        for j in range(n):
            self.scales[j] = M[j * size + j]
        self.invert_scales()
        for i in range(n):
            for j in range(n):
                M[i * size + j] *= self.scales[i] * self.scales[j]
            M[i * size + i] = 1 + RIDGE * n
        for j in range(n):
            memcpy(row, M + j * size, size * sizeof(double))
            inverse = 1 / max(row[j], RIDGE)
            self.kernels.blend(size, -inverse, row, 0, row, scaled)
            self.kernels.rank_one(M, n, size, scaled, row)
            for i in range(n):
                M[i * size + j] = M[j * size + i] = -scaled[i]
            M[j * size + j] = -inverse
            tick(self.evaluator.watch, n * size)
        self.kernels.blend(n * size, -1, M, 0, M, M)
        return 0
