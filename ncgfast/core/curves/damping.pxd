cimport cython

from ncgfast.core.curves.curve cimport Curve
from ncgfast.core.method.preconditioner cimport Preconditioner
from ncgfast.core.method.state cimport State

# A column with less than this share of its square apart from the others is lost in the rounding of
# J' W J. It takes no part in a step, or in the covariance.
cdef double LEAST_PIVOT


@cython.final
cdef class GaussNewton(Preconditioner):
    # M = (J' W J + lambda D)^-1, over the parameters that no limit stops.
    cdef Curve curve
    cdef const State *state
    cdef double damping         # lambda
    cdef double *metric         # D
    cdef bint *is_linear        # amplitudes, offsets, and those that the Jacobian found straight
    cdef bint is_new            # the first two kinds are still to be found
    cdef bint is_redundant      # at the start, some column was a combination of others
    cdef double *inverse        # n by n
    cdef double *taken          # the part of a step that is within the limits so far
    cdef double *newton         # the undamped step, after `fall_left`
    cdef double promise         # the fall that J' W J predicts for the last step of `apply`
    cdef double length          # the square of that step, in the metric of D

    cdef double fall_left(self) noexcept nogil      # what the undamped step promises
    cdef void praise(self, double gain) noexcept nogil      # the share of its promise that it kept
    # Turn the step that was tried, if that should bring f down by `wanted`.
    cdef bint bend(self, double wanted) noexcept nogil
    cdef void shorten(self) noexcept nogil                  # it failed

    cdef void set_metric(self) noexcept nogil
    cdef double size_of(self, Py_ssize_t j) noexcept nogil
    cdef void find_amplitudes(self) noexcept nogil
    cdef void invert(self, double damping, bint drops_held) noexcept nogil
    cdef void multiply(self, const double *vector, double *out) noexcept nogil
    cdef void solve(self, double damping, bint is_limited, double *step) noexcept nogil
    cdef void stop_at_limits(self, bint is_limited, double *step) noexcept nogil
    cdef double room(self, Py_ssize_t j, double way, bint is_limited) noexcept nogil
    cdef double fall(self, const double *step) noexcept nogil
    cdef double square(self, const double *step) noexcept nogil


# Gauss-Jordan's step on a symmetric n by n matrix. After it, the entries among the rows swept so
# far are those of minus their inverse; the others are what a regression on them gives and leaves.
cdef void sweep(double *matrix, Py_ssize_t n, Py_ssize_t k) noexcept nogil
