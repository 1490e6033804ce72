cimport numpy as cnp


cpdef bint is_float64(value)
cdef cnp.ndarray new_vector(Py_ssize_t n)
cdef cnp.ndarray copy_vector(const double *values, Py_ssize_t n)
# Copy an aligned float64 array of shape (n,). For anything else, return False.
cdef bint read_vector(object array, Py_ssize_t n, double *out) noexcept
# The bytes from one instance to the next: 0 unless `array` has a leading axis to step along.
cdef Py_ssize_t instance_bytes(cnp.ndarray array, int ndim) noexcept
