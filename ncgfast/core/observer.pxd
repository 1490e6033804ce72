cdef class Observer:
    # Keeps the history, and calls the user's callback. Only a run that asks for either has one.
    cdef object callback
    cdef bint calls, records
    cdef Py_ssize_t count, capacity
    cdef double *entries
    cdef readonly dict histories            # by instance: rows of fun, gnorm, step, ...
    # Write the row of iterate `nit`; the last three values belong to the step that led to it.
    cdef int record(self, Py_ssize_t nit, double f, double gnorm, double step,
                    Py_ssize_t backtracks, bint restarted) except -1 nogil
    cdef void amend(self, double f, double gnorm, bint restarted) noexcept nogil
    # True if the callback asks to stop.
    cdef int notify(self, const double *x, const double *gradient, Py_ssize_t n, double f,
                    Py_ssize_t nit) except -1 nogil
    cdef int finish(self, Py_ssize_t index) except -1 nogil
