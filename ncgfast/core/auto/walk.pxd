cimport cython

from ncgfast.core.auto.line cimport Line

cdef enum Finding:
    # From the best to the worst.
    NOTHING     # no fall worth having
    EDGE        # nor here, but f is not finite close by
    CONSTANT    # nothing changes f
    PLATEAU     # a variable that once mattered no longer does
    DOUBT       # f and its gradient do not fit a smooth minimum
    LOWER       # there is a fall worth having


cdef struct Side:
    # One way along a line, at this step, f lies `bend` above the straight line that was expected.
    # That is 0 where f is straight as far as was looked, and infinite where it jumps or ends.
    double step, bend


@cython.final
cdef class Walk:
    cdef Line line
    cdef double worth           # the least fall worth having
    cdef double least_bend      # that a probe must show
    cdef double first, end      # of the steps on this line
    cdef bint scans             # a flat line is searched for dips, and not just tried at its end
    # What `follow` has found.
    cdef double step            # to the lower point
    cdef Side ahead, back

    cdef Side side(self, double step, bint from_tangent) noexcept nogil
    cdef Finding follow(self, double sign, bint may_be_kink) noexcept nogil


cdef enum:
    TARGET = 30     # in least bends: what a probe aims at
