"""The interface of preconditioners, and the user's diagonal."""

from cpython.pyport cimport PY_SSIZE_T_MAX

from ncgfast.core.kernels cimport PAD, active, padded


cdef class Preconditioner(Workspace):
    def __init__(self, Py_ssize_t n):
        self.kernels, self.n, self.size, self.due = active(), n, padded(n, PAD), PY_SSIZE_T_MAX

    cdef int apply(self, const double *vector, double *out) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            out[i] = self.diagonal[i] * vector[i]
        return 0

    cdef void reset(self) noexcept nogil:
        pass

    cdef int renew(self, Py_ssize_t nit) except -1 nogil:
        return 0


cdef class Diagonal(Preconditioner):
    def __init__(self, const double[:] diagonal):
        cdef Py_ssize_t i
        Preconditioner.__init__(self, len(diagonal))
        self.diagonal = self.take(self.n)
        for i in range(self.n):
            self.diagonal[i] = diagonal[i]
        self.ready = self.definite = True
