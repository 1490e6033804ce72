"""The driver of many runs on one thread."""

from cpython.mem cimport PyMem_Free, PyMem_Malloc

from ncgfast.core.kernels cimport LINE, fetch_bytes
from ncgfast.core.method.evaluator cimport Evaluator

cdef enum:      # about the part of each object that a resumption reads
    RUN_BYTES = 3 * LINE
    EVALUATOR_BYTES = 9 * LINE
    WORKER_BYTES = 2 * LINE


cdef inline void fetch_ahead(void **runs, Py_ssize_t count) noexcept nogil:
    """In stages, since a run holds the addresses of its parts, and they those of their arrays."""
    if count > 3:
        fetch_bytes(runs[3], RUN_BYTES)
    if count > 2:
        fetch_bytes(<void *>(<Task>runs[2]).evaluator, EVALUATOR_BYTES)
        fetch_bytes((<Task>runs[2]).worker, WORKER_BYTES)
    if count > 1:
        (<Task>runs[1]).fetch()


cdef class InStep:
    cdef int issue(self, Task task, Share *share) except -1 nogil:
        return False

    cdef void collect(self, Task task) noexcept nogil:
        pass

    def work(self, list runs not None, Server server not None):
        """Solve instances on this thread until none is left."""
        cdef Py_ssize_t k, width = len(runs)
        cdef void **lanes = <void **>PyMem_Malloc(2 * width * sizeof(void *))
        if lanes == NULL:
            raise MemoryError
        try:
            for k in range(width):
                lanes[k] = <void *><Task?>runs[k]
            with nogil:
                self.go_in_step(lanes, lanes + width, width, server)
        finally:
            PyMem_Free(lanes)

    cdef int go_in_step(self, void **runs, void **waiting, Py_ssize_t width,
                        Server server) except -1 nogil:
        """Take each run as far as it can go, and then have them all served at once.

        If the first runs ask for all that the server can do at once, the others sit the round out.
        So the same few go on, and stay in the cache.
        """
        cdef Share share = Share(0, 0)
        cdef Py_ssize_t k, count = 0
        cdef bint has_room
        while count < width and self.issue(<Task>runs[count], &share):
            count += 1
        while count:
            k, has_room = 0, True
            while k < count and has_room:
                fetch_ahead(runs + k, count - k)
                if (<Task>runs[k]).resume():
                    waiting[k] = <void *>(<Task>runs[k]).evaluator
                    has_room = server.admit(<Evaluator>waiting[k])
                    k += 1
                    continue
                self.collect(<Task>runs[k])
                if not self.issue(<Task>runs[k], &share):
                    count -= 1
                    runs[k] = runs[count]
            if k:
                server.serve(waiting, k)
        return 0
