"""One MM-estimate after another, from the user's arrays to the standard errors, without the GIL."""

from collections import namedtuple

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport NAN, fabs, isfinite, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from ncgfast.core.kernels cimport LOSS_PAD, Loss, active, padded
from ncgfast.core.robust.groups cimport Group
from ncgfast.core.robust.inference cimport Inference, Tuning
from ncgfast.core.robust.rows cimport Rows
from ncgfast.core.robust.search cimport Search
from ncgfast.core.robust.table cimport FITTED, NOT_CONVERGED, OVERFLOW, UNDETERMINED, Cells, Table
from ncgfast.core.runtime.arrays cimport instance_bytes
from ncgfast.core.runtime.workspace cimport Workspace

cnp.import_array()

cdef enum:
    SHAPES = 64                 # that stay at hand, as fits lose different numbers of rows
    MOST_KEPT_ENTRIES = 20000   # of a Z that is worth keeping several of
    FEW_ROWS = 30               # a coefficient
    MOST_REWEIGHINGS = 50
    EXACT_POLISHES = 3

# The S step's width, in scales: it gives the highest breakdown point, and sigma for normal errors.
cdef double S_CONSTANT = 1.54764
# For the M step's gradient. Rounding may end the run a little short of the first.
cdef double TOLERANCE = 2e-10, MOST_GRADIENT = 2e-5
# In scales: reweighting has found its minimum once no fitted value moves this far.
cdef double SETTLED = 0.05

# By row: whether it is an outlier, or far out in X, and its leverage. By coefficient: the root of
# the covariance in scales, and the effective number of rows that it rests on.
Details = namedtuple("Details", "outlying far leverages root support categories")
# Its dummies' coefficients, or those that it is the baseline of; one of its rows; and its counts.
Category = namedtuple("Category", "first last is_baseline example rows outliers")


