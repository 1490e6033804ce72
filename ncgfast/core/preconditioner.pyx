"""Preconditioners: their interface, and the user's diagonal or callable."""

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
    """`function` must return a checked vector."""

    cdef object function

    def __init__(self, function, Py_ssize_t n):
        Preconditioner.__init__(self, n)
        self.function = function
        self.ready = True

    cdef int apply(self, const double *vector, double *out) except -1 nogil:
        with gil:
            read_vector(self.function(copy_vector(vector, self.n)), self.n, out)
        return 0
