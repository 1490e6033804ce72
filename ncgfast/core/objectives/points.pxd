from ncgfast.core.method.evaluator cimport Evaluator

cdef enum Need:
    VALUE
    BOTH        # the value now, and the gradient most likely next
    GRADIENT


cdef class PointEvaluator(Evaluator):
    # For an objective that only gives f, or its gradient, at one point after another.
    cdef bint has_value, has_gradient       # at the trial step
    # The lowest point is x + best_step d, or, if best_step is NaN, in `best`.
    cdef double best_value, best_step
    cdef double *best
    cdef bint is_placed                     # the state has a gradient
    # With bounds: those of all instances, and the gradient before it is projected.
    cdef object limits
    cdef double *whole

    # For the server: what is needed, where, and the answers. A gradient goes in state.previous.
    cdef Need need
    cdef void locate(self, double *point) noexcept nogil
    # Or as many points as it waits for, up to `most`. Their values must come in the same order.
    cdef Py_ssize_t locate_all(self, double *points, Py_ssize_t most) noexcept nogil
    cdef void receive_value(self, double value) noexcept nogil
    cdef void receive_gradient(self) noexcept nogil

    cdef bint differentiate(self) noexcept nogil        # a question, at the trial step
    cdef bint ask(self, double step, Need need) noexcept nogil
    cdef void note_precision(self, double value) noexcept nogil
    cdef void bend(self, double step) noexcept nogil
    cdef void project(self) noexcept nogil
    cdef void take_point(self) noexcept nogil
    cdef void store_best(self) noexcept nogil
