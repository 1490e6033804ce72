cimport cython
from libc.math cimport isfinite

from ncgfast.core.curves.curve cimport Curve
from ncgfast.core.curves.damping cimport GaussNewton
from ncgfast.core.method.state cimport State
from ncgfast.core.method.stopping cimport Stopping


cdef inline bint is_unbounded(const State *s, Py_ssize_t j) noexcept nogil:
    # On the side of 0 where the parameter is.
    return s.low == NULL or not isfinite(s.high[j] if s.x[j] > 0 else s.low[j])


@cython.final
cdef class Convergence(Stopping):
    # The stopping rules of one stage of a fit.
    cdef Curve curve
    cdef GaussNewton newton
    cdef double share           # of the variance: a smaller fall is not worth having
    cdef double least_fall
    cdef Py_ssize_t last_nit
    # From the last point at which f fell significantly.
    cdef double marked_f
    cdef Py_ssize_t marked_nit
    cdef double *marked_sizes
    cdef double *marked_curvatures

    cdef void aim(self, double ftol, Py_ssize_t steps) noexcept nogil
    # For a run that has ended short of its tolerance.
    cdef bint is_settled(self) noexcept nogil
    cdef bint drifts_away(self) noexcept nogil

    cdef double worth(self) noexcept nogil
    cdef bint is_step_small(self) noexcept nogil
    cdef void mark(self) noexcept nogil
    cdef bint grows_without_gain(self, double growth) noexcept nogil
