cdef class Objective:
    # Subclass this, and override `evaluate`: return f(x), and fill `gradient` unless it is NULL.
    # `data` is the instance's row of the `data` argument, or NULL. Threads share the object.
    cdef double evaluate(self, int n, double *x, double *gradient, void *data) noexcept nogil
    # Set this, if you wish, and a start of any other length is refused.
    cdef public Py_ssize_t n
