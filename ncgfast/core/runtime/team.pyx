"""Threads for the passes over one large matrix. None outlives a call, so fork is safe."""

import threading

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cpython.pythread cimport (
    NOWAIT_LOCK, WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock,
    PyThread_release_lock,
)


cdef void wait(PyThread_type_lock lock) noexcept nogil:
    # The next pass usually comes sooner than a sleeping thread could wake.
    cdef int _attempt
    for _attempt in range(10000):
        if PyThread_acquire_lock(lock, NOWAIT_LOCK):
            return
    PyThread_acquire_lock(lock, WAIT_LOCK)


cdef class Team:
    # Member i starts when lock 2 i is released, and releases lock 2 i + 1 when it is done.

    def __cinit__(self, Py_ssize_t size):
        self.size = size
        self.threads = []
        self.locks = <PyThread_type_lock *>PyMem_Calloc(2 * size, sizeof(PyThread_type_lock))
        if self.locks == NULL:
            raise MemoryError
        for i in range(2, 2 * size):
            self.locks[i] = PyThread_allocate_lock()
            if self.locks[i] == NULL:
                raise MemoryError
            PyThread_acquire_lock(self.locks[i], WAIT_LOCK)

    def __dealloc__(self):
        if self.locks != NULL:
            for i in range(2, 2 * self.size):
                if self.locks[i] != NULL:
                    PyThread_free_lock(self.locks[i])
            PyMem_Free(self.locks)

    def __enter__(self):
        try:
            for member in range(1, self.size):
                self.threads.append(threading.Thread(target=self.serve, args=[member], daemon=True))
                self.threads[member - 1].start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception):
        self.task = NULL
        threads, self.threads = self.threads, []
        for member in range(1, len(threads) + 1):
            PyThread_release_lock(self.locks[2 * member])
        for thread in threads:
            if thread.is_alive():
                thread.join()

    def serve(self, Py_ssize_t member):
        with nogil:
            while True:
                wait(self.locks[2 * member])
                if self.task == NULL:
                    break
                self.share(member)
                PyThread_release_lock(self.locks[2 * member + 1])

    cdef void share(self, Py_ssize_t member) noexcept nogil:
        cdef Py_ssize_t i, count = self.count
        for i in range(count * member // self.size, count * (member + 1) // self.size):
            self.task(self.context, i, member)

    cdef void run(self, Task task, void *context, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t member
        self.task, self.context, self.count = task, context, count
        for member in range(1, self.size):
            PyThread_release_lock(self.locks[2 * member])
        self.share(0)
        for member in range(1, self.size):
            wait(self.locks[2 * member + 1])
