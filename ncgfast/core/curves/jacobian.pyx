"""The Jacobian of a curve by forward differences, with steps that no choice of units affects."""

cimport cython
from libc.float cimport FLT_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memset

from ncgfast.core.kernels cimport PAD, active
from ncgfast.core.method.state cimport inside

cdef enum:
    MOST_TRIES = 7

# In roundings of the model's values: a smaller difference has no digits worth having.
cdef double LEAST_DIFFERENCE = 30
# A step this many times the ideal one, or this share of it, is made again.
cdef double MOST_MISS = 1e4
# Past the first point, no step exceeds this share of its parameter's size.
cdef double WIDEST_STEP = 0.01
# A column with a larger error, in roots of the precision, is worth a try for being straight. One
# that is then gets steps that leave it with the second.
cdef double ROUGH = 100, FINE = 0.01
# A column errs by at most so many times what its step suggests; one from `jac`, by this share.
cdef double MARGIN = 10, EXACT = 1e-13


@cython.final
cdef class Jacobian(Workspace):
    def __init__(self, Py_ssize_t n, Py_ssize_t length):
        cdef Py_ssize_t j
        cdef double *entries = self.take(n * (length + 2 + sizeof(Column) // sizeof(double)) + PAD)
        self.kernels, self.matrix = active(), Columns(entries, n, length, length)
        self.squares = entries + n * length
        self.columns = <Column *>(self.squares + n + PAD)
        self.probes = <Py_ssize_t *>(self.columns + n)
        for j in range(n):
            self.columns[j].entries = entries + j * length

    cdef void reset(self) noexcept nogil:
        cdef Column *column
        cdef Py_ssize_t j
        self.is_first, self.magnitude, self.matrix.length = True, 0, self.points.length
        for j in range(self.state.n):
            column = &self.columns[j]
            column.size, column.step, column.course = fabs(self.state.x[j]), 0, UNKNOWN
            column.error, column.lost_step = EXACT, 0
            self.clear(j)

    cdef void clear(self, Py_ssize_t j) noexcept nogil:
        self.columns[j].norm = self.squares[j] = 0
        memset(self.columns[j].entries, 0, self.points.length * sizeof(double))

    cdef bint is_fixed(self, Py_ssize_t j) noexcept nogil:
        return self.state.low != NULL and self.state.low[j] == self.state.high[j]

    cdef void set_precision(self, double precision) noexcept nogil:
        """A coarser one than float32's is the user's guess, and lengthens only the steps."""
        self.precision, self.root = min(precision, FLT_EPSILON), max(self.root, sqrt(precision))

    cdef void aim(self) noexcept nogil:
        cdef Py_ssize_t j
        self.count = self.tries = 0
        for j in range(self.state.n):
            self.columns[j].lost_step = 0
            if not self.is_fixed(j):
                self.probe(j, self.ideal_step(j))

    cdef void probe(self, Py_ssize_t j, double step) noexcept nogil:
        """To the side that has room. The step is kept as the arithmetic takes it."""
        cdef double x = self.point[j], there = inside(self.state, j, x + step)
        if there != x + step and fabs(inside(self.state, j, x - step) - x) > fabs(there - x):
            there = inside(self.state, j, x - step)
        self.columns[j].probe, self.columns[j].step, self.probes[self.count] = there, there - x, j
        self.count += 1

    cdef double ideal_step(self, Py_ssize_t j) noexcept nogil:
        """Rounding grows as the step shrinks, and the error from curvature as it grows.

        The model is taken to bend over the parameter's own size, or else over the change that
        would move it by the spread of the data: that is far less for a time stamp.
        """
        cdef const Column *column = &self.columns[j]
        cdef double size = max(column.size, fabs(self.point[j])), inverse = 1 / column.norm
        if not (column.norm > 0 and self.magnitude > 0):
            return self.root * (size or 1)
        cdef double reach = max(self.magnitude * inverse, fabs(self.point[j]))
        if column.course == STRAIGHT:
            return self.root / FINE * reach
        cdef double bend = min(size or reach, reach, self.spread * inverse)
        cdef double step = self.root * sqrt(reach * max(bend, self.root * reach))
        return step if self.is_first or size == 0 else min(step, WIDEST_STEP * size)

    cdef bint subtract(self) noexcept nogil:
        cdef Py_ssize_t i, k, count = self.count, length = self.points.length
        cdef const double *values = self.points.values
        cdef Column *column
        cdef double *entries
        cdef double step, inverse
        for k in range(count):
            column = &self.columns[self.probes[k]]
            entries, inverse = column.entries, 1 / column.step
            for i in range(length):
                entries[i] = (entries[i] - values[i]) * inverse
        self.add_squares()
        self.measure()
        self.count, self.tries = 0, self.tries + 1
        for k in range(count):
            step = self.better_step(self.probes[k])
            if step != 0:
                self.probe(self.probes[k], step)
        if self.count:
            return False
        for k in range(self.state.n):
            column = &self.columns[k]
            column.error = MARGIN * max(self.rounding(k), self.root * (column.course != STRAIGHT))
            if self.is_first and column.norm > 0 and column.course != STRAIGHT:
                column.size = max(column.size, fabs(column.step) / WIDEST_STEP)
        self.is_first = False
        return True

    cdef double better_step(self, Py_ssize_t j) noexcept nogil:
        """0 if the column stands. One that shows only rounding then stands as zeros."""
        cdef Column *column = &self.columns[j]
        cdef double ideal, step = fabs(column.step), widest = WIDEST_STEP * column.size
        cdef bint may_retry = self.tries < MOST_TRIES
        if column.course == ON_TRIAL:
            column.course = BENT
            if fabs(column.norm - column.short_norm) < column.short_error * column.short_norm:
                column.course = STRAIGHT
                return 0
            column.norm = column.short_norm
            return self.ideal_step(j)
        if not isfinite(column.norm):       # x is on the edge of the model's domain
            if self.tries == 1 and step > 0:
                return -column.step
        elif column.norm * step <= LEAST_DIFFERENCE * self.precision * self.magnitude:
            if may_retry and (self.is_first or 2 * step < widest):
                column.lost_step, step = step, step * WIDEST_STEP / self.root
                return step if self.is_first else min(step, widest)
        elif not (column.lost_step and self.is_jump(j)):
            ideal = self.ideal_step(j)
            if may_retry and (ideal > MOST_MISS * step
                              or step > MOST_MISS * ideal and not column.lost_step):
                return ideal
            return self.probe_straightness(j) if may_retry else 0
        self.clear(j)
        return 0

    cdef double probe_straightness(self, Py_ssize_t j) noexcept nogil:
        """Where terms cancel, as in a line over time stamps, the fit needs all the digits that a
        column can have. A step as long as the parameter shows whether any step will do."""
        cdef Column *column = &self.columns[j]
        cdef double x = self.point[j]
        if column.course != UNKNOWN or not self.rounding(j) > ROUGH * self.root or (
                fabs(x) < MOST_MISS * fabs(column.step) or inside(self.state, j, 2 * x) != 2 * x):
            return 0
        column.course, column.short_norm = ON_TRIAL, column.norm
        column.short_error = self.rounding(j)
        return x

    cdef bint is_jump(self, Py_ssize_t j) noexcept nogil:
        """The shorter step would have shown such a slope, so the model has a jump, or few digits.
        Few digits would show at most points, and at a modest step."""
        cdef const Column *column = &self.columns[j]
        cdef Py_ssize_t i, changed = 0
        if column.norm * column.lost_step < MOST_MISS * self.precision * self.magnitude:
            return False
        for i in range(self.points.m):
            changed += column.entries[i] != 0
        return 10 * changed < self.points.m or fabs(column.step) > column.size > 0

    cdef void add_squares(self) noexcept nogil:
        self.kernels.squares(&self.matrix, self.squares)

    cdef void measure(self) noexcept nogil:
        """Terms that cancel, as in a polynomial of years, still bring their rounding."""
        cdef Py_ssize_t j, length = self.points.length
        cdef double square, total
        cdef Column *column
        total = self.square = self.kernels.dot(length, self.points.values, self.points.values)
        for j in range(self.state.n):
            column, square = &self.columns[j], self.squares[j]
            column.norm, column.size = sqrt(square), max(column.size, fabs(self.point[j]))
            if column.course == ON_TRIAL:
                square = column.short_norm * column.short_norm
            if isfinite(square):
                total += self.point[j] * square * self.point[j]
        self.magnitude = sqrt(total)

    cdef void project(self, const double *vector, double *out) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.state.n):
            out[j] = self.kernels.dot(self.points.length, self.columns[j].entries, vector)

    cdef double rounding(self, Py_ssize_t j) noexcept nogil:
        cdef const Column *column = &self.columns[j]
        return self.precision * self.magnitude / (column.norm * fabs(column.step) or INFINITY)
