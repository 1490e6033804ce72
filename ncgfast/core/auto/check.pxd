cimport cython

from ncgfast.core.auto.line cimport Line
from ncgfast.core.auto.settling cimport Settling
from ncgfast.core.method.state cimport State
from ncgfast.core.runtime.workspace cimport Workspace

cdef enum Finding:
    # From the best to the worst.
    NOTHING     # no fall worth having
    EDGE        # nor here, but f is not finite close by
    CONSTANT    # nothing changes f
    PLATEAU     # a variable that once mattered no longer does
    DOUBT       # f and its gradient do not fit a smooth minimum
    LOWER       # there is a fall worth having, at x + step d


cdef struct Side:
    # One way along a line, at this step, f lies `bend` above the straight line that was expected.
    # That is 0 where f is straight as far as was looked, and infinite where it jumps or ends.
    double step, bend


cdef struct Pair:
    double *step            # p
    double *change          # H p
    double curvature        # p.Hp, or a floor
    Py_ssize_t variable     # whose axis it came from
    bint is_flat, is_axis
    bint is_level
    bint is_idle            # an axis along which f is flat as far as was looked


@cython.final
cdef class Check(Workspace):
    cdef Finding finding
    cdef double step            # to the lower point
    cdef bint is_whole          # it measures the whole Hessian
    cdef bint is_regular        # f is a parabola along every line
    cdef bint has_flat_axis     # along which there may yet be a slope

    cdef Line line
    cdef State *state
    cdef Settling settling
    cdef double worth, least_bend, depth
    cdef Py_ssize_t turn, lines, kept
    cdef Pair *pairs            # one for each line of a whole Hessian; else only the last
    cdef Pair *pair             # this line's
    cdef double *newton         # the Newton step, as far as it is known
    cdef double *residual       # of the Krylov steps, in units
    cdef double left            # the fall that the Newton step promises
    cdef bint responds          # f has changed along some line
    # Of this line.
    cdef double first, end      # the first step and the last
    cdef bint has_change

    cdef void begin(self, double worth) noexcept nogil
    cdef bint resume(self) noexcept nogil       # True once it has a finding
    cdef bint shorten_step(self) noexcept nogil # until the gradient there is finite; True once so
    cdef void covariance(self, double *out) noexcept nogil      # n by n

    cdef bint aim(self) noexcept nogil
    cdef bint seed_axis(self) noexcept nogil
    cdef bint seed_residual(self) noexcept nogil
    cdef bint seed_blend(self, Py_ssize_t index) noexcept nogil
    cdef bint seed_way_back(self) noexcept nogil
    cdef void make_conjugate(self) noexcept nogil
    cdef void set_range(self) noexcept nogil
    cdef bint is_free(self, Py_ssize_t i) noexcept nogil
    cdef double reach(self, Py_ssize_t i) noexcept nogil
    cdef Finding examine(self) noexcept nogil
    cdef double bend(self, double step) noexcept nogil
    cdef Side walk(self, double step, bint from_tangent) noexcept nogil
    cdef bint measure_change(self, double step) noexcept nogil
    cdef void keep(self, double step, double slope) noexcept nogil
    cdef Finding follow(self, double sign, bint may_be_kink) noexcept nogil
    cdef Finding try_newton(self) noexcept nogil
    cdef Finding look_back(self) noexcept nogil
    cdef Finding descend(self, double step) noexcept nogil
