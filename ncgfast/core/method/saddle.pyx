"""Seek negative curvature, by conjugate gradients on the Hessian with a random right side.

The residual cannot shrink along an eigenvector of negative curvature before a direction shows it.
So a residual that has become small rules it out, with high probability.
"""

cimport cython
from libc.math cimport fabs

from ncgfast.core.method.probe cimport random_sign
from ncgfast.core.method.state cimport State, inward, unit_of

cdef enum:
    # Each costs one gradient.
    MOST_STEPS = 20
    MOST_STEPS_BY_DIFFERENCES = 10

# In units: the step over which the gradient's change stands for a product with the Hessian.
cdef double STEP = 1e-3
# The residual starts with entries near 1, and so has about as much along any eigenvector.
cdef double SMALL_SQUARE = 1e-4


@cython.final
cdef class Saddle(Probe):
    cdef int begin(self) except -1 nogil:
        cdef State *s = self.state
        cdef Py_ssize_t i
        if self.residual == NULL:
            with gil:
                self.residual = self.take(s.n)
        self.clear()
        self.found, self.square = False, 0
        self.steps = MOST_STEPS_BY_DIFFERENCES if self.evaluator.approximates else MOST_STEPS
        for i in range(s.n):
            # Unequal sizes part any two variables, whatever their signs.
            self.residual[i] = 0 if inward(s, i) else random_sign(i) * (0.5 + <double>i / s.n)
            s.direction[i] = self.residual[i] * unit_of(s, i)
            self.square += self.residual[i] ** 2
        return 0

    cdef bint resume(self) noexcept nogil:
        cdef double step
        self.paused = False
        while self.steps and self.square > SMALL_SQUARE and not self.found:
            step = STEP * self.reach()
            if not self.has_gradient(step):
                return False
            self.evaluator.abandon()
            self.advance(step)
            self.steps -= 1
        return True

    cdef double reach(self) noexcept nogil:
        """The step that moves no variable by more than its unit."""
        cdef double longest = 0
        cdef Py_ssize_t i
        for i in range(self.state.n):
            longest = max(longest, fabs(self.state.direction[i]) / unit_of(self.state, i))
        return 1 / longest

    cdef void advance(self, double step) noexcept nogil:
        cdef State *s = self.state
        cdef double *change = s.previous
        cdef double curvature = 0, square = 0
        cdef Py_ssize_t i
        for i in range(s.n):
            change[i] = 0 if inward(s, i) else (change[i] - s.gradient[i]) / step
            curvature += s.direction[i] * change[i]
        if curvature <= 0:
            self.found = True
            self.evaluator.kernels.blend(
                s.size, self.reach(), s.direction, 0, s.direction, s.direction)
            return
        for i in range(s.n):
            self.residual[i] -= self.square / curvature * change[i] * unit_of(s, i)
            square += self.residual[i] ** 2
        for i in range(s.n):
            s.direction[i] *= square / self.square
            s.direction[i] += self.residual[i] * unit_of(s, i)
        self.square = square
