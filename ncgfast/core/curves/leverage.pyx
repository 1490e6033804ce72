"""Find the points that a fit follows with little opposition, and set them aside.

A robust fit that starts near an outlier can pass right through it, and reject its good neighbours.
That point then has a high leverage: it alone settles its own fitted value.
"""

cimport cython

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
        cdef double leverage, bar = 0 if has_outliers else SURPRISE * self.curve.scale
        cdef Py_ssize_t i
        self.count = 0
        for i in range(self.curve.points.m):
            leverage = self.of(i, inverse)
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

    cdef double of(self, Py_ssize_t i, const double *inverse) noexcept nogil:
        cdef Py_ssize_t j, k, n = self.curve.state.n
        cdef double total = 0
        for j in range(n):
            for k in range(n):
                total += inverse[j * n + k] * self.curve.jacobian.columns[j].entries[i] * (
                    self.curve.jacobian.columns[k].entries[i])
        return total * self.curve.misfit.weights[i]
