"""Preconditioners: the user's diagonal or callable, and limited memory."""

from ncgfast._checks import as_gradient

from libc.math cimport isfinite

from ncgfast.core.arrays cimport copy_vector, read_vector
from ncgfast.core.kernels cimport PAD, active, padded


cdef class Preconditioner(Workspace):
    def __init__(self, Py_ssize_t n):
        self.kernels, self.n, self.size = active(), n, padded(n, PAD)

    cdef int apply(self, const double *vector, double *out) except -1 nogil:
        raise NotImplementedError

    cdef int adapt(self, Py_ssize_t nit, bint urgent) except -1 nogil:
        return False


cdef class Diagonal(Preconditioner):
    cdef const double[:] diagonal

    def __init__(self, diagonal):
        Preconditioner.__init__(self, len(diagonal))
        self.diagonal = diagonal
        self.ready = self.definite = True

    cdef int apply(self, const double *vector, double *out) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            out[i] = self.diagonal[i] * vector[i]
        return 0


cdef class PythonPreconditioner(Preconditioner):
    cdef object function

    def __init__(self, function, Py_ssize_t n):
        Preconditioner.__init__(self, n)
        self.function = function
        self.ready = True

    cdef int apply(self, const double *vector, double *out) except -1 nogil:
        with gil:
            product = self.function(copy_vector(vector, self.n))
            read_vector(as_gradient("the preconditioner's result", product, self.n), self.n, out)
        return 0


cdef class Memory(Workspace):
    def __init__(self, Preconditioner base, Py_ssize_t capacity):
        self.kernels, self.base, self.size, self.capacity = active(), base, base.size, capacity
        self.pairs = self.take(2 * capacity * (self.size + 1))
        self.inverse_sy = self.pairs + 2 * capacity * self.size
        self.factors = self.inverse_sy + capacity

    cdef double *pair(self, Py_ssize_t slot) noexcept nogil:
        """s, followed by y."""
        return self.pairs + 2 * slot * self.size

    cdef int add(self, double step, const double *direction, const double *gradient,
                 const double *previous, double dy, double yy) except -1 nogil:
        # Without positive curvature along the step, the pair would make H indefinite.
        if not (dy > 0 and isfinite(1 / (step * dy)) and isfinite(1 / yy)):
            return 0
        self.newest = self.newest + 1 if self.newest + 1 < self.capacity else 0
        self.count = min(self.count + 1, self.capacity)
        cdef double *s = Memory.pair(self, self.newest)
        cdef double *y = s + self.size
        self.kernels.blend(self.size, 1, gradient, -1, previous, y)
        if self.base.ready:
            self.base.apply(y, s)
            yy = self.kernels.dot(self.size, y, s)
        self.kernels.blend(self.size, step, direction, 0, direction, s)
        self.inverse_sy[self.newest] = 1 / (step * dy)
        self.scale = step * dy / yy
        return 0

    cdef int apply(self, const double *vector, double *out) except -1 nogil:
        """The two-loop recursion. Each update also takes the dot product that the next needs."""
        cdef Py_ssize_t _k, after, size = self.size, slot = self.newest
        cdef double sums[2]
        cdef double factor
        sums[0] = self.kernels.dot(size, vector, Memory.pair(self, slot))
        for _k in range(self.count):
            after = slot - 1 if slot > 0 else self.capacity - 1
            self.factors[slot] = factor = self.inverse_sy[slot] * sums[0]
            self.kernels.blend_dots(size, 1, vector, -factor, Memory.pair(self, slot) + size, out,
                                    Memory.pair(self, after), sums)
            vector, slot = out, after
        if self.base.ready:
            self.base.apply(out, out)
        slot = slot + 1 if slot + 1 < self.capacity else 0
        self.kernels.blend_dots(size, self.scale, out, 0, out, out,
                                Memory.pair(self, slot) + size, sums)
        for _k in range(self.count):
            after = slot + 1 if slot + 1 < self.capacity else 0
            factor = self.factors[slot] - self.inverse_sy[slot] * sums[0]
            self.kernels.blend_dots(size, 1, out, factor, Memory.pair(self, slot), out,
                                    Memory.pair(self, after) + size, sums)
            slot = after
        return 0
