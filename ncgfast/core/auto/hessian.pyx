"""The Hessian H, as steps p that are conjugate to each other, and the products H p."""

cimport cython
from libc.math cimport copysign, fabs
from libc.string cimport memset

from ncgfast.core.method.state cimport unit_of

# A variable takes part in a step from this share on, in units.
cdef double LEAST_PART = 1e-3


@cython.final
cdef class Hessian(Workspace):
    def __init__(self, Line line, bint is_whole):
        self.line, self.state, self.is_whole = line, line.state, is_whole
        cdef Py_ssize_t k, size = self.state.size, slots = self.state.n + 1 if is_whole else 1
        self.pairs = <Pair *>self.take(slots * sizeof(Pair) // sizeof(double))
        self.newton = self.take((2 * slots + 1) * size)
        for k in range(slots):
            self.pairs[k].step = self.newton + (2 * k + 1) * size
            self.pairs[k].change = self.pairs[k].step + size

    cdef void clear(self) noexcept nogil:
        self.count, self.left = 0, 0
        memset(self.newton, 0, self.state.size * sizeof(double))

    cdef Pair *next(self) noexcept nogil:
        return self.pairs + self.count * self.is_whole

    cdef void make_conjugate(self) noexcept nogil:
        cdef State *s = self.state
        cdef Pair *pair
        cdef double overlap
        cdef Py_ssize_t i, k
        for k in range(self.count if self.is_whole else self.count > 0):
            pair = self.pairs + k
            overlap = self.line.evaluator.kernels.dot(s.size, s.direction, pair.change)
            self.line.evaluator.kernels.blend(
                s.size, 1, s.direction, -overlap / pair.curvature, pair.step, s.direction)
        pair = self.next()
        pair.is_axis, pair.is_level, pair.is_idle = self.is_whole, False, False
        for i in range(s.n * self.is_whole):
            if i != pair.variable and fabs(s.direction[i]) > LEAST_PART * unit_of(s, i):
                pair.is_axis = False

    cdef void add(self, double step, double slope, bint keeps) noexcept nogil:
        """The Newton step gains the move along this line, as far as the bounds allow."""
        cdef const State *s = self.state
        cdef const Pair *pair = self.next()
        cdef double curvature = pair.curvature / step / step, move = -slope / curvature
        move = copysign(min(fabs(move), self.line.room(copysign(1, move))), move)
        self.left -= move * (slope + curvature * move / 2)
        self.line.evaluator.kernels.blend(s.size, 1, self.newton, move, s.direction, self.newton)
        self.count += keeps
