from ncgfast.core.kernels cimport Kernels
from ncgfast.core.workspace cimport Workspace


cdef class Preconditioner(Workspace):
    # A matrix M that stands for the inverse Hessian.
    cdef const Kernels *kernels
    cdef Py_ssize_t n, size
    cdef bint ready         # until then, M is the identity, and `apply` is not called
    cdef bint definite      # M is known to be symmetric and positive definite
    cdef int apply(self, const double *vector, double *out) except -1 nogil
    # Called before iteration `nit`, from 0; `urgent` after a failed search. True if M changed.
    cdef int adapt(self, Py_ssize_t nit, bint urgent) except -1 nogil
