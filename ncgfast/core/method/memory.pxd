from ncgfast.core.kernels cimport Kernels
from ncgfast.core.method.preconditioner cimport Preconditioner
from ncgfast.core.method.state cimport State
from ncgfast.core.runtime.workspace cimport Workspace


cdef class Memory(Workspace):
    # The limited-memory BFGS matrix H of the last steps s and changes of gradient y. It is built
    # on the preconditioner M. If that is provisional, a diagonal that it learns may replace it.
    cdef const Kernels *kernels
    cdef Preconditioner base
    cdef Py_ssize_t size, capacity, count, newest
    cdef Py_ssize_t kept        # the count before the last restart, if no pair has come since
    cdef double *held           # with bounds, 1 for each variable that is left out of the pairs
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
    cdef Py_ssize_t lessons     # the pairs that the diagonal has learnt from
    cdef double misfit          # recent log(error of the diagonal / error of a multiple of M)

    cdef int add(self, const State *state) except -1 nogil      # the last step
    cdef int apply(self, const double *vector, double *out) except -1 nogil

    cdef void fetch(self) noexcept nogil
    cdef int apply_in_passes(self, const double *vector, double *out) except -1 nogil
    cdef void project(self, const double *vector, double *out) noexcept nogil
    cdef double learn(self, const double *s, const double *y, double sy) noexcept nogil
    cdef void drop_held(self, const State *state) noexcept nogil
    cdef bint uses_diagonal(self) noexcept nogil
    cdef int apply_base(self, double *out, Py_ssize_t first, Py_ssize_t last) except -1 nogil
