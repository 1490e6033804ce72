"""The sums over rows of a loss that was traced."""

cimport cython
from libc.math cimport isfinite

from ncgfast.core.kernels cimport PAD, active, padded

cdef enum:
    PIECE = 256             # rows: no more than the machine's registers hold
    ROOM = PIECE + PAD      # NumPy's vector loops refuse operands that touch

cdef enum:      # the program's outputs
    VALUE, SLOPE, BEND, SECANT, OUTPUTS


@cython.final
cdef class TracedLoss(Workspace):
    def __init__(self, loss):
        cdef Py_ssize_t k
        self.kernels, self.machine = active(), Machine(loss.program)
        self.usual_bend = loss.usual_bend
        self.points = self.machine.inputs[0] = self.take((OUTPUTS + 2) * ROOM)
        for k in range(OUTPUTS):
            self.machine.outputs[k] = self.points + (k + 1) * ROOM
        self.slopes, self.ones = self.machine.outputs[SLOPE], self.points + (OUTPUTS + 1) * ROOM
        for k in range(PIECE):
            self.ones[k] = 1
        self.machine.prepare()

    cdef Sums sums(self, const Line *line, Py_ssize_t first, Py_ssize_t last, double step,
                   double *influence) noexcept nogil:
        cdef Sums total = Sums(0, 0), part
        cdef Py_ssize_t i, rows, size, count = 1 if influence == NULL else 2
        cdef double **outputs = self.machine.outputs
        cdef const double *weights
        cdef bint is_careful
        while first < last:
            rows = min(PIECE, last - first)
            size, weights = padded(rows, PAD), weights_of(self, line, first, rows)
            outputs[SLOPE] = self.slopes if influence == NULL else influence
            for is_careful in range(2):
                run(self, line, first, rows, step, count, is_careful)
                for i in range(size * is_careful):
                    if weights[i] == 0:     # such a row is left out, whatever its loss
                        outputs[VALUE][i] = outputs[SLOPE][i] = 0
                part = Sums(self.kernels.dot(size, outputs[VALUE], weights), 0)
                if influence != NULL:
                    if line.weights != NULL or rows < size:
                        self.kernels.multiply(size, influence, weights, influence)
                    part.second = self.kernels.dot(size, influence, line.shift + first)
                if isfinite(part.first + part.second):
                    break
            total = Sums(total.first + part.first, total.second + part.second)
            first += rows
            if influence != NULL:
                influence += rows
        outputs[SLOPE] = self.slopes
        return total

    cdef bint complete(self, const Line *line, Py_ssize_t m, double *influence) noexcept nogil:
        cdef Py_ssize_t size = padded(m, PAD)
        if m > PIECE or not self.machine.complete(size, SLOPE + 1):
            return False
        self.kernels.multiply(size, self.slopes, weights_of(self, line, 0, m), influence)
        return self.kernels.all_finite(size, influence)

    cdef Sums curvature(self, const Line *line, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        cdef Sums total = Sums(0, 0), part
        cdef Py_ssize_t i, rows, size
        cdef double *bends = self.machine.outputs[BEND]
        cdef double *secants = self.machine.outputs[SECANT]
        cdef double *squares = self.points
        cdef bint is_careful
        while first < last:
            rows = min(PIECE, last - first)
            size = padded(rows, PAD)
            for is_careful in range(2):
                run(self, line, first, rows, 0, OUTPUTS, is_careful)
                for i in range(size * is_careful):
                    if not isfinite(bends[i] + secants[i]):     # the sums only suggest a step
                        bends[i] = secants[i] = 0
                self.kernels.multiply(size, line.shift + first, line.shift + first, squares)
                if line.weights != NULL:
                    self.kernels.multiply(size, squares, line.weights + first, squares)
                part.first = self.kernels.dot(size, bends, squares)
                part.second = self.kernels.dot(size, secants, squares)
                if isfinite(part.first + part.second):
                    break
            total = Sums(total.first + part.first, total.second + part.second)
            first += rows
        return total

    cdef void weigh(self, const Line *line, Py_ssize_t first, Py_ssize_t last, double step,
                    double *out) noexcept nogil:
        cdef Py_ssize_t i, rows
        cdef const double *bends = self.machine.outputs[BEND]
        cdef bint is_careful
        while first < last:
            rows = min(PIECE, last - first)
            for is_careful in range(2):
                run(self, line, first, rows, step, BEND + 1, is_careful)
                if self.kernels.all_finite(rows, bends):
                    break
            for i in range(rows):
                out[i] = min(bends[i] / self.usual_bend, 1) if bends[i] > 0 else 0
            first, out = first + rows, out + rows


cdef inline const double *weights_of(TracedLoss self, const Line *line, Py_ssize_t first,
                                     Py_ssize_t rows) noexcept nogil:
    """Padded with zeros, since the loss of the padding may be anything."""
    if line.weights == NULL:
        return self.ones + PIECE - rows
    return line.weights + first


cdef inline void run(TracedLoss self, const Line *line, Py_ssize_t first, Py_ssize_t rows,
                     double step, int count, bint is_careful) noexcept nogil:
    """Make the first `count` outputs for a piece, and for its padding."""
    cdef Py_ssize_t size = padded(rows, PAD)
    self.kernels.blend(size, 1, line.residual + first, step, line.shift + first, self.points)
    self.machine.run(size, count, is_careful)
