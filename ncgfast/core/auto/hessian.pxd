cimport cython

from ncgfast.core.auto.line cimport Line
from ncgfast.core.method.state cimport State
from ncgfast.core.runtime.workspace cimport Workspace


cdef struct Pair:
    double *step            # p
    double *change          # of the gradient: H p
    double curvature        # p.Hp
    bint is_parabola        # f is one along p; if not, the curvature is only a stand-in
    # Of a whole Hessian.
    Py_ssize_t variable     # from whose axis p comes
    bint is_axis            # no other variable takes part in it
    bint is_level           # and f does not change along it, up to its bounds
    bint is_idle            # or as far as it was followed


@cython.final
cdef class Hessian(Workspace):
    cdef Line line
    cdef State *state
    cdef bint is_whole          # all the pairs are kept; or else only the last
    cdef Pair *pairs
    cdef Py_ssize_t count
    cdef double *newton         # the Newton step, as far as it is known
    cdef double left            # the fall that it promises

    cdef void clear(self) noexcept nogil
    cdef Pair *next(self) noexcept nogil                # the pair of the present line
    cdef void make_conjugate(self) noexcept nogil       # the state's direction
    cdef void add(self, double step, double slope, bint keeps) noexcept nogil       # that pair
