"""What the regression losses share, whatever the size of A."""

cimport numpy as cnp

from ncgfast.core.kernels cimport LOSS_PAD, padded
from ncgfast.core.runtime.arrays cimport instance_bytes

cnp.import_array()

# In widths. The kernels need a finite residual, and their losses cannot tell a larger one from it.
cdef double FARTHEST = 1e300
# The least weight of a row in whitening, so that rows past the cut-off still fix the units.
cdef double LEAST_WEIGHT = 0.02


cdef Vectors vectors_of(cnp.ndarray array) noexcept:
    cdef Py_ssize_t stride = cnp.PyArray_STRIDE(array, cnp.PyArray_NDIM(array) - 1)
    return Vectors(cnp.PyArray_BYTES(array), NULL, instance_bytes(array, 1), stride)


cdef inline double item(const Vectors *vectors, Py_ssize_t i) noexcept nogil:
    return (<const double *>(vectors.data + i * vectors.stride))[0]


cdef class RegressionServer(Server):
    def __init__(self, Matrix matrix not None, cnp.ndarray b not None, cnp.ndarray weights,
                 double scale, loss, Watch watch not None):
        """`loss` is Tukey's constant, a `LossProgram`, or None for the smoothed biweight."""
        self.matrix, self.watch, self.owner, self.width = matrix, watch, (b, weights), 1
        self.b = vectors_of(b)
        if weights is not None:
            self.weights = vectors_of(weights)
        self.height, self.inverse_width = 1.0 / matrix.m, 1 / scale
        if loss is None:
            # Past 10 the biweight is within 1% of its top, and concave.
            self.loss, self.plateaus, self.stretch = &matrix.kernels.biweight, [-10, 10], 1.2
        elif isinstance(loss, tuple):
            self.traced = TracedLoss(loss)
            self.plateaus[0], self.plateaus[1] = loss.plateaus
        else:
            self.loss, self.plateaus, self.stretch = &matrix.kernels.tukey, [-1, 1], 1
            self.height = <double>loss * <double>loss / 6 / matrix.m
            self.inverse_width /= <double>loss


cdef class Regression(Evaluator):
    def __init__(self, RegressionServer server not None):
        Evaluator.__init__(self, server.matrix.n)
        self.server, self.matrix, self.watch = server, server.matrix, server.watch
        self.b, self.loss, self.free_slopes = server.b, server.loss, True
        self.height, self.inverse_width = server.height, server.inverse_width
        self.traced = NULL if server.traced is None else <void *>server.traced
        self.factor = self.height * self.inverse_width * (1 if self.traced else self.loss.gain)
        cdef Py_ssize_t rows = padded(self.matrix.m, LOSS_PAD)
        self.residual = self.take(2 * rows)
        self.shift = self.residual + rows
        if server.weights.instances != NULL:
            self.weights = self.take(rows)
        self.line = Line(self.residual, self.shift, self.weights)

    cdef void load(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil:
        cdef Py_ssize_t i, m = self.matrix.m
        cdef Vectors given = self.server.weights
        Evaluator.load(self, index, start, stride)
        self.matrix.load(index)
        for i in range(m, padded(m, LOSS_PAD)):
            # A traced loss is often NaN at 0, and would need a careful run for its padding.
            self.residual[i], self.shift[i] = 0 if self.traced == NULL else 0.5, 0
        self.b.data = self.b.instances + index * self.b.instance_bytes
        if self.weights != NULL:
            given.data = given.instances + index * given.instance_bytes
            for i in range(m):
                self.weights[i] = item(&given, i)

    cdef void retune(self, const Loss *loss, double width) noexcept nogil:
        self.loss, self.inverse_width = loss, 1 / width
        self.factor = self.height * self.inverse_width * loss.gain

    cdef void subtract_b(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        # If A x overflowed, a step of 0 times it is NaN, and so is the value.
        cdef Py_ssize_t i
        cdef Vectors b = self.b
        cdef double inverse_width = self.inverse_width
        cdef double *residual = self.residual
        cdef const double *shift = self.shift
        for i in range(first, last):
            residual[i] = (shift[i] - item(&b, i)) * inverse_width
        if self.traced == NULL and not self.kernels.all_finite(last - first, residual + first):
            for i in range(first, last):
                residual[i] = max(min(residual[i], FARTHEST), -FARTHEST)

    cdef void weigh_rows(self, Py_ssize_t first, Py_ssize_t last, double *out) noexcept nogil:
        cdef Py_ssize_t i
        cdef double t, lag = self.lag, stretch = self.server.stretch
        if self.traced != NULL:
            (<TracedLoss>self.traced).weigh(&self.line, first, last, lag, out)
            for i in range(last - first):
                out[i] += LEAST_WEIGHT
        else:
            for i in range(first, last):
                t = (self.residual[i] + lag * self.shift[i]) * stretch
                t = max(1 - 2 * t * t, 0)
                out[i - first] = LEAST_WEIGHT + t * t
        if self.weights != NULL:
            for i in range(first, last):
                out[i - first] *= self.weights[i]

    cdef bint is_flat(self) noexcept nogil:
        """Whether every row that x can affect is on a plateau."""
        cdef Py_ssize_t i
        cdef bint flat = False
        for i in range(self.matrix.m):
            if (self.weights == NULL or self.weights[i] > 0) and not self.matrix.is_zero_row(i):
                if self.server.plateaus[0] < self.residual[i] < self.server.plateaus[1]:
                    return False
                flat = True
        return flat
