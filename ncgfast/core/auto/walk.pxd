cimport cython

from ncgfast.core.auto.line cimport Line
from ncgfast.core.auto.settling cimport Settling

cdef enum Finding:
    # From the best to the worst. They are bits, so that a rule can name several.
    NOTHING = 1     # no fall worth having
    LIMIT = 2       # nor where the run was heading: f stays level there
    EDGE = 4        # nor here, but f is not finite close by
    CONSTANT = 8    # nothing changes f
    PLATEAU = 16    # a variable that once mattered no longer does
    DOUBT = 32      # f and its gradient do not fit a smooth minimum
    LOWER = 64      # there is a fall worth having
    ANY = 127


cdef struct Side:
    # One way along a line, at this step, f lies `bend` above the straight line that was expected.
    # That is 0 where f is straight as far as was looked, and infinite where it jumps or ends.
    double step, bend


@cython.final
cdef class Walk:
    cdef Line line
    cdef Settling settling
    cdef double depth           # the state's, or a guess
    cdef double worth           # the least fall worth having
    cdef double least_bend      # that a probe must show
    cdef double first, end      # of the steps on this line
    cdef bint scans             # a flat line is searched for dips, and not just tried at its end
    cdef double zero            # the step at which that line's variable is 0
    # What `follow` has found.
    cdef double step            # to the lower point
    cdef Side ahead, back

    cdef void begin(self, double worth, double noises) noexcept nogil
    cdef void set_range(self, bint scans) noexcept nogil    # for the state's direction
    cdef double rise(self, double step) noexcept nogil
    cdef Side side(self, double step, bint from_tangent) noexcept nogil
    cdef Finding follow(self, double sign, bint may_be_kink) noexcept nogil


cdef enum:
    BEND_NOISES = 200   # the least bend that a probe can measure
    TARGET = 30         # in least bends: what a probe aims at
