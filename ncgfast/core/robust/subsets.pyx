"""Random subsets that are never singular, after Koller: a dependent row is passed over."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from ncgfast.core.kernels cimport PAD, padded
from ncgfast.core.robust.draws cimport uniform
from ncgfast.core.runtime.watch cimport tick

cdef enum:
    PATIENCE = 8        # dependent rows in turn, after which a rare kind of row must be missing
    MOST_TRIES = 200    # for each column, and each row that is needed

# A row is dependent if what is new in it is below this share of its length.
cdef double LEAST_NEW = 1e-10


@cython.final
cdef class Subsets(Workspace):
    def __init__(self, System system):
        """They may later have fewer rows and columns than now."""
        cdef Py_ssize_t size = system.size, height = padded(system.k + 1, PAD)
        self.system, self.chosen = system, <Py_ssize_t *>self.take(system.k)
        self.x, self.row, self.along = self.take(height * size), self.take(size), self.take(height)
        self.leverages = self.take(system.m)

    cdef void reset(self, uint64_t seed) noexcept nogil:
        self.random, self.has_leverages = seed, False
        memset(self.row, 0, self.system.size * sizeof(double))

    cdef int draw(self) except -1 nogil:
        cdef Py_ssize_t i, k = self.system.k, size = self.system.size, free = k, misses = 0
        memset(self.x, 0, (k + 1) * size * sizeof(double))
        for i in range(k):
            self.x[(i + 1) * size + i] = 1
        while free and misses < MOST_TRIES * k:
            if misses < PATIENCE:
                i = <Py_ssize_t>(uniform(&self.random) * self.system.m)
            else:
                i = self.draw_by_leverage()
            if self.add(i, free):
                free, misses = free - 1, 0
                self.chosen[free] = i
            else:
                misses += 1
        tick(self.system.watch, k * k * size)
        return free == 0

    cdef bint add(self, Py_ssize_t i, Py_ssize_t free) noexcept nogil:
        """One step of Gaussian elimination: fit row i, along a direction that is then given up."""
        cdef Py_ssize_t j, pivot = 1, size = self.system.size
        cdef double *along = self.along
        cdef double factor
        self.system.copy_row(i, self.row)
        self.system.kernels.packed_dots(self.x, free + 1, size, self.row, 1, along)
        for j in range(2, free + 1):
            pivot = j if fabs(along[j]) > fabs(along[pivot]) else pivot
        if not along[pivot] ** 2 > LEAST_NEW ** 2 * self.system.kernels.dot(
                size, self.row, self.row):
            return False
        factor = -1 / along[pivot]
        memcpy(self.row, self.x + pivot * size, size * sizeof(double))
        if pivot != free:
            memcpy(self.x + pivot * size, self.x + free * size, size * sizeof(double))
        along[0] -= self.system.y[i]
        along[pivot] = along[free]
        for j in range(free):
            along[j] *= factor
        self.system.kernels.rank_one(self.x, free, size, along, self.row)
        return True

    cdef Py_ssize_t draw_by_leverage(self) noexcept nogil:
        """However few rows fix a direction, their leverages add up to a k-th of all, or more."""
        cdef Py_ssize_t i, j, low = 0, high = self.system.m - 1
        cdef double total = 0
        if not self.has_leverages:
            for i in range(self.system.m):
                for j in range(self.system.k):
                    total += self.system.Z[j * self.system.tall + i] ** 2
                self.leverages[i] = total
            self.has_leverages = True
        total = uniform(&self.random) * self.leverages[high]
        while low < high:
            i = (low + high) // 2
            low, high = (i + 1, high) if self.leverages[i] <= total else (low, i)
        return low
