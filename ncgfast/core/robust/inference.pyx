"""The covariance of an MM-estimate, and the other figures that a statistician asks for."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from ncgfast.core.kernels cimport LOSS_PAD, padded
from ncgfast.core.robust.system cimport TILE

cdef enum:
    MOST_SCALE_STEPS = 200

cdef double SCALE_PRECISION = 1e-9
# Of its variance, a residual keeps at least this share, even where its row fixes a coefficient.
cdef double LEAST_SHARE = 1e-6
# Least squares leaves a residual 1 - h of the variance, at leverage h. A robust fit clings closer
# to the rows that it trusts. In simulations, this further share of h gives intervals their level.
cdef double CLINGING = 0.35


@cython.final
cdef class Inference(Workspace):
    def __init__(self, Design design):
        cdef Py_ssize_t length = padded(design.m, LOSS_PAD)
        self.design, self.root = design, self.take(design.squares.room)
        self.matrices, self.vectors = self.take(3 * design.squares.room), self.take(3 * design.size)
        self.leverages, self.s_losses = self.take(length), self.take(length)

    cdef int note_s_step(self, Residuals rows, const double *x, double width) except -1 nogil:
        cdef Py_ssize_t i
        cdef double t, total = 0
        rows.place(x)
        rows.weigh(&rows.kernels.tukey, width)
        memcpy(self.s_losses, rows.rho, rows.length * sizeof(double))
        for i in range(rows.m):
            t = rows.residual[i] / width
            total += rows.weights[i] * t * t
        self.s_slope = rows.kernels.tukey.gain * total / rows.m
        return 0

    cdef int sandwich(self, Residuals rows, double scale) except -1 nogil:
        """Croux, Dhaene and Hoorelbeke's, which allows for the error of the scale, as lmrob's."""
        cdef Py_ssize_t i, j, size = rows.size
        cdef double *bread = self.matrices
        cdef double *filling = bread + rows.squares.room
        cdef double *half = filling + rows.squares.room
        cdef double *a = self.vectors
        cdef double *v = a + size
        cdef double *terms = rows.rho
        cdef double s_spread = 0
        rows.system.gram(rows.bends, bread)
        if not rows.squares.invert(bread, 0):
            return False
        for i in range(rows.m):
            terms[i] = rows.bends[i] * rows.residual[i] / scale / self.s_slope
            s_spread += (self.s_losses[i] ** 2 - 0.25) / rows.m
        rows.system.moments(terms, a)
        for i in range(rows.m):
            terms[i] = rows.weights[i] * rows.residual[i] / scale * self.s_losses[i]
        rows.system.moments(terms, v)
        for i in range(rows.m):
            terms[i] = (rows.weights[i] * rows.residual[i] / scale) ** 2
        rows.system.gram(terms, filling)
        for i in range(rows.k):
            for j in range(rows.k):
                filling[i * size + j] += (
                    s_spread * a[i] * a[j] - a[i] * v[j] - v[i] * a[j]) / rows.m
        rows.squares.multiply(bread, filling, half)
        rows.squares.multiply(half, bread, filling)
        if not rows.kernels.all_finite(rows.k * size, filling):
            return False
        # In small samples the correction can leave it indefinite.
        rows.squares.root(filling, self.root)
        return True

    cdef int weighted(self, Residuals rows) except -1 nogil:
        """Koller and Stahel's, from the weights, which a few rows cannot bring near 0."""
        cdef Py_ssize_t i
        cdef double weight = 0
        if not rows.invert():
            return False
        for i in range(rows.m):
            weight += rows.weights[i] / rows.m
        rows.kernels.blend(rows.k * rows.size, weight / self.tuning.efficiency, rows.inverse,
                           0, rows.inverse, self.matrices)
        rows.squares.root(self.matrices, self.root)
        return True

    cdef int at_floor(self, Residuals rows, double scale) except -1 nogil:
        """For a scale that was given, the larger of the two: the residuals may all be 0, or they
        may spread more than that scale says."""
        cdef double *other = self.matrices + rows.squares.room
        cdef Py_ssize_t entries = rows.k * rows.size
        self.s_slope = INFINITY     # such a scale has no error to allow for
        memset(self.s_losses, 0, rows.length * sizeof(double))
        if not self.sandwich(rows, scale):
            return self.weighted(rows)
        rows.squares.copy(self.root, other)
        if not self.weighted(rows):
            return False
        if rows.kernels.dot(entries, other, other) > rows.kernels.dot(
                entries, self.root, self.root):
            rows.squares.copy(other, self.root)
        return True

    cdef int measure_leverages(self, Residuals rows) except -1 nogil:
        cdef Py_ssize_t i, j, count, first = 0
        cdef const double *column
        cdef const double *turned
        memset(self.leverages, 0, rows.length * sizeof(double))
        if not rows.invert():
            return 0
        while first < rows.m:
            count = self.design.transform(rows.inverse, first)
            for j in range(rows.k):
                column, turned = self.design.Z + j * self.design.tall, self.design.tile + j * TILE
                for i in range(count):
                    self.leverages[first + i] += column[first + i] * turned[i]
            first += TILE
        return 0

    cdef double adapt_scale(self, Residuals rows, double scale) except -1 nogil:
        """Koller and Stahel's design-adaptive scale. It spends the residuals and the weights."""
        cdef double *shares = self.leverages        # of the errors' variance, in the residuals
        cdef double leverage, squares, weights, last
        cdef Py_ssize_t i
        cdef int _count
        self.measure_leverages(rows)
        for i in range(rows.m):
            leverage = rows.weights[i] * shares[i]
            shares[i] = max((1 - leverage) * (1 - CLINGING * leverage), LEAST_SHARE)
            rows.residual[i] /= sqrt(shares[i])
        for _count in range(MOST_SCALE_STEPS):
            rows.weigh(self.tuning.loss, self.tuning.constant * scale)
            squares = weights = 0
            for i in range(rows.m):
                squares += rows.weights[i] * shares[i] * rows.residual[i] * rows.residual[i]
                weights += rows.weights[i] * shares[i]
            if not squares > 0:
                break
            last, scale = scale, sqrt(squares / (self.tuning.spread * weights))
            if fabs(scale - last) <= SCALE_PRECISION * scale:
                break
        return scale

    cdef double r_squared(self, Residuals rows) noexcept nogil:
        """Renaud and Victoria-Feser's, as lmrob's."""
        cdef const double *roots = self.design.roots
        cdef double fitted, mean = 0, total = 0, explained = 0, rest = 0
        cdef Py_ssize_t i
        for i in range(rows.m if self.design.intercept else 0):
            mean += rows.weights[i] * roots[i] * (self.design.y[i] - rows.residual[i])
            total += rows.weights[i] * roots[i] * roots[i]
        mean = mean / total if total else 0
        for i in range(rows.m):
            fitted = self.design.y[i] - rows.residual[i] - mean * roots[i]
            explained += rows.weights[i] * fitted * fitted
            rest += rows.weights[i] * rows.residual[i] * rows.residual[i]
        return explained / (explained + self.tuning.excess * rest) if rest else 1

    cdef int count_support(self, Residuals rows, const double *contrasts,
                           double *out) except -1 nogil:
        """Satterthwaite's count, from each row's share in the variance. It needs the leverages."""
        cdef double *squares = self.vectors
        cdef double *fourths = squares + rows.size
        cdef double *shares
        cdef Py_ssize_t j, count, first = 0
        rows.squares.multiply(contrasts, rows.inverse, self.matrices)
        for j in range(rows.k):     # so that fourth powers do not overflow
            shares = self.matrices + j * rows.size
            rows.kernels.blend(rows.size, 1 / sqrt(rows.kernels.dot(rows.size, shares, shares)),
                               shares, 0, shares, shares)
        memset(squares, 0, 2 * rows.size * sizeof(double))
        while first < rows.m:
            count = self.design.transform(self.matrices, first)
            for j in range(rows.k):
                shares = self.design.tile + j * TILE
                rows.kernels.multiply(count, shares, shares, shares)
                squares[j] += rows.kernels.dot(count, shares, rows.weights + first)
                rows.kernels.multiply(count, shares, rows.weights + first, shares)
                fourths[j] += rows.kernels.dot(count, shares, shares)
            first += TILE
        for j in range(rows.k):
            out[j] = squares[j] * squares[j] / fourths[j]
        return 0
