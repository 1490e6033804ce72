cdef class Watch:
    # Lets Ctrl-C, or another thread, stop compiled work. Each thread has its own.
    cdef Py_ssize_t work
    cdef long long due
    cdef bint handles_signals
    cdef public bint cancelled
    cdef int look(self) except -1 nogil


cdef inline int tick(Watch watch, Py_ssize_t work) except -1 nogil:
    # `work` is in multiply-adds, roughly. The clock is read about once a millisecond.
    watch.work += work
    return watch.look() if watch.work > 1000000 else 0


cdef double seconds() noexcept nogil
