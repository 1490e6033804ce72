"""Small dense algebra. LAPACK's calls cost more than it, and their bits vary with its threads."""

cimport cython
from libc.math cimport INFINITY, atan2, cos, fabs, sin, sqrt
from libc.string cimport memcpy, memset

from ncgfast.core.kernels cimport PAD, active, padded
from ncgfast.core.objectives.gauss_jordan cimport invert_symmetric

cdef enum:
    MOST_SWEEPS = 30

# As a share of the mean diagonal: a smaller entry or eigenvalue is only rounding.
cdef double ROUNDING = 1e-13


cdef void rotate(double *first, double *second, Py_ssize_t count, Py_ssize_t stride,
                 double cosine, double sine) noexcept nogil:
    cdef Py_ssize_t i
    cdef double a, b
    for i in range(count):
        a, b = first[i * stride], second[i * stride]
        first[i * stride], second[i * stride] = cosine * a + sine * b, cosine * b - sine * a


@cython.final
cdef class Squares(Workspace):
    def __init__(self, Py_ssize_t most, Watch watch not None):
        self.kernels, self.room = active(), padded(most, PAD) * padded(most, PAD)
        self.watch, self.scratch = watch, self.take(self.room)
        self.resize(most)

    cdef void resize(self, Py_ssize_t k) noexcept nogil:
        self.k, self.size = k, padded(k, PAD)

    cdef void fill(self, double *A, double diagonal) noexcept nogil:
        cdef Py_ssize_t i
        memset(A, 0, self.k * self.size * sizeof(double))
        for i in range(self.k):
            A[i * self.size + i] = diagonal

    cdef void copy(self, const double *A, double *out) noexcept nogil:
        memcpy(out, A, self.k * self.size * sizeof(double))

    cdef void transpose(self, const double *A, double *out) noexcept nogil:
        cdef Py_ssize_t i, j
        self.fill(out, 0)
        for i in range(self.k):
            for j in range(self.k):
                out[j * self.size + i] = A[i * self.size + j]

    cdef void apply(self, const double *A, const double *vector, double *out) noexcept nogil:
        cdef Py_ssize_t i
        memset(out, 0, self.size * sizeof(double))
        for i in range(self.k):
            out[i] = self.kernels.dot(self.size, A + i * self.size, vector)

    cdef void multiply(self, const double *A, const double *B, double *out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.k):
            self.kernels.packed(B, self.k, self.size, A + i * self.size, out + i * self.size)

    cdef double trace(self, const double *A) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.k):
            total += A[i * self.size + i]
        return total

    cdef int invert(self, double *A, double ridge) except -1 nogil:
        cdef Py_ssize_t i
        ridge *= self.trace(A) / self.k
        for i in range(self.k):
            A[i * self.size + i] += ridge
        invert_symmetric(self.kernels, A, self.k, -INFINITY, self.scratch, self.watch)
        return self.kernels.all_finite(self.k * self.size, A)

    cdef bint invert_triangle(self, const double *R, double *out) noexcept nogil:
        """By back substitution."""
        cdef Py_ssize_t i, j, size = self.size
        cdef double *row
        self.fill(out, 1)
        for i in range(self.k - 1, -1, -1):
            row = out + i * size
            for j in range(i + 1, self.k):
                self.kernels.blend(size, 1, row, -R[i * size + j], out + j * size, row)
            self.kernels.blend(size, 1 / R[i * size + i], row, 0, row, row)
        return self.kernels.all_finite(self.k * size, out)

    cdef void root(self, const double *A, double *out) noexcept nogil:
        cdef Py_ssize_t i, j, size = self.size
        if self.cholesky(A, out):
            return
        self.copy(A, self.scratch)
        self.diagonalize(self.scratch, out)
        for i in range(self.k):
            for j in range(self.k):
                out[i * size + j] *= sqrt(max(self.scratch[j * size + j], 0))

    cdef bint cholesky(self, const double *A, double *out) noexcept nogil:
        cdef Py_ssize_t i, j, size = self.size
        cdef double rest, ridge = ROUNDING * self.trace(A) / self.k
        self.fill(out, 0)
        for i in range(self.k):
            for j in range(i + 1):
                rest = A[i * size + j] - self.kernels.dot(size, out + i * size, out + j * size)
                if j == i and not rest + ridge > 0:
                    return False
                out[i * size + j] = sqrt(rest + ridge) if j == i else rest / out[j * size + j]
        return True

    cdef void diagonalize(self, double *A, double *vectors) noexcept nogil:
        """Jacobi's rotations. The eigenvectors are columns."""
        cdef Py_ssize_t i, j, k = self.k, size = self.size
        cdef double angle, least = ROUNDING * sqrt(self.kernels.dot(k * size, A, A)) / k
        cdef bint turned
        cdef int _sweep
        self.fill(vectors, 1)
        for _sweep in range(MOST_SWEEPS):
            turned = False
            for i in range(k):
                for j in range(i):
                    if fabs(A[i * size + j]) > least:
                        angle = A[i * size + i] - A[j * size + j]
                        angle = atan2(2 * A[i * size + j] * (1 if angle >= 0 else -1),
                                      fabs(angle)) / 2
                        rotate(A + i * size, A + j * size, k, 1, cos(angle), sin(angle))
                        rotate(A + i, A + j, k, size, cos(angle), sin(angle))
                        rotate(vectors + i, vectors + j, k, size, cos(angle), sin(angle))
                        turned = True
            if not turned:
                break
