from libc.string cimport memcpy

from ncgfast.core.kernels cimport PAD, Kernels, padded
from ncgfast.core.runtime.watch cimport Watch, tick


cdef inline int invert_symmetric(const Kernels *kernels, double *M, Py_ssize_t n,
                                 double least_pivot, double *scratch, Watch watch) except -1 nogil:
    # In place, by Gauss-Jordan sweeps down the diagonal, which leave minus the inverse. The rows
    # are padded, and the scratch holds two. A smaller pivot is raised to `least_pivot`.
    cdef Py_ssize_t i, j, size = padded(n, PAD)
    cdef double *row = scratch
    cdef double *scaled = scratch + size
    cdef double inverse
    for j in range(n):
        memcpy(row, M + j * size, size * sizeof(double))
        inverse = 1 / max(row[j], least_pivot)
        kernels.blend(size, -inverse, row, 0, row, scaled)
        kernels.rank_one(M, n, size, scaled, row)
        for i in range(n):
            M[i * size + j] = M[j * size + i] = -scaled[i]
        M[j * size + j] = -inverse
        tick(watch, n * size)
    kernels.blend(n * size, -1, M, 0, M, M)
    return 0
