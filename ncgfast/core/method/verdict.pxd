cimport cython

from ncgfast.core.method.probe cimport Probe
from ncgfast.core.method.saddle cimport Saddle

cdef enum:
    MOST_AXES = 100

cdef enum Stage:
    # The kinds of line, in order.
    MIXED, AXES, BLENDED, BENT

cdef enum Finding:
    NOTHING     # no decrease worth having
    LOWER       # there is one, at x + step d
    DOUBT       # f and its gradient do not fit a smooth minimum
    PLATEAU     # a variable that once mattered no longer does


cdef struct Side:
    # How f rises one way along a line. A side that is flat as far as can be seen has no rise.
    double step, rise
    bint endless


@cython.final
cdef class Verdict(Probe):
    # Looks for a decrease that the method has missed.
    cdef Finding finding
    cdef double step
    cdef bint is_far            # the lower point lies beyond what the memory knows
    cdef bint looks_far         # a second round, as some flat side of the first led further
    cdef bint was_led
    cdef bint suspicious        # the method stalled, so f may not be smooth
    cdef double worth, target
    cdef bint conjugate
    cdef Saddle saddle
    cdef Stage stage
    cdef Py_ssize_t axes, kept      # how many of each
    cdef Py_ssize_t line            # within its stage
    cdef bint is_aimed              # the direction is that line's
    cdef Py_ssize_t variable        # that this line is for, or -1
    cdef bint is_axis               # no other variable takes part in this line
    cdef double slope               # along it, by the gradient
    cdef double far_slope           # at the end of its flat, downhill side; infinite if unknown
    cdef Py_ssize_t chosen[MOST_AXES]       # the variables, unless all get a line
    cdef const char *start      # x0
    cdef Py_ssize_t stride
    # For each line so far: its direction p, then H p, both padded, and then p.Hp.
    cdef double *basis

    cdef void begin(self, double worth, bint suspicious) noexcept nogil
    cdef int resume(self) except -1 nogil       # True once it has a finding

    cdef void begin_round(self, bint looks_far) noexcept nogil
    cdef bint goes_far(self) noexcept nogil
    cdef int examine_all(self) except -1 nogil
    cdef Py_ssize_t lines(self) noexcept nogil
    cdef int aim(self) except -1 nogil
    cdef void mix(self) noexcept nogil
    cdef bint rests(self, Py_ssize_t i) noexcept nogil
    cdef Py_ssize_t count_loose(self) noexcept nogil
    cdef void blend(self) noexcept nogil
    cdef inline double share(self, Py_ssize_t i) noexcept nogil
    cdef bint has_twins(self) noexcept nogil
    cdef inline double move(self, Py_ssize_t i) noexcept nogil
    cdef inline double *kept_line(self, Py_ssize_t k) noexcept nogil
    cdef void choose_axes(self, double step) noexcept nogil
    cdef void make_conjugate(self) noexcept nogil
    cdef Finding examine(self) noexcept nogil
    cdef Side side(self, double step) noexcept nogil
    cdef bint leads(self, double step) noexcept nogil
    cdef Finding descend(self, double step) noexcept nogil
    cdef void keep(self, double step, bint is_flat) noexcept nogil
    cdef double origin(self, Py_ssize_t i) noexcept nogil
