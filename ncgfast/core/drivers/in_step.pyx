"""The driver of many runs on one thread."""

from cpython.mem cimport PyMem_Free, PyMem_Malloc


cdef class InStep:
    cdef int issue(self, Run run, Share *share) except -1 nogil:
        return False

    cdef void collect(self, Run run) noexcept nogil:
        pass

    def work(self, list runs not None, Server server not None):
        """Solve instances on this thread until none is left."""
        cdef Py_ssize_t k, width = len(runs)
        cdef void **lanes = <void **>PyMem_Malloc(2 * width * sizeof(void *))
        if lanes == NULL:
            raise MemoryError
        try:
            for k in range(width):
                lanes[k] = <void *><Run?>runs[k]
            with nogil:
                self.go_in_step(lanes, lanes + width, width, server)
        finally:
            PyMem_Free(lanes)

    cdef int go_in_step(self, void **runs, void **waiting, Py_ssize_t width,
                        Server server) except -1 nogil:
        """Take each run as far as it can go, and then have them all served at once."""
        cdef Share share = Share(0, 0)
        cdef Py_ssize_t k, count = 0
        while count < width and self.issue(<Run>runs[count], &share):
            count += 1
        while count:
            k = 0
            while k < count:
                if k + 2 < count:
                    (<Run>runs[k + 2]).fetch()
                if (<Run>runs[k]).resume():
                    waiting[k] = <void *>(<Run>runs[k]).evaluator
                    k += 1
                    continue
                self.collect(<Run>runs[k])
                if not self.issue(<Run>runs[k], &share):
                    count -= 1
                    runs[k] = runs[count]
            if count:
                server.serve(waiting, count)
        return 0
