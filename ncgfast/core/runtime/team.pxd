from cpython.pythread cimport PyThread_type_lock

ctypedef void (*Task)(void *context, Py_ssize_t index, Py_ssize_t member) noexcept nogil


cdef class Team:
    # Threads that share the passes over one large matrix. They live within a `with` block.
    cdef Py_ssize_t size, count
    cdef PyThread_type_lock *locks
    cdef list threads
    cdef Task task
    cdef void *context
    cdef void run(self, Task task, void *context, Py_ssize_t count) noexcept nogil
    cdef void share(self, Py_ssize_t member) noexcept nogil
