"""Central differences at steps of proven length, for a model that is rough or ill-conditioned.

As in Ridders' method, a long step shrinks for as long as successive differences draw closer. So it
ends where curvature no longer counts, but still spans any jumps of a solver, a table or rounding.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from ncgfast.core.curves.jacobian cimport Column
from ncgfast.core.kernels cimport Kernels
from ncgfast.core.method.state cimport inside

cdef enum:
    MOST_RUNGS = 24

# Each step is shorter by this factor. The first is this share of the parameter's size.
cdef double SHRINK = 4, FIRST_STEP = 0.25
# A parameter that hardly matters starts from this share of the data's spread, or so many sizes.
cdef double LEAST_EFFECT = 0.05, MOST_STEP = 100
# A column that is only longer by this share spans the same moves: that counts as no error.
cdef double HARMLESS = 1e-3
# Differences that agree less may both leap over a narrow feature.
cdef double AGREEMENT = 0.4
# If none agree better than this, the model only jumps, as at the place of a step.
cdef double NO_SLOPE = 0.6


@cython.final
cdef class Central(Workspace):
    def __init__(self, Jacobian jacobian not None, Py_ssize_t length):
        self.jacobian, self.side = jacobian, self.take(3 * length)
        self.longer, self.best = self.side + length, self.side + 2 * length

    cdef void begin(self) noexcept nogil:
        """Steps that suited a far smaller model would now be lost in its rounding."""
        self.seeks_steps |= self.jacobian.magnitude > 2 * self.magnitude
        if self.seeks_steps:
            self.noise, self.magnitude = 0, self.jacobian.magnitude
        self.column = -1
        next_column(self)

    cdef bint resume(self) noexcept nogil:
        cdef Column *column = self.jacobian.columns + self.column
        cdef Py_ssize_t m = self.jacobian.points.length
        if self.jacobian.count == 0:
            return True
        if not self.jacobian.kernels.all_finite(m, column.entries):     # then x itself must serve
            memcpy(column.entries, self.jacobian.points.values, m * sizeof(double))
            column.probe = self.jacobian.point[self.column]
        if not self.has_side:
            memcpy(self.side, column.entries, m * sizeof(double))
            self.side_probe = column.probe
            ask(self, -1)
        elif climbs_on(self, column):
            self.step, self.rung = self.step / SHRINK, self.rung + 1
            ask(self, 1)
        else:
            memcpy(column.entries, self.best, m * sizeof(double))
            if column.error > NO_SLOPE:
                self.jacobian.clear(self.column)
            next_column(self)
        self.seeks_steps &= self.jacobian.count > 0
        return self.jacobian.count == 0


cdef void ask(Central self, double sign) noexcept nogil:
    cdef Py_ssize_t j = self.column
    self.jacobian.columns[j].probe = inside(
        self.jacobian.state, j, self.jacobian.point[j] + sign * self.step)
    self.jacobian.probes[0], self.jacobian.count, self.has_side = j, 1, sign < 0


cdef void next_column(Central self) noexcept nogil:
    self.column, self.rung, self.jacobian.count = self.column + 1, 0, 0
    while self.column < self.jacobian.state.n and self.jacobian.is_fixed(self.column):
        self.column += 1
    if self.column == self.jacobian.state.n:
        return
    cdef Column *column = self.jacobian.columns + self.column
    cdef double size = column.size or 1, spread = self.jacobian.spread
    if self.seeks_steps:
        column.step, column.error = FIRST_STEP * size, INFINITY
        if column.norm > 0 and spread < INFINITY:
            # A start far too large says nothing of how far the model is straight here.
            column.step = min(max(FIRST_STEP * fabs(self.jacobian.point[self.column]),
                                  LEAST_EFFECT * spread / column.norm), MOST_STEP * size)
    self.step = column.step
    memset(self.best, 0, self.jacobian.points.length * sizeof(double))
    ask(self, 1)


cdef bint climbs_on(Central self, Column *column) noexcept nogil:
    """Take the difference of this rung. Its gap to the last rung's bounds the error of that one."""
    cdef const Kernels *kernels = self.jacobian.kernels
    cdef Py_ssize_t i, m = self.jacobian.points.length
    cdef double inverse = 1 / (self.side_probe - column.probe)
    cdef bint responds = self.side_probe == column.probe    # neither side is in the domain yet
    for i in range(m):
        responds |= not self.side[i] == column.entries[i] == self.jacobian.points.values[i]
        self.side[i] = (self.side[i] - column.entries[i]) * inverse
    cdef double square = kernels.dot(m, self.side, self.side)
    cdef double ratio = kernels.dot(m, self.side, self.longer) / square
    ratio = min(max(ratio, 1 - HARMLESS), 1 + HARMLESS)
    kernels.blend(m, 1, self.longer, -ratio, self.side, column.entries)
    cdef double gap = kernels.dot(m, column.entries, column.entries)
    cdef double error = sqrt(gap / square) if self.rung else INFINITY
    cdef bint is_better = error < column.error
    if is_better or self.rung == 0 and square < INFINITY:
        memcpy(self.best, self.longer if self.rung else self.side, m * sizeof(double))
        if is_better:
            column.step, column.error = SHRINK * self.step, error
    elif column.error < AGREEMENT:
        # Noise now parts them. If it did so before, most of that gap was the shorter step's.
        self.noise = max(self.noise, sqrt(gap) * self.step if gap < INFINITY else 0)
        column.error /= SHRINK - 1 if not error < SHRINK / 2 * column.error else 1
        return False
    self.side, self.longer = self.longer, self.side
    return self.seeks_steps and responds and column.error > self.goal and self.rung < MOST_RUNGS
