"""The compiled parts of the S search: exact fits of random rows, and M-scales."""

from ncgfast.core.objectives.matrix import make_matrix

from libc.math cimport INFINITY, exp, fabs, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from ncgfast.core.kernels cimport LOSS_PAD, PAD, Kernels, Line, Sums, active, padded
from ncgfast.core.objectives.matrix cimport Matrix
from ncgfast.core.runtime.watch cimport Watch, tick
from ncgfast.core.runtime.workspace cimport Workspace


cdef inline uint64_t next_random(uint64_t *state) noexcept nogil:
    """SplitMix64."""
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t z = (state[0] ^ (state[0] >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef class Candidates(Workspace):
    """One thread's workspace for judging coefficients of y on Z."""

    cdef const Kernels *kernels
    cdef Matrix matrix
    cdef Watch watch
    cdef const double[:, ::1] Z
    cdef const double[::1] y, tolerances
    cdef Py_ssize_t m, k, size, rows
    cdef double c
    cdef double *x
    cdef double *basis
    cdef double *residual
    cdef double *influence
    cdef double *zeros

    def __init__(self, Z, y, tolerances, double c, Watch watch):
        """A residual within its entry of `tolerances` counts as zero."""
        self.kernels, self.matrix, self.watch, self.c = active(), make_matrix(Z), watch, c
        self.Z, self.y, self.tolerances = Z, y, tolerances
        self.m, self.k = self.matrix.m, self.matrix.n
        self.size, self.rows = padded(self.k, PAD), padded(self.m, LOSS_PAD)
        self.x, self.basis = self.take(self.size), self.take(self.k * self.size)
        self.residual, self.influence = self.take(self.rows), self.take(self.rows)
        self.zeros = self.take(self.rows)
        self.matrix.load(0)

    def draw(self, const uint64_t[::1] seeds, double[:, ::1] out):
        """For each seed, the coefficients that fit k random rows exactly."""
        cdef Py_ssize_t i
        cdef Py_ssize_t *order = <Py_ssize_t *>self.take(self.m)
        with nogil:
            for i in range(seeds.shape[0]):
                self.fit_subset(seeds[i], order)
                memcpy(&out[i, 0], self.x, self.k * sizeof(double))

    cdef int fit_subset(self, uint64_t state, Py_ssize_t *order) except -1 nogil:
        # Rows come in random order, and one that depends on those before it is passed over.
        # Moving x along the part of a row that is new fits it, and keeps the others fitted.
        cdef Py_ssize_t i = 0, j, row, rank = 0, size = self.size
        cdef double length, rest, misfit
        cdef double *new
        for i in range(self.m):
            order[i] = i
        memset(self.x, 0, size * sizeof(double))
        for i in range(self.m):
            j = i + <Py_ssize_t>(next_random(&state) % <uint64_t>(self.m - i))
            row, order[j] = order[j], order[i]
            new = self.basis + rank * size
            memcpy(new, &self.Z[row, 0], self.k * sizeof(double))
            length = self.kernels.dot(size, new, new)
            misfit = self.y[row] - self.kernels.dot(size, new, self.x)
            for j in range(rank):
                rest = self.kernels.dot(size, new, self.basis + j * size)
                self.kernels.blend(size, 1, new, -rest, self.basis + j * size, new)
            rest = self.kernels.dot(size, new, new)
            if rest > 1e-20 * length:
                self.kernels.blend(size, 1, self.x, misfit / rest, new, self.x)
                self.kernels.blend(size, 1 / sqrt(rest), new, 0, new, new)
                rank += 1
                if rank == self.k:
                    break
        return tick(self.watch, self.m + i * self.k * self.k)

    def judge(self, const double[:, ::1] starts, double precision, double[:, ::1] out):
        """For each row of coefficients, the M-scale of its residuals, and how many are zero."""
        cdef Py_ssize_t i, j, zeros
        with nogil:
            for i in range(starts.shape[0]):
                memcpy(self.x, &starts[i, 0], self.k * sizeof(double))
                self.matrix.times(self.x, self.residual)
                zeros = 0
                for j in range(self.m):
                    self.residual[j] -= self.y[j]
                    zeros += fabs(self.residual[j]) <= self.tolerances[j]
                out[i, 0], out[i, 1] = self.scale(precision), zeros
                tick(self.watch, self.m * (self.k + 20))

    cdef double scale(self, double precision) noexcept nogil:
        """Solve sum rho(r / s) = (m - k) / 2 for log s, by Newton's method within a bracket."""
        cdef Line line = Line(self.zeros, self.residual, NULL)
        cdef Sums sums
        cdef double inverse, excess, step, level = 0, low = -300, high = 300, reach = 1
        cdef int _count
        for _count in range(200):
            inverse = exp(-level)
            sums = self.kernels.tukey.slope(&line, 0, self.m, inverse, self.influence)
            excess = sums.first - 0.5 * (self.m - self.k)
            if excess != excess:
                return INFINITY
            if excess > 0:
                low = level
            else:
                high = level
            step = excess / (self.kernels.tukey.gain * sums.second * inverse)
            if not fabs(step) <= reach:
                step = reach if excess > 0 else -reach
                reach *= 2
            if not low <= level + step <= high:
                step = (low + high) / 2 - level
            level += step
            if fabs(step) <= precision:
                break
        return exp(level) / self.c
