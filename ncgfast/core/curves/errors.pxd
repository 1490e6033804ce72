cimport cython

from ncgfast.core.curves.curve cimport Curve
from ncgfast.core.runtime.workspace cimport Workspace


@cython.final
cdef class Errors(Workspace):
    # What follows from a curve's values and Jacobian at x. The curves of a thread share it.
    cdef double *inverse        # of J' W J, n by n; 0 for a parameter that was left out of it
    cdef double factor          # makes that the covariance
    cdef signed char *roles
    cdef double *triangle       # the curve's, with the parameters in this order
    cdef Py_ssize_t *order
    cdef double scale, r_squared
    cdef Py_ssize_t outliers
    cdef bint is_singular       # some parameter is undetermined
    cdef bint is_flat           # some parameter has no effect at all, and no bound explains that

    cdef void estimate(self, Curve curve) noexcept nogil
    # After that: whether the fit so far is better than a constant; and whether the residuals of
    # neighbouring points go together, so that something is left to fit.
    cdef bint may_have_signal(self, Curve curve) noexcept nogil
    cdef bint has_pattern(self, Curve curve) noexcept nogil

    cdef bint floor_counts(self, Curve curve) noexcept nogil
    cdef Py_ssize_t invert(self, Curve curve) noexcept nogil        # returns the rank
    cdef void reorder(self, Curve curve, double *row, double *squared_errors) noexcept nogil
    cdef double variance(self, Curve curve, Py_ssize_t rank) noexcept nogil
    cdef double explained(self, Curve curve) noexcept nogil
