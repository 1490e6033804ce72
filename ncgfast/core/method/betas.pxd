from ncgfast.core.method.state cimport State


cdef class Beta:
    # The factor in d = -z + beta d. This one is 0.
    cdef double of(self, const State *s) except? -1 nogil
