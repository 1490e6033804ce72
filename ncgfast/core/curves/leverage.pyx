"""Find the points that a fit follows with little opposition, and set them aside.

A robust fit that starts near an outlier can pass right through it, and reject its good neighbours.
That point then has a high leverage: it alone settles its own fitted value.
"""

cimport cython
from libc.string cimport memset

from ncgfast.core.curves.jacobian cimport Column
from ncgfast.core.kernels cimport Kernels

# Leverages sum to n, so fewer than 2 n exceed this.
cdef double HIGH = 0.5
# In its own standard errors: a residual that noise seldom gives.
cdef double SURPRISE = 2.5


@cython.final
cdef class Leverage(Workspace):
    def __init__(self, Curve curve not None):
        self.curve = curve
        self.hidden = <Hidden *>self.take(2 * curve.state.n * sizeof(Hidden) // sizeof(double))

    cdef bint hide(self, const double *inverse, bint has_outliers) noexcept nogil:
        """Without outliers, only a point that the others would not have predicted."""
        cdef double *y = self.curve.points.y
        cdef double *roots = self.curve.roots
        cdef const double *leverages = self.measure(inverse)
        cdef double leverage, bar = 0 if has_outliers else SURPRISE * self.curve.scale
        cdef Py_ssize_t i
        self.count = 0
        for i in range(self.curve.points.m):
            leverage = leverages[i]
            if leverage > HIGH and self.count < 2 * self.curve.state.n and (
                    self.curve.misfit.residual[i] ** 2 >= bar * bar * (1 - leverage)):
                self.hidden[self.count], y[i], roots[i] = Hidden(i, y[i], roots[i]), 0, 0
                self.count += 1
        return self.count > 0

    cdef void restore(self) noexcept nogil:
        cdef Hidden point
        while self.count:
            self.count -= 1
            point = self.hidden[self.count]
            self.curve.points.y[point.place], self.curve.roots[point.place] = point.y, point.root

    cdef const double *measure(self, const double *inverse) noexcept nogil:
        """The diagonal of J inverse J' W."""
        cdef const Kernels *kernels = self.curve.kernels
        cdef const Column *columns = self.curve.jacobian.columns
        cdef Py_ssize_t j, k, n = self.curve.state.n, length = self.curve.points.length
        cdef double *total = self.curve.spare
        cdef double *term = self.curve.misfit.scratch
        memset(total, 0, length * sizeof(double))
        for j in range(n):
            for k in range(j + 1):
                kernels.multiply(length, columns[j].entries, columns[k].entries, term)
                kernels.blend(length, 1, total, inverse[j * n + k] * (1 + (k < j)), term, total)
        kernels.clear_padding(self.curve.points.m, total)
        return self.curve.weighted(total)
