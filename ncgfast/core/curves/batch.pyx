"""One thread's share of a batch of curves. A lone fit is a batch of one."""

from ncgfast.core.curves.misfit import Misfit

cimport numpy as cnp
from libc.string cimport memcpy

from ncgfast.core.curves.curve cimport Curve, Row
from ncgfast.core.curves.errors cimport Errors
from ncgfast.core.curves.fitting cimport Fitting
from ncgfast.core.curves.plan cimport FITTED
from ncgfast.core.drivers.in_step cimport InStep, Share
from ncgfast.core.method.loop cimport Task

cnp.import_array()


cdef struct Rows:
    # A row of doubles for each curve of a block, or one for all; or none.
    char *first
    Py_ssize_t stride


cdef Rows rows_of(array):
    if array is None:
        return Rows(NULL, 0)
    if not (cnp.PyArray_TYPE(<cnp.ndarray?>array) == cnp.NPY_DOUBLE
            and cnp.PyArray_ISCARRAY_RO(array)):
        raise TypeError("a block must hold contiguous float64")
    is_shared = cnp.PyArray_NDIM(array) == 1
    return Rows(cnp.PyArray_BYTES(array), 0 if is_shared else cnp.PyArray_STRIDE(array, 0))


cdef inline const double *row(Rows rows, Py_ssize_t k) noexcept nogil:
    return <const double *>(rows.first + k * rows.stride)


cdef class CurveBatch(InStep):
    """`next_block()` gives some curves, or None at the end. See ncgfast.curves.driver."""

    cdef object next_block, block, figures
    cdef const Py_ssize_t *indexes
    cdef const Py_ssize_t *places
    cdef Rows y, sigma, p0, low, high, x
    cdef double *params
    cdef double *covariances
    cdef double *measures
    cdef signed char *roles
    cdef cnp.int32_t *counts
    cdef bint keeps_failures
    cdef readonly Py_ssize_t done

    def __init__(self, next_block, figures, bint keeps_failures):
        """A failed fit's row of `figures` stays as it is, but for its counts, or if it is kept."""
        self.next_block, self.figures, self.keeps_failures = next_block, figures, keeps_failures
        self.params = <double *>cnp.PyArray_DATA(figures.params)
        self.covariances = <double *>cnp.PyArray_DATA(figures.covariance)
        self.measures = <double *>cnp.PyArray_DATA(figures.measures)
        self.roles = <signed char *>cnp.PyArray_DATA(figures.roles)
        self.counts = <cnp.int32_t *>cnp.PyArray_DATA(figures.counts)

    cdef int refill(self, Share *share) except -1:
        self.block = self.next_block()
        if self.block is None:
            self.next_block = None
            return False
        indexes, y, sigma, p0, low, high, x, places = self.block
        self.places = <const Py_ssize_t *>cnp.PyArray_DATA(indexes if places is None else places)
        self.indexes = <const Py_ssize_t *>cnp.PyArray_DATA(indexes)
        self.y, self.sigma, self.p0 = rows_of(y), rows_of(sigma), rows_of(p0)
        self.low, self.high, self.x = rows_of(low), rows_of(high), rows_of(x)
        share[0] = Share(0, len(indexes))
        return True

    cdef int issue(self, Task run, Share *share) except -1 nogil:
        while share.next == share.end:
            if self.next_block is None:
                return False
            with gil:
                self.refill(share)
        cdef Py_ssize_t k = share.next
        share.next += 1
        (<Curve>run.evaluator).row = Row(
            row(self.y, k), row(self.sigma, k), row(self.low, k), row(self.high, k), row(self.x, k),
            self.places[k])
        run.begin(self.indexes[k], <const char *>row(self.p0, k), sizeof(double))
        return True

    cdef void collect(self, Task run) noexcept nogil:
        self.write(<Fitting>run, (<Fitting>run).curve, (<Fitting>run).errors)
        self.done += 1

    cdef void write(self, Fitting fit, Curve curve, Errors errors) noexcept nogil:
        cdef Py_ssize_t j, i = curve.row.place, n = curve.state.n
        cdef cnp.int32_t *counts = self.counts + 4 * i
        cdef double *measures = self.measures + 4 * i
        counts[0], counts[1], counts[2] = fit.outcome, curve.nfev, curve.points.m
        if fit.outcome == FITTED or self.keeps_failures:
            memcpy(self.params + i * n, curve.state.x, n * sizeof(double))
            for j in range(n * n):
                self.covariances[i * n * n + j] = errors.inverse[j] and (
                    errors.factor * errors.inverse[j])
            memcpy(self.roles + i * n, errors.roles, n)
            measures[0], measures[1], measures[2] = errors.scale, curve.state.f, errors.r_squared
            measures[3], counts[3] = curve.jacobian.precision, errors.outliers
            if curve.is_central and curve.central.noise:
                measures[3] = max(measures[3], curve.central.noise / curve.jacobian.magnitude)


def make_fittings(Py_ssize_t width, Py_ssize_t n, Py_ssize_t m, plan, make_fallback,
                  bint is_bounded, bint has_jac, bint is_eager):
    """Those of one thread."""
    misfit, errors = Misfit(m), Errors(n)
    return [Fitting(Curve(n, m, plan, misfit, is_bounded, has_jac, is_eager), errors, make_fallback)
            for _ in range(width)]
