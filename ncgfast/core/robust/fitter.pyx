"""One MM-estimate after another, from the user's arrays to the standard errors, without the GIL."""

import numpy as np

from ncgfast.core.robust.shapes import Shapes

cimport cython
cimport numpy as cnp
from libc.math cimport NAN, isfinite, sqrt
from libc.stdint cimport int64_t

from ncgfast.core.kernels cimport LOSS_PAD, padded
from ncgfast.core.robust.design cimport NOT_CONVERGED, OVERFLOW, Cells, Design
from ncgfast.core.robust.details cimport gather_details
from ncgfast.core.robust.estimate cimport Estimate, loss_named
from ncgfast.core.runtime.arrays cimport instance_bytes
from ncgfast.core.runtime.workspace cimport Workspace

cnp.import_array()


def loss_terms(t, name):
    """psi(t) / t and psi'(t), for a vector t in widths."""
    cdef double[:, ::1] terms = np.zeros((4, padded(len(t), LOSS_PAD)))
    terms.base[0, :len(t)] = t
    loss_named(name).terms(
        terms.shape[1], &terms[0, 0], 1, &terms[1, 0], &terms[2, 0], &terms[3, 0])
    return terms.base[2:, :len(t)]


cdef Cells cells_of(cnp.ndarray array, int ndim, Py_ssize_t index) noexcept:
    """Instance `index`, if the array has one more axis than an instance has."""
    cdef int first = cnp.PyArray_NDIM(array) - ndim
    return Cells(cnp.PyArray_BYTES(array) + index * instance_bytes(array, ndim),
                 cnp.PyArray_STRIDE(array, first), cnp.PyArray_STRIDE(array, first + ndim - 1),
                 cnp.PyArray_ITEMSIZE(array))


cdef double *entries(cnp.ndarray array) noexcept:
    return NULL if array is None else <double *>cnp.PyArray_DATA(array)


@cython.final
cdef class Fitter(Workspace):
    """One thread's. It fits only within a `with` block."""

    cdef Design design
    cdef Estimate estimate
    # Of the last fit, in the user's columns.
    cdef double *slopes         # of the centred columns
    cdef double *contrasts      # the user's coefficients are these times x
    cdef double *root           # of their covariance, in scales

    def __init__(self, Py_ssize_t m, Py_ssize_t k, recipe, new_settings, watch, Py_ssize_t threads):
        """`recipe` is a checked ncgfast.robust.recipe.Recipe."""
        self.design = Design(m, k, recipe, watch)
        self.estimate = Estimate(self.design, Shapes(self.design, new_settings, threads), recipe)
        self.slopes, self.root = self.take(self.design.size), self.take(self.design.squares.room)
        self.contrasts = self.take(self.design.squares.room)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.estimate.shapes.close(exception)

    def fit(self, cnp.ndarray X not None, cnp.ndarray Y not None, cnp.ndarray weights, out,
            Py_ssize_t first, Py_ssize_t last):
        """Fit those instances, into the arrays of `out`, a ncgfast.robust.driver.Figures."""
        cdef Py_ssize_t i, m = self.design.given_rows, k = self.design.given_columns
        cdef Py_ssize_t X_bytes = instance_bytes(X, 2), Y_bytes = instance_bytes(Y, 1)
        cdef Py_ssize_t weight_bytes = 0 if weights is None else instance_bytes(weights, 1)
        cdef double *params = entries(out.params)
        cdef double *stderr = entries(out.stderr)
        cdef double *measures = entries(out.measures)
        cdef int64_t *counts = <int64_t *>entries(out.counts)
        cdef double *fitted = entries(out.fitted)
        cdef double *robustness = entries(out.weights)
        self.design.given_X, self.design.given_y = cells_of(X, 2, first), cells_of(Y, 1, first)
        if weights is not None:
            self.design.given_weights = cells_of(weights, 1, first)
        with nogil:
            for i in range(first, last):
                if i > first:
                    self.design.given_X.data += X_bytes
                    self.design.given_y.data += Y_bytes
                    if weight_bytes:
                        self.design.given_weights.data += weight_bytes
                counts[4 * i] = self.estimate.run()
                counts[4 * i + 1], counts[4 * i + 2] = self.design.m, self.design.k
                if counts[4 * i] > NOT_CONVERGED:
                    continue
                if not self.write_coefficients(params + i * k, stderr + i * k, measures + 2 * i):
                    counts[4 * i] = OVERFLOW
                    continue
                counts[4 * i + 3] = self.estimate.count_outliers()
                if fitted != NULL:
                    self.write_rows(fitted + i * m, robustness + i * m)

    cdef bint write_coefficients(self, double *params, double *stderr,
                                 double *measures) noexcept nogil:
        """From the whitened design back to the user's columns and units. False if they overflow.

        A column that was dropped gets 0, and its standard error stays NaN. The measures are the
        scale and R squared.
        """
        cdef Py_ssize_t j, size = self.design.size, k = self.design.k
        cdef const Py_ssize_t *kept = self.design.kept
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
            params[kept[j]] = self.slopes[j]
        for j in range(1, k if self.design.intercept else 0):
            params[0] -= self.design.centres[kept[j]] * self.slopes[j]
            self.design.kernels.blend(size, 1, self.contrasts, -self.design.centres[kept[j]],
                                      self.design.T + j * size, self.contrasts)
        params[0] += self.design.centre
        if not (self.design.kernels.all_finite(self.design.given_columns, params)
                and isfinite(scale)):
            for j in range(self.design.given_columns):
                params[j] = NAN
            return False
        self.design.squares.multiply(self.contrasts, self.estimate.inference.root, self.root)
        for j in range(k):
            row = self.root + j * size
            stderr[kept[j]] = scale * sqrt(self.design.kernels.dot(size, row, row))
        measures[0] = scale
        measures[1] = self.estimate.inference.r_squared(self.estimate.rows) if scale else 1
        return True

    cdef void write_rows(self, double *fitted, double *weights) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.design.given_rows):
            fitted[i] = self.design.predict(self.slopes, i)
        for i in range(self.estimate.rows.m):
            weights[self.design.rows[i]] = self.estimate.rows.weights[i]

    @property
    def culprit(self):
        """The column that the last fit failed for."""
        return self.design.culprit

    def details(self):
        """What else is known of the last fit, which must have succeeded."""
        return gather_details(self.estimate, self.contrasts, self.root)
