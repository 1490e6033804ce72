from ncgfast.core.kernels cimport Kernels
from ncgfast.core.method.preconditioner cimport Preconditioner
from ncgfast.core.method.state cimport State
from ncgfast.core.runtime.workspace cimport Workspace


cdef class Memory(Workspace):
    # The limited-memory BFGS matrix H of the last steps s and changes of gradient y. It is built
    # on the user's M, or else on a diagonal that it learns.
    cdef const Kernels *kernels
    cdef Preconditioner base
    cdef Py_ssize_t size, capacity, count, newest
    cdef Py_ssize_t width       # capacity, padded
    # Each pair has a slot, and these are indexed by slots.
    cdef double *steps
    cdef double *changes
    cdef double *older          # [i, j] is y_i.s_j, where j is the older; else unused
    cdef double *newer          # its transpose
    cdef double *inverse_sy
    cdef double *sums
    cdef double *factors
    cdef double *diagonal       # of the Hessian
    cdef double scale           # H is built on scale M
    cdef double stretch         # the newest y is this multiple of the change of gradient
    cdef double misfit          # recent log(error of the diagonal / error of a multiple of I)

    cdef int add(self, const State *state) except -1 nogil      # the last step
    cdef int apply(self, const double *vector, double *out) except -1 nogil

    cdef void project(self, const double *vector, double *out) noexcept nogil
    cdef double learn(self, const double *s, const double *y, double sy, double yy) noexcept nogil
    cdef int apply_base(self, double *out, Py_ssize_t first, Py_ssize_t last) except -1 nogil
