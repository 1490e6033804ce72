"""The user's Python inside the loop: a beta, a preconditioner, a callback. Also the history."""

from cpython.mem cimport PyMem_RawFree, PyMem_RawRealloc

from ncgfast.core.method.betas cimport Beta
from ncgfast.core.method.loop cimport Observer, Run
from ncgfast.core.method.preconditioner cimport Preconditioner
from ncgfast.core.method.state cimport State
from ncgfast.core.runtime.arrays cimport copy_vector, read_vector


cdef class PythonBeta(Beta):
    """`function(gradient, previous_gradient, direction)` must return a float."""

    cdef object function

    def __init__(self, function):
        self.function = function

    cdef double of(self, const State *s) except? -1 nogil:
        with gil:
            return self.function(copy_vector(s.gradient, s.n), copy_vector(s.previous, s.n),
                                 copy_vector(s.direction, s.n))


cdef class PythonPreconditioner(Preconditioner):
    """`function` must return a checked vector."""

    cdef object function

    def __init__(self, function, Py_ssize_t n):
        Preconditioner.__init__(self, n)
        self.function = function
        self.ready = True

    cdef int apply(self, const double *vector, double *out) except -1 nogil:
        with gil:
            read_vector(self.function(copy_vector(vector, self.n)), self.n, out)
        return 0


cdef struct Row:
    # Of one iterate. The last three belong to the step that led to it.
    double f, gnorm, step, backtracks, restarted


cdef class Recorder(Observer):
    cdef object callback, display
    cdef dict histories
    cdef Row *rows
    cdef Py_ssize_t capacity

    def __init__(self, callback, dict histories, display=None):
        """`callback(x, f, gradient, nit)` may raise StopIteration. `histories` gets each
        instance's rows. `display(nit, nfev, f, gnorm)` shows progress. Any may be None."""
        self.callback, self.histories, self.display = callback, histories, display

    def __dealloc__(self):
        PyMem_RawFree(self.rows)

    cdef int after_step(self, Run run) except -1 nogil:
        cdef const State *s = run.state
        if self.histories is not None:
            self.row(s.nit)[0] = Row(s.f, s.gnorm, s.step, run.search.backtracks, run.restarted)
        if self.display is not None:
            with gil:
                self.display(s.nit, run.evaluator.nfev, s.f, s.gnorm)
        if self.callback is not None:
            with gil:
                try:
                    gradient = copy_vector(run.evaluator.whole_gradient(), s.n)
                    self.callback(copy_vector(s.x, s.n), s.f, gradient, s.nit)
                except StopIteration:
                    return True
        return False

    cdef int after_placing(self, Run run) except -1 nogil:
        cdef Row *row
        if self.histories is not None:
            row = self.row(run.state.nit)
            row.f, row.gnorm, row.restarted = run.state.f, run.state.gnorm, run.restarted
        return 0

    cdef int after_end(self, Run run) except -1 nogil:
        cdef Py_ssize_t count = run.state.nit + 1, fields = sizeof(Row) // sizeof(double)
        if self.histories is not None:
            self.after_placing(run)     # a limit may have ended the run anywhere
            with gil:
                rows = copy_vector(<double *>self.rows, count * fields)
                self.histories[run.evaluator.index] = rows.reshape(count, fields)
        return 0

    cdef Row *row(self, Py_ssize_t nit) except NULL nogil:
        # maxiter may be huge, so the history grows with the run.
        cdef Row *rows
        if nit >= self.capacity:
            rows = <Row *>PyMem_RawRealloc(self.rows, (2 * nit + 64) * sizeof(Row))
            if rows == NULL:
                with gil:
                    raise MemoryError("no room for the history")
            self.rows, self.capacity = rows, 2 * nit + 64
        return self.rows + nit
