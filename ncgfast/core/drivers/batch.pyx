"""The instances of `minimize_batch`. They go to threads, and to their runs, as those come free."""

cimport numpy as cnp
from cpython.pythread cimport (
    WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock,
    PyThread_release_lock, PyThread_type_lock,
)
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ncgfast.core.drivers.in_step cimport InStep, Share
from ncgfast.core.method.loop cimport Run, Task
from ncgfast.core.method.state cimport State
from ncgfast.core.runtime.arrays cimport instance_bytes

cnp.import_array()

cdef enum:
    MOST_SHARE = 32


cdef class Batch(InStep):
    """Hands out instances, and writes their results into the given arrays."""

    cdef cnp.ndarray x0
    cdef const char *starts
    cdef Py_ssize_t start_bytes, stride, count, parts
    cdef readonly Py_ssize_t issued
    cdef double[:, ::1] x, jac, values
    cdef double[:, :, ::1] covariances
    cdef int64_t[:, ::1] counts
    cdef const unsigned char[::1] left_out
    cdef PyThread_type_lock lock

    def __init__(self, cnp.ndarray x0 not None, x, jac, values, counts, covariances, left_out,
                 workers):
        """`values` has rows for fun and gnorm; `counts` for ending, nit, nfev, njev, nrestart.

        `left_out` marks the instances that are not to be solved. It and `covariances` may be None.
        """
        self.covariances, self.left_out = covariances, left_out
        self.x0, self.x, self.jac, self.values, self.counts = x0, x, jac, values, counts
        self.starts, self.start_bytes = cnp.PyArray_BYTES(x0), instance_bytes(x0, 1)
        self.stride, self.count = cnp.PyArray_STRIDE(x0, cnp.PyArray_NDIM(x0) - 1), len(x)
        self.parts = 8 * workers
        self.lock = PyThread_allocate_lock()
        if self.lock == NULL:
            raise MemoryError

    def __dealloc__(self):
        if self.lock != NULL:
            PyThread_free_lock(self.lock)

    cdef int issue(self, Task run, Share *share) except -1 nogil:
        while self.refill(share):
            share.next += 1
            if self.left_out is None or not self.left_out[share.next - 1]:
                run.begin(share.next - 1, self.starts + (share.next - 1) * self.start_bytes,
                          self.stride)
                return True
        return False

    cdef bint refill(self, Share *share) noexcept nogil:
        """False if no instance is left."""
        cdef Py_ssize_t size
        if share.next == share.end:
            PyThread_acquire_lock(self.lock, WAIT_LOCK)
            share.next = self.issued
            # Shares shrink towards the end, so that the threads finish together.
            size = min((self.count - self.issued + self.parts - 1) // self.parts, MOST_SHARE)
            share.end = self.issued = share.next + size
            PyThread_release_lock(self.lock)
        return share.next < share.end

    cdef void collect(self, Task task) noexcept nogil:
        self.write(<Run>task)

    cdef inline void write(self, Run run) noexcept nogil:
        cdef const State *s = run.state
        cdef Py_ssize_t i = run.evaluator.index
        memcpy(&self.x[i, 0], s.x, s.n * sizeof(double))
        memcpy(&self.jac[i, 0], run.evaluator.whole_gradient(), s.n * sizeof(double))
        self.values[0, i], self.values[1, i] = s.f, s.gnorm
        self.counts[0, i], self.counts[1, i] = run.ending, s.nit
        self.counts[2, i], self.counts[3, i] = run.evaluator.nfev, run.evaluator.njev
        self.counts[4, i] = run.nrestart
        if self.covariances is not None:
            run.covariance(&self.covariances[i, 0, 0])
