"""Rosenbrock's function as a Cython subclass, and as a C function for LowLevelCallable."""

from ncgfast cimport Objective


cdef api double rosenbrock(int n, double *x, double *grad, void *data) noexcept nogil:
    cdef double valley = x[1] - x[0] * x[0], offset = 1 - x[0]
    if grad != NULL:
        grad[0] = -400 * x[0] * valley - 2 * offset
        grad[1] = 200 * valley
    return 100 * valley * valley + offset * offset


cdef class Rosenbrock(Objective):
    def __init__(self):
        self.n = 2

    cdef double evaluate(self, int n, double *x, double *gradient, void *data) noexcept nogil:
        return rosenbrock(n, x, gradient, data)
