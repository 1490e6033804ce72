"""The sums over rows of a loss that was traced."""

cimport cython
from libc.math cimport isfinite

from ncgfast.core.kernels cimport PAD, active, padded

cdef enum:
    PIECE = 256             # rows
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
            size, weights = padded(rows, PAD), weights_from(self, line, first)
            outputs[SLOPE] = self.slopes if influence == NULL else influence
            for is_careful in range(2):
                run(self, line, first, rows, step, count, is_careful)
                for i in range(rows * is_careful):
                    if weights[i] == 0:     # such a row is left out, whatever its loss
                        outputs[VALUE][i] = outputs[SLOPE][i] = 0
                part = Sums(self.kernels.dot(size, outputs[VALUE], weights), 0)
                if influence != NULL:
                    if line.weights != NULL:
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
                for i in range(rows * is_careful):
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
        while first < last:
            rows = min(PIECE, last - first)
            run(self, line, first, rows, step, BEND + 1, True)
            for i in range(rows):
                out[i] = min(bends[i] / self.usual_bend, 1) if bends[i] > 0 else 0
            first, out = first + rows, out + rows


cdef inline const double *weights_from(TracedLoss self, const Line *line,
                                       Py_ssize_t first) noexcept nogil:
    return self.ones if line.weights == NULL else line.weights + first


cdef inline void run(TracedLoss self, const Line *line, Py_ssize_t first, Py_ssize_t rows,
                     double step, int count, bint is_careful) noexcept nogil:
    """Make `count` outputs for a piece, padded with zeros: the loss at 0 may be anything."""
    cdef Py_ssize_t i, k, size = padded(rows, PAD)
    self.kernels.blend(size, 1, line.residual + first, step, line.shift + first, self.points)
    self.machine.run(size, count, is_careful)
    for i in range(rows, size):
        for k in range(count):
            self.machine.outputs[k][i] = 0