cdef const Loss *loss_named(name):
    return &active().tukey if name == "tukey" else &active().biweight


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

    cdef Table table
    cdef Search search
    cdef Inference inference
    cdef Tuning tuning
    cdef Rows rows, some
    cdef list shapes
    cdef object new_settings
    cdef Py_ssize_t threads
    cdef uint64_t seed
    cdef bint small_sample
    # Of the last fit. The scale and x are those of the whitened table.
    cdef double scale
    cdef double *x
    cdef double *slopes
    cdef double *contrasts      # the user's coefficients are these times x
    cdef double *root           # of their covariance

    def __init__(self, Py_ssize_t m, Py_ssize_t k, recipe, new_settings, watch, Py_ssize_t threads):
        """`recipe` is a checked ncgfast.robust.recipe.Recipe."""
        self.table = Table(m, k, recipe, watch)
        self.search, self.inference = Search(self.table), Inference(self.table)
        tuning = recipe.tuning
        self.inference.tuning = self.tuning = Tuning(
            loss_named(recipe.loss), tuning.constant, tuning.cutoff, recipe.efficiency,
            tuning.spread, tuning.excess)
        self.seed, self.small_sample = recipe.seed % 2 ** <object>64, recipe.small_sample
        self.new_settings, self.threads = new_settings, threads
        self.shapes = [None] * (SHAPES if m * k <= MOST_KEPT_ENTRIES else 1)
        self.x, self.slopes = self.take(self.table.size), self.take(self.table.size)
        self.contrasts = self.take(self.table.squares.room)
        self.root = self.take(self.table.squares.room)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        for rows in self.shapes:
            if rows is not None:
                rows.server.__exit__(*exception)

    def fit(self, cnp.ndarray X not None, cnp.ndarray Y not None, cnp.ndarray weights, out,
            Py_ssize_t first, Py_ssize_t last):
        """Fit those instances, into the arrays of `out`, a ncgfast.robust.driver.Figures."""
        cdef Py_ssize_t i, m = self.table.given_rows, k = self.table.given_columns
        cdef Py_ssize_t X_bytes = instance_bytes(X, 2), Y_bytes = instance_bytes(Y, 1)
        cdef Py_ssize_t weight_bytes = 0 if weights is None else instance_bytes(weights, 1)
        cdef double *params = entries(out.params)
        cdef double *stderr = entries(out.stderr)
        cdef double *measures = entries(out.measures)
        cdef int64_t *counts = <int64_t *>entries(out.counts)
        cdef double *fitted = entries(out.fitted)
        cdef double *robustness = entries(out.weights)
        self.table.given_X, self.table.given_y = cells_of(X, 2, first), cells_of(Y, 1, first)
        if weights is not None:
            self.table.given_weights = cells_of(weights, 1, first)
        with nogil:
            for i in range(first, last):
                if i > first:
                    self.table.given_X.data += X_bytes
                    self.table.given_y.data += Y_bytes
                    if weight_bytes:
                        self.table.given_weights.data += weight_bytes
                counts[4 * i] = self.estimate()
                counts[4 * i + 1], counts[4 * i + 2] = self.table.m, self.table.k
                if counts[4 * i] > NOT_CONVERGED:
                    continue
                self.write_coefficients(params + i * k, stderr + i * k, measures + 2 * i)
                if self.discard_overflow(params + i * k, stderr + i * k, measures + 2 * i):
                    counts[4 * i] = OVERFLOW
                    continue
                counts[4 * i + 3] = self.count_outliers()
                if fitted != NULL:
                    self.write_rows(fitted + i * m, robustness + i * m)

    cdef int estimate(self) except -1 nogil:
        """Returns an Outcome. The rows are left placed and weighed at the estimate."""
        cdef int outcome = self.table.load()
        if outcome != FITTED:
            return outcome
        self.prepare_rows()
        if not self.search.run(self.rows, self.some, self.seed):
            return UNDETERMINED
        memcpy(self.x, self.search.x, self.table.size * sizeof(double))
        self.scale = self.search.width / S_CONSTANT
        if self.scale == 0:
            return self.fit_exactly()
        self.inference.note_s_step(self.rows, self.x, self.search.width)
        outcome = self.m_step()
        if not self.small_sample:
            return outcome if self.inference.sandwich(self.rows, self.scale) else UNDETERMINED
        self.scale = self.inference.adapt_scale(self.rows, self.scale)
        outcome = self.m_step()
        return outcome if self.inference.weighted(self.rows) else UNDETERMINED

    cdef int prepare_rows(self) except -1 nogil:
        cdef bint is_sampled = self.search.needs_sample()
        if is_sampled:
            self.search.draw_sample(self.seed)
        if is_sampled or not self.fits_shape(self.rows) or self.some is not self.rows:
            with gil:
                self.rows = self.some = self.rows_of_shape()
                if is_sampled:
                    self.some = Rows(self.search.sample, self.table.squares, self.new_settings(), 1)
        self.rows.refresh()
        if is_sampled:
            self.some.refresh()
        return 0

    cdef bint fits_shape(self, Rows rows) noexcept nogil:
        return rows is not None and rows.m == self.table.m and rows.k == self.table.k

    cdef Rows rows_of_shape(self):
        slot = self.table.m % len(self.shapes)
        cdef Rows rows = self.shapes[slot]
        if not self.fits_shape(rows):
            if rows is not None:
                rows.server.__exit__(None, None, None)
            rows = Rows(self.table, self.table.squares, self.new_settings(), self.threads)
            self.shapes[slot] = rows
            rows.server.__enter__()
        return rows

    cdef int fit_exactly(self) except -1 nogil:
        """The start's own rounding hides some rows of the plane, so polish it and look again."""
        cdef Py_ssize_t i
        cdef int _count
        self.rows.mark_near(self.x, 0)
        for _count in range(EXACT_POLISHES):
            self.rows.regress(self.x)
            self.rows.place(self.x)
            for i in range(self.rows.m):
                if fabs(self.rows.residual[i]) <= self.table.tolerances[i]:
                    self.rows.weights[i] = 1
        self.table.squares.fill(self.inference.root, 0)
        return FITTED

    cdef int m_step(self) except -1 nogil:
        cdef double width = self.tuning.constant * self.scale
        # Few rows can leave several minima near the start, and a long NCG step may cross to
        # another. Reweighted least squares picks the one that the estimator is known by.
        if self.rows.m < FEW_ROWS * self.rows.k:
            self.reweigh(width)
        cdef double gradient = self.rows.descend(self.x, self.tuning.loss, width, TOLERANCE, 10000)
        if not gradient < MOST_GRADIENT:    # the rows that count now may be squashed
            self.rows.mark_near(self.x, width)
            self.table.favour(self.rows.weights, self.x, 1)
            self.rows.refresh()
            gradient = self.rows.descend(self.x, self.tuning.loss, width, TOLERANCE, 10000)
        self.rows.place(self.x)
        self.rows.weigh(self.tuning.loss, width)
        return FITTED if gradient < MOST_GRADIENT else NOT_CONVERGED

    cdef int reweigh(self, double width) except -1 nogil:
        cdef double *before = self.rows.bends
        cdef double largest
        cdef Py_ssize_t i
        cdef int _count
        self.rows.place(self.x)
        for _count in range(MOST_REWEIGHINGS):
            self.rows.weigh(self.tuning.loss, width)
            memcpy(before, self.rows.residual, self.rows.m * sizeof(double))
            self.rows.regress(self.x)
            self.rows.place(self.x)
            largest = 0
            for i in range(self.rows.m):
                largest = max(
                    largest, self.rows.weights[i] * (self.rows.residual[i] - before[i]) ** 2)
            if sqrt(largest) < SETTLED * self.scale:
                break
        return 0

    cdef inline bint is_outlier(self, Py_ssize_t i) noexcept nogil:
        if self.scale == 0:
            return self.rows.weights[i] == 0
        return fabs(self.rows.residual[i]) >= self.tuning.cutoff * self.scale

    cdef Py_ssize_t count_outliers(self) noexcept nogil:
        cdef Py_ssize_t i, count = 0
        for i in range(self.rows.m):
            count += self.is_outlier(i)
        return count

    cdef void write_coefficients(self, double *params, double *stderr,
                                 double *measures) noexcept nogil:
        """A column that was dropped gets 0, and its standard error stays NaN."""
        cdef Py_ssize_t j, size = self.table.size, k = self.table.k
        cdef double *row
        cdef double scale = self.scale * self.table.unit
        self.table.squares.apply(self.table.T, self.x, self.slopes)
        self.table.squares.copy(self.table.T, self.contrasts)
        for j in range(self.table.given_columns):
            params[j] = 0
        for j in range(k):
            self.slopes[j] *= self.table.unit
            params[self.table.kept[j]] = self.slopes[j]
        for j in range(1, k if self.table.intercept else 0):
            params[0] -= self.table.centres[self.table.kept[j]] * self.slopes[j]
            self.rows.kernels.blend(
                size, 1, self.contrasts, -self.table.centres[self.table.kept[j]],
                self.table.T + j * size, self.contrasts)
        params[0] += self.table.centre
        self.table.squares.multiply(self.contrasts, self.inference.root, self.root)
        for j in range(k):
            row = self.root + j * size
            stderr[self.table.kept[j]] = scale * sqrt(self.rows.kernels.dot(size, row, row))
        measures[0] = scale
        measures[1] = self.inference.r_squared(self.rows) if scale else 1

    cdef bint discard_overflow(self, double *params, double *stderr,
                               double *measures) noexcept nogil:
        cdef Py_ssize_t j, k = self.table.given_columns
        if self.rows.kernels.all_finite(k, params) and isfinite(measures[0]):
            return False
        for j in range(k):
            params[j] = stderr[j] = NAN
        measures[0] = measures[1] = NAN
        return True

    cdef void write_rows(self, double *fitted, double *weights) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.table.given_rows):
            fitted[i] = self.table.predict(self.slopes, i)
        for i in range(self.rows.m):
            weights[self.table.rows[i]] = self.rows.weights[i]

    @property
    def culprit(self):
        """The column that the last fit failed for."""
        return self.table.culprit

    def details(self):
        """What else is known of the last fit, which must have succeeded."""
        cdef Py_ssize_t i, j, m = self.table.m, k = self.table.k, size = self.table.size
        cdef Py_ssize_t given = self.table.given_columns
        flags = np.zeros((2, self.table.given_rows), np.bool_)
        leverages, support = np.full(self.table.given_rows, NAN), np.full(given, NAN)
        root = np.full((given, k), NAN)
        cdef char *outlying = <char *>entries(flags)
        cdef char *far = outlying + self.table.given_rows
        cdef double *by_row = entries(leverages)
        cdef double *by_column = entries(support)
        cdef double *by_pair = entries(root)
        with nogil:
            self.inference.measure_leverages(self.rows)
            self.inference.count_support(self.rows, self.contrasts, self.x)
            for i in range(m):
                j = self.table.rows[i]
                outlying[j], far[j] = self.is_outlier(i), self.table.is_far(i)
                by_row[j] = NAN if far[j] else self.inference.leverages[i]
            for j in range(k):
                by_column[self.table.kept[j]] = self.x[j]
                for i in range(k):
                    by_pair[self.table.kept[j] * k + i] = self.root[j * size + i]
        return Details(flags[0], flags[1], leverages, root, support, self.categories())

    cdef list categories(self):
        cdef const Group *group
        cdef Py_ssize_t g, i, outliers
        found = []
        for g in range(self.table.groups.count):
            group, outliers = &self.table.groups.groups[g], 0
            for i in range(group.start, group.start + group.count):
                outliers += self.is_outlier(self.table.groups.members[i].row)
            if group.is_category and group.count:
                found.append(Category(
                    self.table.kept[group.first], self.table.kept[group.last - 1],
                    group.is_baseline, self.table.rows[self.table.groups.members[group.start].row],
                    group.count, outliers))
        return found
