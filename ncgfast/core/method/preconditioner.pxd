from ncgfast.core.kernels cimport Kernels
from ncgfast.core.runtime.workspace cimport Workspace


cdef class Preconditioner(Workspace):
    # A matrix M that stands for the inverse Hessian.
    cdef const Kernels *kernels
    cdef Py_ssize_t n, size
    cdef bint ready         # until then, M is the identity, and `apply` is not called
    cdef bint definite      # M is known to be symmetric and positive definite
    cdef bint provisional   # M is only a guess, which limited memory may improve on
    cdef double *diagonal   # of M, if that is all there is to it; else NULL
    cdef Py_ssize_t due     # the iteration at which it would be renewed
    cdef int apply(self, const double *vector, double *out) except -1 nogil
    cdef void reset(self) noexcept nogil                    # for a new run
    cdef int renew(self, Py_ssize_t nit) except -1 nogil    # to suit the present x
