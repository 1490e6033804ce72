"""The inverse Hessian at the answer, by Gram-Schmidt in the Hessian's own inner product.

Where a variable's axis loses most of its curvature to the earlier ones, what is left is measured
again at its own length. So no curvature is a small difference of large ones, however collinear.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.string cimport memcpy, memset

from ncgfast.core.auto.walk cimport BEND_NOISES, TARGET, Side
from ncgfast.core.method.state cimport State, inward, noise_of

cdef enum:
    MOST_PASSES = 6     # for one variable; each gains several digits

# The share of a curvature that may be in doubt, and of a variance that may come of such doubt.
cdef double TOLERATED = 0.02


@cython.final
cdef class Covariance(Workspace):
    def __init__(self, Walk walk):
        self.walk, self.line = walk, walk.line
        cdef Py_ssize_t k, n = self.line.state.n, size = self.line.state.size
        cdef double *steps = self.take(n * size)
        self.axes = <Axis *>self.take(n * sizeof(Axis) // sizeof(double))
        for k in range(n):
            self.axes[k].step = steps + k * size

    cdef void begin(self) noexcept nogil:
        self.count, self.variable = 0, -1
        next_variable(self)

    cdef bint resume(self) noexcept nogil:
        cdef Py_ssize_t turns
        while self.variable < self.line.state.n:
            if self.turn < 0:
                measure_curvature(self)
            elif self.line.evaluator.approximates:
                overlap_by_values(self)
            else:
                overlaps_by_gradient(self)
            if self.line.tape.paused:
                return False
            self.turn += 1
            turns = self.count if self.line.evaluator.approximates or not self.count else 2
            if self.turn < turns:
                aim(self)
            elif make_conjugate(self):
                self.count += 1
                next_variable(self)
            else:
                begin_pass(self)
        return True

    cdef void write(self, double *out) noexcept nogil:
        """The sum of p p' / p.Hp, with NaN for each variable that is held or in doubt."""
        cdef Py_ssize_t i, j, k, n = self.line.state.n
        cdef const Axis *axis
        cdef double doubt
        memset(out, 0, n * n * sizeof(double))
        for i in range(n):
            doubt = 0
            for k in range(self.count):
                axis = self.axes + k
                doubt += (not axis.is_sure) * axis.step[i] ** 2 / axis.curvature
                for j in range(n):
                    out[i * n + j] += axis.step[i] * axis.step[j] / axis.curvature
            for j in range(0 if doubt < TOLERATED * out[i * n + i] else n):
                out[i * n + j] = out[j * n + i] = NAN


cdef void next_variable(Covariance self) noexcept nogil:
    cdef const State *s = self.line.state
    self.variable, self.passes = self.variable + 1, 0
    while self.variable < s.n and inward(s, self.variable):
        self.variable += 1
    if self.variable < s.n:
        memset(self.axes[self.count].step, 0, s.size * sizeof(double))
        self.axes[self.count].step[self.variable] = s.units[self.variable]
        begin_pass(self)


cdef void begin_pass(Covariance self) noexcept nogil:
    self.passes, self.turn = self.passes + 1, -1
    aim(self)
    self.walk.set_range(False)


cdef void aim(Covariance self) noexcept nogil:
    """Along the axis in hand; without a gradient, plus that of this turn."""
    cdef State *s = self.line.state
    self.line.clear()
    memcpy(s.direction, self.axes[self.count].step, s.size * sizeof(double))
    if self.turn >= 0 and self.line.evaluator.approximates:
        self.line.evaluator.kernels.blend(
            s.size, 1, s.direction, 1, self.axes[self.turn].step, s.direction)


cdef double second_difference(Line line, double step) noexcept nogil:
    if min(line.room(step), line.room(-step)) >= 1:
        return line.rise(step) + line.rise(-step)
    step = step if line.room(step) > line.room(-step) else -step
    return line.rise(2 * step) - 2 * line.rise(step) if line.room(step) >= 2 else INFINITY


cdef void measure_curvature(Covariance self) noexcept nogil:
    """Scale the axis to a length at which a third of it shows the same curvature."""
    cdef const State *s = self.line.state
    cdef Axis *axis = self.axes + self.count
    cdef double least = self.walk.least_bend, shorter, floor = 9 * BEND_NOISES * noise_of(s)
    cdef Side side = self.walk.side(
        self.walk.first if self.line.room(1) >= self.line.room(-1) else -self.walk.first, True)
    cdef double step = side.step * sqrt(TARGET * least / side.bend if (
        TARGET * least < side.bend < INFINITY) else 1)
    axis.curvature, axis.is_sure = second_difference(self.line, step), False
    while axis.curvature > floor and not axis.is_sure:
        shorter = second_difference(self.line, step / 3)
        axis.is_sure = fabs(9 * shorter / axis.curvature - 1) < TOLERATED
        if not axis.is_sure:
            step, axis.curvature = step / 3, shorter
    if not self.line.tape.paused:
        axis.curvature = axis.curvature if floor < axis.curvature < INFINITY else least
        self.line.evaluator.kernels.blend(s.size, step, axis.step, 0, axis.step, axis.step)


cdef void overlap_by_values(Covariance self) noexcept nogil:
    cdef Axis *other = self.axes + self.turn
    other.overlap = (second_difference(self.line, 1) - other.curvature
                     - self.axes[self.count].curvature) / 2


cdef void overlaps_by_gradient(Covariance self) noexcept nogil:
    """A central difference, of which each turn takes one side."""
    cdef double ahead = min(self.line.room(1), 1), behind = min(self.line.room(-1), 1), part
    cdef const double *gradient = self.line.gradient(-behind if self.turn else ahead)
    cdef Py_ssize_t k
    for k in range(0 if gradient == NULL else self.count):
        part = self.line.evaluator.kernels.dot(
            self.line.state.size, gradient, self.axes[k].step) / (ahead + behind)
        self.axes[k].overlap = self.axes[k].overlap - part if self.turn else part


cdef bint make_conjugate(Covariance self) noexcept nogil:
    """False if what is left of the axis must be measured again."""
    cdef Axis *axis = self.axes + self.count
    cdef const Axis *other
    cdef double share, lost = 0, doubt = 0
    cdef Py_ssize_t k
    for k in range(self.count):
        other = self.axes + k
        share = other.overlap / other.curvature
        lost += share * other.overlap
        doubt += share * other.overlap * (not other.is_sure)
        self.line.evaluator.kernels.blend(
            self.line.state.size, 1, axis.step, -share, other.step, axis.step)
    if lost < axis.curvature / 2:
        axis.curvature -= lost
        axis.is_sure = axis.is_sure and doubt < TOLERATED * axis.curvature
        return True
    axis.is_sure = False
    return self.passes == MOST_PASSES or not lost < INFINITY
