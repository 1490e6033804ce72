"""Follow f along one line: to a step over which it bends measurably, or to a lower point."""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, sqrt

from ncgfast.core.method.state cimport noise_of

cdef enum:
    MOST_STEPS = 40     # on one side

# In least bends: the most that will do, and the least from which to guess at a better step.
cdef double MOST_BEND = 1e5, HINT = 1e-3
# A scan starts at this share of the end, and its steps grow by the second factor.
cdef double SCAN_START = 1.0 / 256, GROWTH = 4
# Over that factor, a parabola rises 16 times as much, and a kink 4 times. A kink shows at steps
# below the last share of the end.
cdef double KINK_RISE = 6, KINK_REACH = 0.01


@cython.final
cdef class Walk:
    def __init__(self, Line line):
        self.line = line

    cdef Side side(self, double step, bint from_tangent) noexcept nogil:
        """Go one way until f leaves its tangent, or its level, by a fall or a moderate rise."""
        cdef double sign = copysign(1, step), length = fabs(step), straight = 0, steep = INFINITY
        cdef double bend, guess, end = min(self.end, self.line.room(sign))
        cdef double hint = max(HINT * self.least_bend, 5 * noise_of(self.line.state))
        cdef int _count
        for _count in range(MOST_STEPS if end > 0 else 0):
            length = min(length, end)
            step = sign * length
            bend = bend_at(self.line, step) if from_tangent else self.line.rise(step)
            if self.line.tape.paused or bend < -self.worth or (
                    self.least_bend < bend <= MOST_BEND * self.least_bend):
                return Side(step, bend)
            if bend <= self.least_bend:
                straight = length
            else:
                steep = length
            if straight == end or straight > 0.999 * steep:
                break
            guess = length * sqrt(TARGET * self.least_bend / bend) if bend > hint else end
            if straight == 0:
                length = max(guess, length / 1000)
            elif steep < INFINITY:      # a dip may hide between a flat part and a steep one
                length = sqrt(straight * steep) if steep > 4 * straight else (straight + steep) / 2
            elif self.scans:
                length = min(guess, max(GROWTH * length, SCAN_START * self.end))
            else:
                length = guess
        return Side(sign * steep, INFINITY) if steep < INFINITY else Side(sign * straight, 0)

    cdef Finding follow(self, double sign, bint may_be_kink) noexcept nogil:
        """Judge the line by the values of f alone, first the way of `sign`."""
        cdef Side ahead = self.side(sign * self.first, False)
        if ahead.bend < 0:
            return descend(self, ahead.step)
        cdef bint mirrors = ahead.bend or ahead.step and not self.scans
        cdef Side back = self.side(-ahead.step if mirrors else -sign * self.first, False)
        if back.bend < 0:
            return descend(self, back.step)
        self.ahead, self.back = ahead, back
        cdef Side wall = back if back.bend == INFINITY and fabs(back.step) < self.first else ahead
        if wall.bend == INFINITY and fabs(wall.step) < self.first:
            return EDGE if self.line.rise(wall.step) == INFINITY else DOUBT     # or else f jumps
        if not (0 < ahead.bend < INFINITY and 0 < back.bend < INFINITY):
            return NOTHING
        # Try the lowest point of the parabola through both sides.
        cdef double bend = (ahead.bend / ahead.step - back.bend / back.step) / (
            ahead.step - back.step)
        self.step = (ahead.step - ahead.bend / ahead.step / bend) / 2
        if bend * self.step * self.step > self.worth and self.line.rise(self.step) < -self.worth:
            return LOWER
        return DOUBT if may_be_kink and is_kink(self) else NOTHING


cdef double bend_at(Line line, double step) noexcept nogil:
    """Over a long step, the error in a slope from differences would pass for a bend."""
    if line.evaluator.approximates and line.room(-step) >= 1:
        return (line.rise(step) + line.rise(-step)) / 2
    return line.rise(step) - line.slope() * step


cdef Finding descend(Walk self, double step) noexcept nogil:
    """Go on for as long as the fall keeps pace. Far along a level line, f loses its digits."""
    cdef double further, room = self.line.room(copysign(1, step))
    cdef int _count
    for _count in range(MOST_STEPS):
        further = copysign(min(GROWTH * fabs(step), room), step)
        if not self.line.rise(further) < 2 * self.line.rise(step):
            break
        step = further
    self.step = step
    return LOWER


cdef bint is_kink(Walk self) noexcept nogil:
    cdef double ahead = GROWTH * self.ahead.step, back = GROWTH * self.back.step
    if max(fabs(ahead), fabs(back)) >= min(
            self.line.room(1), self.line.room(-1), KINK_REACH * self.end):
        return False
    return self.line.rise(ahead) + self.line.rise(back) < KINK_RISE * (
        self.ahead.bend + self.back.bend)
