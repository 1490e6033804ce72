cimport cython

from ncgfast.core.curves.curve cimport Curve
from ncgfast.core.curves.steps cimport Steps
from ncgfast.core.method.state cimport State
from ncgfast.core.runtime.workspace cimport Workspace

cdef enum:
    FAR = 30    # in sizes of its start: a parameter has run off past this

cdef enum Stop:
    GOING
    CONVERGED
    STUCK       # no step reduces the cost
    DIVERGING   # a parameter runs away
    DUE         # for a review
    UNDEFINED   # the cost is not finite


cdef inline bint is_unbounded(const State *s, Py_ssize_t j) noexcept nogil:
    # On the side of 0 where the parameter is.
    return s.low == NULL or (s.high[j] if s.x[j] > 0 else s.low[j]) * 0 != 0


@cython.final
cdef class Convergence(Workspace):
    cdef Curve curve
    cdef Steps steps
    cdef double worth           # the least reduction worth having
    cdef double share, least_fall       # of the variance, and in all, that set it
    cdef Py_ssize_t last_nit
    # From the last point at which the cost fell significantly.
    cdef double marked_f
    cdef Py_ssize_t marked_nit
    cdef double *marked_sizes
    cdef double *marked_curvatures

    cdef void begin(self, double ftol) noexcept nogil
    cdef Stop test(self, double predicted) noexcept nogil       # by the damped step
    cdef bint is_hidden(self, double predicted) noexcept nogil
    # For a run that has ended short of its tolerance.
    cdef bint is_settled(self) noexcept nogil
    cdef bint drifts_away(self) noexcept nogil
