"""The history of a run, and its callback."""

from cpython.mem cimport PyMem_RawFree, PyMem_RawRealloc

from ncgfast.core.arrays cimport copy_vector

cdef enum:
    FIELDS = 5


cdef class Observer:
    def __init__(self, callback, bint records):
        """`callback(x, f, gradient, nit)` may raise StopIteration."""
        self.callback, self.calls, self.records = callback, callback is not None, records
        self.histories = {}

    def __dealloc__(self):
        PyMem_RawFree(self.entries)

    cdef int record(self, Py_ssize_t nit, double f, double gnorm, double step,
                    Py_ssize_t backtracks, bint restarted) except -1 nogil:
        cdef double *row
        if not self.records:
            return 0
        if nit >= self.capacity:
            # maxiter may be huge, so the history grows with the run.
            row = <double *>PyMem_RawRealloc(self.entries, (2 * nit + 64) * FIELDS * sizeof(double))
            if row == NULL:
                raise MemoryError("no room for the history")
            self.entries, self.capacity = row, 2 * nit + 64
        self.count = nit + 1
        row = self.entries + nit * FIELDS
        row[0], row[1], row[2], row[3], row[4] = f, gnorm, step, backtracks, restarted
        return 0

    cdef void amend(self, double f, double gnorm, bint restarted) noexcept nogil:
        cdef double *row
        if self.records:
            row = self.entries + (self.count - 1) * FIELDS
            row[0], row[1], row[4] = f, gnorm, restarted

    cdef int notify(self, const double *x, const double *gradient, Py_ssize_t n, double f,
                    Py_ssize_t nit) except -1 nogil:
        if self.calls:
            with gil:
                try:
                    self.callback(copy_vector(x, n), f, copy_vector(gradient, n), nit)
                except StopIteration:
                    return True
        return False

    cdef int finish(self, Py_ssize_t index) except -1 nogil:
        if self.records:
            with gil:
                rows = copy_vector(self.entries, self.count * FIELDS)
                self.histories[index] = rows.reshape(self.count, FIELDS)
        return 0
