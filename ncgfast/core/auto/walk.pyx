"""Follow f along one line: to a step over which it bends measurably, or to a lower point."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, copysign, fabs, isnan, sqrt

from ncgfast.core.method.state cimport State, next_zero, noise_of, unit_of

cdef enum:
    MOST_STEPS = 40     # on one side

# A probe moves x by so large a share that rounding spoils little, and by so many sizes at most.
cdef double SHORTEST = 1e3 * DBL_EPSILON, REACH = 4
# A step shorter by this share meets another rounding error, but the same f.
cdef double NEIGHBOUR = 1e-8
# In least bends: the most that will do, and the least from which to guess at a better step.
cdef double MOST_BEND = 1e5, HINT = 1e-3
# A scan starts at this share of the end, and its steps grow by the second factor.
cdef double SCAN_START = 1.0 / 256, GROWTH = 4
# Where f stays level, it goes on to so many ends, with steps that grow by the second factor.
cdef double FAR = 1e8, FAR_GROWTH = 100
# The end of a level part is found to within this share of its distance from x, and from 0.
cdef double CLOSE = 1e-3
# Over that factor, a parabola rises 16 times as much, and a kink 4 times. A kink shows at steps
# below the last share of the end.
cdef double KINK_RISE = 6, KINK_REACH = 0.01


@cython.final
cdef class Walk:
    def __init__(self, Line line, Settling settling):
        self.line, self.settling = line, settling

    cdef void begin(self, double worth, double noises) noexcept nogil:
        cdef const State *s = self.line.state
        self.worth, self.least_bend = worth, max(worth, noises * noise_of(s))
        self.depth = self.settling.curvature if s.units == NULL else s.depth

    cdef void set_range(self, bint scans) noexcept nogil:
        """The first step bends f by the target, if the line has the usual curvature."""
        cdef const State *s = self.line.state
        cdef double move, size, squares = 0, along_x = 0, longest = 0
        cdef Py_ssize_t i
        for i in range(s.n):
            move = fabs(s.direction[i]) / unit_of(s, i)
            squares, along_x = squares + move * move, along_x + move * fabs(s.x[i]) / unit_of(s, i)
            size = max(max(fabs(s.x[i]), fabs(self.settling.origin(i))) or 1, unit_of(s, i))
            if fabs(s.direction[i]) / size > longest:
                longest, self.zero = fabs(s.direction[i]) / size, -s.x[i] / s.direction[i]
        self.scans, self.end = scans, REACH / longest
        self.first = min(self.end, max(sqrt(2 * TARGET * self.least_bend / (self.depth * squares)),
                                       SHORTEST * along_x / squares))

    cdef double rise(self, double step) noexcept nogil:
        """Of f. A fall beyond a pole is a wall, and one that is only rounding is NaN."""
        cdef double rise = self.line.rise(step), zero = next_zero(self.line.state, 0, step)
        cdef int k
        if not rise < -self.worth:
            return rise
        while zero != step:
            if self.line.rise(zero) > self.least_bend:
                return INFINITY
            zero = next_zero(self.line.state, zero, step)
        for k in range(1, 3):
            if fabs(self.line.rise(step * (1 - k * NEIGHBOUR)) / rise - 1) > 0.25:
                return NAN
        return rise

    cdef Side side(self, double step, bint from_tangent) noexcept nogil:
        """Go one way until f leaves its tangent, or its level, by a fall or a moderate rise."""
        cdef double sign = copysign(1, step), length = fabs(step), straight = 0, steep = INFINITY
        cdef bint is_moderate, scans = self.scans and not from_tangent
        cdef double bend, guess, zero = sign * self.zero if scans else INFINITY
        cdef double end = min(self.end * (FAR if zero <= 0 else 1), self.line.room(sign))
        cdef double hint = max(HINT * self.least_bend, 5 * noise_of(self.line.state))
        cdef int _count
        for _count in range(MOST_STEPS if end > 0 else 0):
            step = sign * min(length, end)
            step = next_zero(self.line.state, sign * straight, step) if scans else step
            length = fabs(step)
            bend = bend_at(self.line, step) if from_tangent else self.rise(step)
            is_moderate = self.least_bend < bend <= MOST_BEND * self.least_bend
            if self.line.tape.paused or bend < -self.worth or is_moderate and straight < self.end:
                return Side(step, bend)
            if is_moderate or isnan(bend) and steep == INFINITY:    # far out, only a fall counts
                return Side(sign * self.end, 0)
            if not bend > self.least_bend:
                straight = length
            else:
                steep = length
            if straight == end or steep - straight < CLOSE * min(steep, fabs(zero - straight)):
                break
            # A parabola that f has hidden so far would rise too much no sooner.
            guess = length * sqrt(self.least_bend * (
                TARGET / bend if bend > hint else MOST_BEND / TARGET / hint))
            if straight == 0:
                length = max(guess, length / 1000)
            elif steep < INFINITY:      # a dip may hide between a flat part and a steep one
                length = sqrt(straight * steep) if steep > 4 * straight else (straight + steep) / 2
            elif self.scans:
                length = min(guess, max(GROWTH * length, SCAN_START * self.end) if length < self.end
                             else FAR_GROWTH * length)
            else:
                length = guess
        if steep < INFINITY and straight < self.end:
            return Side(sign * steep, INFINITY)
        return Side(sign * min(straight, self.end), 0)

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
            return LIMIT if leads_on(self, ahead, back) or leads_on(self, back, ahead) else NOTHING
        # Try the lowest point of the parabola through both sides.
        cdef double bend = (ahead.bend / ahead.step - back.bend / back.step) / (
            ahead.step - back.step)
        self.step = (ahead.step - ahead.bend / ahead.step / bend) / 2
        if bend * self.step * self.step > self.worth and self.rise(self.step) < -self.worth:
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
        if not (self.line.rise(further) < 2 * self.line.rise(step) and self.rise(further) < 0):
            break
        step = further
    self.step = step
    return LOWER


cdef bint leads_on(Walk self, Side level, Side other) noexcept nogil:
    """f is level to the end on the side that leads away from x0, and on that side alone."""
    cdef const State *s = self.line.state
    cdef double away = 0
    cdef Py_ssize_t i
    for i in range(s.n):
        away += (s.x[i] - self.settling.origin(i)) * s.direction[i] / unit_of(s, i) ** 2
    return level.bend == 0 < other.bend and fabs(level.step) == self.end and away * level.step > 0


cdef bint is_kink(Walk self) noexcept nogil:
    cdef double ahead = GROWTH * self.ahead.step, back = GROWTH * self.back.step
    if max(fabs(ahead), fabs(back)) >= min(
            self.line.room(1), self.line.room(-1), KINK_REACH * self.end):
        return False
    return self.line.rise(ahead) + self.line.rise(back) < KINK_RISE * (
        self.ahead.bend + self.back.bend)
