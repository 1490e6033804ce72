from ncgfast.core.direction cimport Direction
from ncgfast.core.evaluator cimport Evaluator
from ncgfast.core.observer cimport Observer
from ncgfast.core.search cimport Search
from ncgfast.core.settings cimport Outcome, Settings
from ncgfast.core.workspace cimport Workspace


cdef class Solver(Workspace):
    # One run at a time. After `begin`, it goes in rounds of `advance` and `turn`. For a
    # regression each half makes one product with A, so several runs can go in step.
    cdef Settings settings
    cdef Evaluator evaluator
    cdef Direction direction
    cdef Search search
    cdef Observer observer
    cdef Py_ssize_t index, nit, nrestart
    cdef double *gradient
    cdef double f, gnorm
    cdef double decrease        # of f in the last step, or 0 if it is too small to be precise
    cdef double fall            # how far f might be expected to fall, judged at the start
    cdef readonly double tolerance
    cdef Outcome status
    cdef Outcome ending         # the status to be, once f and the gradient are confirmed at x
    cdef bint stale             # this round takes no step, but evaluates at x itself
    # f has fallen so far that rounding may end the run before it reaches the search's floor.
    cdef readonly bint plunged
    cdef bint started, failed, retrying, restarted

    cdef void begin(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil
    cdef int advance(self) except -1 nogil      # True if `turn` is to follow
    cdef int turn(self) except -1 nogil
    cdef int run(self) except -1 nogil

    cdef int take_stock(self, double gg) except -1 nogil
    cdef void end(self, Outcome status) noexcept nogil
    cdef double measure(self, double gg) noexcept nogil
