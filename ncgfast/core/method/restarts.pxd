from ncgfast.core.method.state cimport State


cdef class RestartTest:
    # Whether a new direction must give way to -g. This one never fires.
    cdef bint fires(self, const State *s) noexcept nogil
