from ncgfast.core.kernels cimport Kernels, Products
from ncgfast.core.memory cimport Memory
from ncgfast.core.preconditioner cimport Preconditioner
from ncgfast.core.settings cimport Settings
from ncgfast.core.workspace cimport Workspace


cdef class Direction(Workspace):
    # The search direction d = -z + beta d, where z is the gradient g, preconditioned or not.
    cdef const Kernels *kernels
    cdef Settings settings
    cdef Preconditioner preconditioner
    cdef Memory memory                  # None without limited memory
    cdef Py_ssize_t size
    cdef double *vector
    cdef double *z
    cdef double slope, square           # g.d and d.d
    cdef double gz                      # g.z
    cdef double metric_square           # d.d in the metric of a definite preconditioner
    cdef double log_sigma, log_kappa
    cdef bint steepest                  # d is as after a restart
    cdef bint scaled                    # d has the length of a Newton step

    cdef int restart(self, const double *gradient) except -1 nogil
    # The next direction, and its restart test. True if the test fired.
    cdef int update(self, const double *gradient, const double *previous, const Products *products,
                    double length, double decrease) except -1 nogil
    cdef void combine(self, const double *z, double beta, const double *old,
                      const double *gradient) noexcept nogil
    cdef bint fails_paper_test(self, double gg) noexcept nogil
    cdef bint fails_angle_test(self, double gg, double square) noexcept nogil
