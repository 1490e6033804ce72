"""The evaluator of the two regression losses."""

cimport cython
cimport numpy as cnp
from libc.math cimport NAN, fabs, isfinite

from ncgfast.core.arrays cimport instance_bytes
from ncgfast.core.kernels cimport LOSS_PAD, padded
from ncgfast.core.watch cimport Watch, tick

cnp.import_array()

cdef enum:
    CHUNK_ROWS = 8192


cdef Vectors vectors_of(cnp.ndarray array) noexcept:
    cdef Py_ssize_t stride = cnp.PyArray_STRIDE(array, cnp.PyArray_NDIM(array) - 1)
    return Vectors(cnp.PyArray_BYTES(array), NULL, instance_bytes(array, 1), stride)


cdef inline double item(const Vectors *vectors, Py_ssize_t i) noexcept nogil:
    return (<const double *>(vectors.data + i * vectors.stride))[0]


cdef void sum_chunk(void *evaluator, Py_ssize_t chunk) noexcept nogil:
    (<RegressionEvaluator>evaluator).sum_rows(
        chunk * CHUNK_ROWS,
        min((chunk + 1) * CHUNK_ROWS, (<RegressionEvaluator>evaluator).rows),
        (<RegressionEvaluator>evaluator).partials + 2 * chunk,
    )


@cython.final
cdef class RegressionEvaluator(Evaluator):
    def __init__(self, Design design not None, cnp.ndarray b not None, cnp.ndarray weights,
                 double scale, c, Watch watch):
        """Tukey's loss with constant `c`, or the smoothed biweight if `c` is None."""
        Evaluator.__init__(self, design.n, watch)
        self.design, self.owner = design, (b, weights)
        self.m, self.rows = design.m, padded(design.m, LOSS_PAD)
        self.free_slopes = self.drifts = True
        self.residual = self.take(3 * self.rows + 2 * (self.rows // CHUNK_ROWS + 1))
        self.shift = self.residual + self.rows
        self.influence = self.shift + self.rows
        self.partials = self.influence + self.rows
        self.b = vectors_of(b)
        if weights is not None:
            self.given_weights = vectors_of(weights)
            self.weights = self.take(self.rows)
        self.line = Line(self.residual, self.shift, self.weights, 1 / scale)
        if c is None:
            # Past 10 the biweight is within 1% of its top, and concave: no minimum lies there.
            self.loss, self.height, self.plateau = &self.kernels.biweight, 1.0 / self.m, 10
        else:
            self.loss, self.plateau = &self.kernels.tukey, 1
            self.height = <double>c * <double>c / 6 / self.m
            self.line.inverse_width /= <double>c

    cdef void load(self, Py_ssize_t index) noexcept nogil:
        cdef Py_ssize_t i
        cdef Vectors *given = &self.given_weights
        self.design.load(index)
        # An instance that overflowed may have left NaN in the padding.
        for i in range(self.m, self.rows):
            self.residual[i] = self.shift[i] = 0
        self.b.data = self.b.instances + index * self.b.instance_bytes
        if self.weights != NULL:
            given.data = given.instances + index * given.instance_bytes
            for i in range(self.m):
                self.weights[i] = item(given, i)

    cdef inline void sum_rows(self, Py_ssize_t first, Py_ssize_t last,
                              double *sums) noexcept nogil:
        if self.kind == VALUE:
            sums[0] = self.loss.value(&self.line, first, last, self.step)
        elif self.kind == SLOPE:
            self.loss.slope(&self.line, first, last, self.step, self.influence, sums)
        else:
            self.loss.curvature(&self.line, first, last, sums)

    cdef inline void sum_all(self, Pass kind, double step) noexcept nogil:
        self.kind, self.step = kind, step
        if self.rows <= CHUNK_ROWS:
            self.sum_rows(0, self.rows, self.sums)
        else:
            self.sum_chunks()

    cdef void sum_chunks(self) noexcept nogil:
        cdef Py_ssize_t chunk, chunks = padded(self.rows, CHUNK_ROWS) // CHUNK_ROWS
        self.design.team.run(sum_chunk, <void *>self, chunks)
        self.sums[0] = self.sums[1] = 0
        for chunk in range(chunks):
            self.sums[0] += self.partials[2 * chunk]
            self.sums[1] += self.partials[2 * chunk + 1]

    cdef void multiply(self, double *vector) noexcept nogil:
        if not self.served:
            self.design.multiply(1, &vector, &self.shift)
        self.served = False

    cdef double place(self) except? -1 nogil:
        cdef Py_ssize_t i
        cdef Vectors b = self.b
        self.multiply(self.x)
        for i in range(self.m):
            self.residual[i] = self.shift[i] - item(&b, i)
        # If A x overflowed, 0 times it is NaN, and so is the value.
        self.sum_all(SLOPE, 0)
        self.nfev += 1
        self.exact = True
        return self.height * self.sums[0]

    cdef int differentiate(self) except -1 nogil:
        if not self.served:
            self.design.multiply_transposed(
                1, &self.influence, self.height * self.line.inverse_width, &self.gradient
            )
        self.served = False
        self.njev += 1
        return tick(self.watch, self.design.entries + 4 * self.m + 4 * self.n + 500)

    cdef void prepare(self) noexcept nogil:
        self.multiply(self.direction)
        self.trials = 0

    cdef double value(self, double step) except? -1 nogil:
        tick(self.watch, self.rows)
        # Most searches end within two trials, so their slopes spare `accept` a pass.
        self.trials += 1
        self.sum_all(SLOPE if self.wants_slopes or self.trials <= 2 else VALUE, step)
        self.nfev += 1
        return self.height * self.sums[0] if isfinite(step) else NAN

    cdef double slope(self) except? -1 nogil:
        return self.height * self.line.inverse_width * self.sums[1]

    cdef double newton_step(self, double slope) noexcept nogil:
        # The second sum is the curvature of a parabola that lies above f. It stands in where f
        # is concave or nearly so, and keeps a Newton step from flying off.
        self.sum_all(CURVATURE, 0)
        cdef double bend = self.sums[0] if self.sums[0] > 0.3 * self.sums[1] else 0.7 * self.sums[1]
        # In this order, nothing overflows at an extreme scale.
        return -slope / self.line.inverse_width / self.line.inverse_width / self.height / bend

    cdef int accept(self, double step) except -1 nogil:
        if self.kind != SLOPE or self.step != step:
            self.sum_all(SLOPE, step)
        self.kernels.blend(self.rows, 1, self.residual, step, self.shift, self.residual)
        self.kernels.blend(self.size, 1, self.x, step, self.direction, self.x)
        self.exact = False
        return 0

    cdef bint is_flat(self) noexcept nogil:
        """Whether every row that x can affect is on the plateau."""
        cdef Py_ssize_t i
        cdef bint flat = False
        for i in range(self.m):
            if (self.weights == NULL or self.weights[i] > 0) and not self.design.is_zero_row(i):
                if fabs(self.residual[i]) * self.line.inverse_width < self.plateau:
                    return False
                flat = True
        return flat
