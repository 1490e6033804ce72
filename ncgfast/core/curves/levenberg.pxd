cimport cython

from ncgfast.core.curves.convergence cimport Convergence, Stop
from ncgfast.core.curves.curve cimport Curve
from ncgfast.core.curves.steps cimport Steps


@cython.final
cdef class LevenbergMarquardt:
    cdef Curve curve
    cdef Steps steps
    cdef Convergence convergence
    cdef Stop stop
    cdef double damping, predicted      # the reduction of the cost, by the step on trial
    cdef int rejections                 # from this point
    cdef bint is_new, is_trying
    cdef bint keeps_jacobian, may_correct   # a correction needs the Jacobian at x, and is made once

    cdef void begin(self, double ftol, Py_ssize_t steps) noexcept nogil     # from the curve's x
    cdef void go_on(self, Py_ssize_t steps) noexcept nogil                  # after a stop
    cdef bint resume(self) noexcept nogil   # True if the curve must be served; False at a stop
