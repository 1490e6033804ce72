"""Residuals, S-scales and NCG runs on the columns of one fit."""

from ncgfast.core.objectives.large import LargeServer
from ncgfast.core.objectives.matrix import make_matrix
from ncgfast.core.objectives.small import SmallServer
from ncgfast.core.objectives.whitening import Whitening

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from ncgfast.core.drivers.lone cimport finish
from ncgfast.core.kernels cimport LOSS_PAD, padded
from ncgfast.core.objectives.matrix cimport PackedMatrix
from ncgfast.core.robust.s_scale cimport Sample, s_width
from ncgfast.core.runtime.watch cimport tick

# In weighted least squares, this keeps a coefficient in place that no row with a weight fixes.
cdef double RIDGE = 1e-13


@cython.final
cdef class Residuals(Workspace):
    def __init__(self, System system, Squares squares, settings, Py_ssize_t threads):
        """The system must keep its shape. The settings become this object's to change."""
        self.kernels, self.system, self.squares = system.kernels, system, squares
        self.m, self.k, self.size = system.m, system.k, system.size
        self.length = padded(self.m, LOSS_PAD)
        self.matrix = make_matrix(system.array[:self.k, :self.m].T)
        problem = self.matrix, system.array[len(system.array) - 3], None, 1, 1, system.watch
        if type(self.matrix) is PackedMatrix:
            self.server = SmallServer(*problem)
        else:
            self.server = LargeServer(*problem, threads, 1)
        self.regression = self.server.evaluator()
        self.run = Run(settings, self.regression, Whitening(self.regression), None)
        self.residual = self.take(5 * self.length)
        self.rho, self.weights = self.residual + self.length, self.residual + 2 * self.length
        self.bends, self.zeros = self.residual + 3 * self.length, self.residual + 4 * self.length
        self.inverse, self.spare = self.take(self.size * self.size), self.take(2 * self.size)

    cdef bint is_stale(self) noexcept nogil:
        return self.m != self.system.m or self.k != self.system.k

    cdef void refresh(self) noexcept nogil:
        self.matrix.forget()
        self.matrix.load(0)

    cdef int place(self, const double *x) except -1 nogil:
        self.matrix.times(x, self.residual)
        self.kernels.blend(self.length, 1, self.system.y, -1, self.residual, self.residual)
        if self.residual[self.length - 1] != 0:     # an x that overflowed leaves NaN there
            memset(self.residual + self.m, 0, (self.length - self.m) * sizeof(double))
        return tick(self.system.watch, self.m * (self.k + 20))

    cdef void weigh(self, const Loss *loss, double width) noexcept nogil:
        loss.terms(self.length, self.residual, 1 / width, self.rho, self.weights, self.bends)

    cdef int mark_near(self, const double *x, double reach) except -1 nogil:
        cdef Py_ssize_t i
        self.place(x)
        for i in range(self.m):
            self.weights[i] = fabs(self.residual[i]) <= max(reach, self.system.tolerances[i])
        return 0

    cdef double width(self, const double *x, double guess, double precision) except -1 nogil:
        self.place(x)
        if not self.kernels.all_finite(self.length, self.residual):
            return INFINITY
        cdef Py_ssize_t off = self.kernels.count_above(
            self.m, self.residual, 0, self.system.tolerances)
        if 2 * off <= self.m - self.k:      # their losses cannot sum past (m - k) / 2
            return 0
        tick(self.system.watch, 20 * self.m)
        return s_width(Sample(self.kernels, self.m, self.k, self.residual, self.zeros, self.rho),
                       guess, precision, 0)

    cdef double descend(self, double *x, const Loss *loss, double width, double tolerance,
                        Py_ssize_t most_steps) except -1 nogil:
        self.regression.retune(loss, width)
        self.run.settings.gtol, self.run.settings.maxiter = tolerance / width, most_steps
        self.run.begin(0, <const char *>x, sizeof(double))
        finish(self.run, self.server)
        if self.kernels.all_finite(self.k, self.run.state.x):
            memcpy(x, self.run.state.x, self.k * sizeof(double))
        return self.run.state.gnorm * width

    cdef int invert(self) except -1 nogil:
        self.system.gram(self.weights, self.inverse)
        return self.squares.invert(self.inverse, RIDGE)

    cdef int regress(self, double *x) except -1 nogil:
        cdef double *moments = self.spare
        cdef double *step = self.spare + self.size
        if self.invert():
            self.kernels.multiply(self.length, self.weights, self.residual, self.rho)
            self.system.moments(self.rho, moments)
            self.squares.apply(self.inverse, moments, step)
            self.kernels.blend(self.size, 1, x, 1, step, x)
        return 0
