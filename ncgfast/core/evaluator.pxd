from ncgfast.core.kernels cimport Kernels
from ncgfast.core.watch cimport Watch
from ncgfast.core.workspace cimport Workspace


cdef class Evaluator(Workspace):
    # One thread's view of an objective: all that the loop and the line searches know of f.
    cdef const Kernels *kernels
    cdef Watch watch
    cdef Py_ssize_t n, size                 # size is n, padded
    cdef Py_ssize_t nfev, njev
    cdef double *x
    cdef double *direction
    cdef double *gradient                   # where the next gradient goes
    cdef bint wants_slopes                  # the search asks for slopes at trial steps
    cdef bint free_slopes                   # each value brings its slope at no further cost
    cdef bint drifts                        # values come from updated state, and gather rounding
    cdef bint exact                         # `place` would give no better values at x

    # Turn to an instance of a batch.
    cdef void load(self, Py_ssize_t index) noexcept nogil
    # f(x), from x itself.
    cdef double place(self) except? -1 nogil
    # Fill `gradient` at x, after `place` or `accept`.
    cdef int differentiate(self) except -1 nogil

    # Along x + step direction. `slope` is at the step of the last `value`.
    cdef void prepare(self) noexcept nogil
    cdef double value(self, double step) except? -1 nogil
    cdef double slope(self) except? -1 nogil
    cdef double newton_step(self, double slope) noexcept nogil      # 0 if unknown
    cdef bint moves(self, double step) noexcept nogil
    cdef int accept(self, double step) except -1 nogil
    cdef void abandon(self) noexcept nogil

    # For a run that ends.
    cdef void return_to_best(self) noexcept nogil
    cdef bint is_flat(self) noexcept nogil
