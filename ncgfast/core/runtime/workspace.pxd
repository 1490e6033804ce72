cdef class Workspace:
    # Owns zeroed arrays that start on a cache line, and frees them with itself.
    cdef void *blocks
    cdef double *take(self, Py_ssize_t count) except NULL
