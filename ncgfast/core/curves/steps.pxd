cimport cython

from ncgfast.core.curves.curve cimport Curve
from ncgfast.core.method.state cimport State
from ncgfast.core.runtime.workspace cimport Workspace


@cython.final
cdef class Steps(Workspace):
    # Each minimises |J s + r|^2 + damping s'Ds, weighted, within the bounds and the limits.
    cdef Curve curve
    cdef const State *state
    cdef double *metric         # D, a diagonal
    cdef bint *is_linear        # amplitudes, offsets, and those that the Jacobian found straight
    cdef bint is_redundant      # at the start, some column was a combination of others
    cdef bint is_singular       # the same, at the last undamped step
    cdef double *triangle       # that of the last step
    cdef double *damped
    cdef double *undamped
    cdef double *scratch

    cdef void begin(self) noexcept nogil            # a stage, once there is a Jacobian
    cdef void scale(self) noexcept nogil            # set D, at a new point
    # These make a step, and return the reduction of the cost that it predicts.
    cdef double damp(self, double damping) noexcept nogil
    cdef double gauss_newton(self) noexcept nogil
    cdef double length(self, const double *step) noexcept nogil     # squared, in the metric
    # Turn the damped step after its trial, if that should reduce the cost by `wanted` more.
    cdef bint correct(self, double wanted) noexcept nogil
    cdef void aim_across(self, double effect) noexcept nogil
