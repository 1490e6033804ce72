"""Limited-memory BFGS, with a learnt diagonal and the curvature at the end of each step."""

from libc.math cimport isfinite, log
from libc.string cimport memcpy, memset

from ncgfast.core.kernels cimport active

cdef enum:
    BLOCK = 1024        # variables whose part of every y stays in the cache between two uses

# The diagonal serves only below this misfit: on a well-scaled f its noise costs iterations.
cdef double MOST_MISFIT = -0.5


cdef class Memory(Workspace):
    def __init__(self, Preconditioner base, Py_ssize_t capacity):
        self.kernels, self.base, self.size, self.capacity = active(), base, base.size, capacity
        self.steps = self.take(capacity * (2 * self.size + capacity + 3))
        self.changes = self.steps + capacity * self.size
        self.overlaps = self.changes + capacity * self.size
        self.by_slot = self.overlaps + capacity * capacity
        self.by_age = self.by_slot + capacity
        self.factors = self.by_age + capacity
        if not base.ready:
            self.diagonal = self.take(base.n)

    cdef Py_ssize_t slot(self, Py_ssize_t age) noexcept nogil:
        return self.newest - age + (self.capacity if age > self.newest else 0)

    cdef void project(self, const double *vector, double *out) noexcept nogil:
        """s.vector for each pair, by age."""
        cdef Py_ssize_t age
        memset(self.by_slot, 0, self.count * sizeof(double))
        self.kernels.float64.dots(self.steps, self.count, self.size, self.size, 1, &vector,
                                  &self.by_slot)
        for age in range(self.count):
            out[age] = self.by_slot[Memory.slot(self, age)]

    cdef int add(self, const Step *step, const double *gradient, const double *previous,
                 const Products *products) except -1 nogil:
        cdef double sy = step.length * products.dy, stretch = 1
        # Without positive curvature along the step, the pair would make H indefinite.
        if not (sy > 0 and isfinite(10 / sy) and isfinite(100 / products.yy)):
            return 0
        if step.decrease > 0:
            # Biggs's rule: s.y is the mean curvature; a cubic through f gives that at the end.
            stretch = 4 + 6 * (step.decrease + step.length * step.slope) / sy
            stretch = min(max(stretch, 0.2), 2)
        self.newest = self.newest + 1 if 0 < self.count and self.newest + 1 < self.capacity else 0
        self.count = min(self.count + 1, self.capacity)
        cdef double *s = self.steps + self.newest * self.size
        cdef double *y = self.changes + self.newest * self.size
        cdef double *overlaps = self.overlaps + self.newest * self.capacity
        cdef double yMy = stretch * stretch * products.yy
        self.kernels.blend(self.size, stretch, gradient, -stretch, previous, y)
        if self.base.ready:
            self.base.apply(y, s)
            yMy = self.kernels.dot(self.size, y, s)
        self.kernels.blend(self.size, step.length, step.direction, 0, step.direction, s)
        Memory.project(self, y, overlaps)
        overlaps[0] = sy = stretch * sy
        if not self.base.ready:
            yMy = Memory.learn(self, s, y, sy, yMy)
        self.scale, self.stretch = sy / yMy, stretch
        return 0

    cdef double learn(self, const double *s, const double *y, double sy, double yy) noexcept nogil:
        """Gilbert and Lemarechal's update of the diagonal B. Returns y.My for the M to be used."""
        cdef Py_ssize_t i, n = self.base.n
        cdef double *B = self.diagonal
        cdef double entry, ss = 0, sBs = 0, yMy = 0
        if self.count == 1:
            self.misfit = 0
            for i in range(n):
                B[i] = 1
        for i in range(n):
            ss += s[i] * s[i]
            sBs += s[i] * s[i] * B[i]
            yMy += y[i] * y[i] / B[i]
        # The product of s.Bs and y.My is least where B s is parallel to y. An overflow leaves
        # NaN here, which sets the diagonal aside until the next restart.
        self.misfit = 0.9 * self.misfit + 0.1 * log((sBs / ss) * (yMy / yy))
        cdef double growth = yMy / sy, over_sBs = 1 / sBs, over_sy = 1 / sy
        for i in range(n):
            entry = growth * B[i] * (1 - s[i] * s[i] * B[i] * over_sBs) + y[i] * y[i] * over_sy
            B[i] = entry if entry > 0 else B[i]
        if not self.misfit < MOST_MISFIT:
            return yy
        yMy = 0
        for i in range(n):
            yMy += y[i] * y[i] / B[i]
        return yMy

    cdef int apply_base(self, double *out, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        cdef Py_ssize_t i
        if self.base.ready:
            self.base.apply(out, out)
        elif self.misfit < MOST_MISFIT:
            for i in range(first, min(last, self.base.n)):
                out[i] /= self.diagonal[i]
        self.kernels.blend(last - first, self.scale, out + first, 0, out + first, out + first)
        return 0

    cdef int apply(self, const double *vector, double *out) except -1 nogil:
        """The two-loop recursion, run on the overlaps, so that it takes three passes in all."""
        cdef Py_ssize_t age, k, last, first = 0, count = self.count, size = self.size
        cdef double total
        cdef double *u = self.by_age
        cdef double *part
        cdef const double *row
        cdef const double *factors = self.factors

        Memory.project(self, vector, u)
        for age in range(count):
            row = self.overlaps + Memory.slot(self, age) * self.capacity
            u[age] = total = u[age] / row[0]
            self.factors[Memory.slot(self, age)] = -total
            for k in range(1, count - age):
                u[age + k] -= total * row[k]

        memset(self.by_slot, 0, count * sizeof(double))
        while first < size:
            last = size if self.base.ready else min(first + BLOCK, size)
            row, part = self.changes + first, out + first
            memcpy(part, vector + first, (last - first) * sizeof(double))
            self.kernels.float64.combine(row, count, last - first, size, 1, &factors, &part)
            Memory.apply_base(self, out, first, last)
            self.kernels.float64.dots(row, count, last - first, size, 1, <const double **>&part,
                                      &self.by_slot)
            first = last

        for age in range(count - 1, -1, -1):
            row = self.overlaps + Memory.slot(self, age) * self.capacity
            total = self.by_slot[Memory.slot(self, age)]
            for k in range(count - age - 1, 0, -1):
                total += u[age + k] * row[k]
            u[age] -= total * (1 / row[0])
            self.factors[Memory.slot(self, age)] = u[age]
        self.kernels.float64.combine(self.steps, count, size, size, 1, &factors, &out)
        return 0
