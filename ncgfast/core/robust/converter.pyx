"""Bring an estimate from the whitened design back to the user's columns, rows and units."""

cimport cython
from libc.math cimport NAN, isfinite, sqrt


@cython.final
cdef class Converter(Workspace):
    def __init__(self, Estimate estimate):
        self.estimate, self.design = estimate, estimate.design
        self.slopes = self.take(self.design.size)
        self.contrasts = self.take(self.design.squares.room)
        self.root = self.take(self.design.squares.room)

    cdef void write_coefficients(self, double *params, double *stderr,
                                 double *measures) noexcept nogil:
        """A column that was dropped gets 0, and its standard error stays NaN."""
        cdef Py_ssize_t j, size = self.design.size, k = self.design.k
        cdef double *row
        cdef double scale = self.estimate.scale * self.design.unit
        if self.estimate.is_at_floor:
            scale = self.estimate.least_scale
        self.design.squares.apply(self.design.T, self.estimate.x, self.slopes)
        self.design.squares.copy(self.design.T, self.contrasts)
        for j in range(self.design.given_columns):
            params[j] = 0
        for j in range(k):
            self.slopes[j] *= self.design.unit
            params[self.design.kept[j]] = self.slopes[j]
        for j in range(1, k if self.design.intercept else 0):
            params[0] -= self.design.centres[self.design.kept[j]] * self.slopes[j]
            self.design.kernels.blend(
                size, 1, self.contrasts, -self.design.centres[self.design.kept[j]],
                self.design.T + j * size, self.contrasts)
        params[0] += self.design.centre
        self.design.squares.multiply(self.contrasts, self.estimate.inference.root, self.root)
        for j in range(k):
            row = self.root + j * size
            stderr[self.design.kept[j]] = scale * sqrt(self.design.kernels.dot(size, row, row))
        measures[0] = scale
        measures[1] = self.estimate.inference.r_squared(self.estimate.rows) if scale else 1

    cdef bint discard_overflow(self, double *params, double *stderr,
                               double *measures) noexcept nogil:
        cdef Py_ssize_t j, k = self.design.given_columns
        if self.design.kernels.all_finite(k, params) and isfinite(measures[0]):
            return False
        for j in range(k):
            params[j] = stderr[j] = NAN
        measures[0] = measures[1] = NAN
        return True

    cdef void write_rows(self, double *fitted, double *weights) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.design.given_rows):
            fitted[i] = self.design.predict(self.slopes, i)
        for i in range(self.estimate.rows.m):
            weights[self.design.rows[i]] = self.estimate.rows.weights[i]
