cimport cython

from ncgfast.core.method.state cimport FEW
from ncgfast.core.method.stopping cimport Stopping


@cython.final
cdef class Settling(Stopping):
    # The loop's stopping rules, and the default's own: no fall worth having is in sight.
    cdef const char *start      # x0
    cdef Py_ssize_t stride
    cdef double first_f
    cdef double promise         # the fall that the loop still expects
    cdef double curvature       # along its last direction, in the user's units; 0 if unknown
    cdef double height          # what that curvature makes of a step as long as x
    cdef bint was_level         # the gradient has met its tolerance at some point
    cdef Py_ssize_t review_at   # the iteration at which the loop is to stop for a review
    cdef Py_ssize_t quiet       # steps in a row that gained nothing worth having
    # With few variables: the first iterate that gained little. A chase of rounding returns to it.
    cdef double calm_gain, calm_f
    cdef double least_noise     # of those measured: a chase ends in far more
    cdef double calm_x[FEW]

    cdef bint retreats(self) noexcept nogil         # to it, if the noise here hides the fall since
    cdef double worth(self) noexcept nogil          # the least fall worth going on for
    cdef double worth_failing(self) noexcept nogil  # and the least worth a failure
    cdef bint is_level(self) noexcept nogil
    cdef bint is_quiet(self) noexcept nogil
    cdef bint is_done(self) noexcept nogil
    cdef double origin(self, Py_ssize_t i) noexcept nogil      # an entry of x0
    cdef double fall(self) noexcept nogil           # of f, since x0
    cdef double size(self) noexcept nogil
