from ncgfast.core.method.evaluator cimport Server
from ncgfast.core.method.loop cimport Task


cdef struct Share:
    # Neighbouring instances that one thread has taken, so that it can fetch ahead.
    Py_ssize_t next, end


cdef class InStep:
    # A subclass says where instances come from, and where their results go.
    cdef int issue(self, Task task, Share *share) except -1 nogil     # False if none is left
    cdef void collect(self, Task task) noexcept nogil

    cdef int go_in_step(self, void **runs, void **waiting, Py_ssize_t width,
                        Server server) except -1 nogil
