cimport cython

from ncgfast.core.kernels cimport Kernels
from ncgfast.core.runtime.watch cimport Watch
from ncgfast.core.runtime.workspace cimport Workspace


@cython.final
cdef class Squares(Workspace):
    # Algebra on k by k matrices, with rows padded to `size`. No result may overwrite an operand.
    cdef const Kernels *kernels
    cdef Watch watch
    cdef Py_ssize_t k, size
    cdef Py_ssize_t room        # the entries of the largest matrix
    cdef double *scratch

    cdef void resize(self, Py_ssize_t k) noexcept nogil
    cdef void fill(self, double *A, double diagonal) noexcept nogil     # and zeros elsewhere
    cdef void copy(self, const double *A, double *out) noexcept nogil
    cdef void transpose(self, const double *A, double *out) noexcept nogil
    cdef void apply(self, const double *A, const double *vector, double *out) noexcept nogil
    cdef void multiply(self, const double *A, const double *B, double *out) noexcept nogil
    cdef double trace(self, const double *A) noexcept nogil
    # Both return False if it is singular. The symmetric A gains `ridge` times its mean diagonal,
    # and is inverted in place. R is upper triangular.
    cdef int invert(self, double *A, double ridge) except -1 nogil
    cdef bint invert_triangle(self, const double *R, double *out) noexcept nogil
    # L, so that L L' is the positive semidefinite matrix nearest to the symmetric A.
    cdef void root(self, const double *A, double *out) noexcept nogil

    cdef bint cholesky(self, const double *A, double *out) noexcept nogil
    cdef void diagonalize(self, double *A, double *vectors) noexcept nogil


cdef void rotate(double *first, double *second, Py_ssize_t count, Py_ssize_t stride,
                 double cosine, double sine) noexcept nogil
