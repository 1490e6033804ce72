"""Before a run claims a minimum, look for a lower point by the values of f themselves.

f must rise on both sides of x along every line that is examined. With few variables, there is a
line for each, made conjugate to those before it: a narrow valley or a saddle is then one of the
lines. With more there are a few mixed lines, and the axes of variables that seem unfinished.
"""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, isfinite, sqrt

from ncgfast.core.method.evaluator cimport Evaluator
from ncgfast.core.method.probe cimport random_sign
from ncgfast.core.method.state cimport State, is_held, unit_of

cdef enum:
    # Variables, with a gradient and by differences. A conjugate line costs one gradient.
    MOST_CONJUGATE = 20
    MOST_CONJUGATE_BY_DIFFERENCES = 8
    MIXED_LINES = 4
    MOST_STEPS = 48     # on one side of a line

# In decreases worth having: the rise that is aimed at, and the range that will do.
cdef double TARGET = 60, LEAST_RISE = 20, MOST_RISE = 1e5
# A variable that has moved by less than this share of its size is idle.
cdef double IDLE = 1e-3
# In sizes of x. A flat side is followed this far; beyond, only where the gradient leads. Far along
# a truly flat line, f may overflow, or round to a value that is lower but false.
cdef double NEAR = 4, FAR = 1e15
# A line with less than this of the earlier ones in it is still an axis.
cdef double LEAST_OVERLAP = 1e-3


@cython.final
cdef class Verdict(Probe):
    def __init__(self, Evaluator evaluator):
        Probe.__init__(self, evaluator)
        cdef Py_ssize_t n = self.state.n
        self.conjugate = n <= (
            MOST_CONJUGATE_BY_DIFFERENCES if evaluator.approximates else MOST_CONJUGATE)
        self.mixed = 0 if self.conjugate else MIXED_LINES
        if self.conjugate:
            self.basis = self.take(n * (2 * self.state.size + 1))

    cdef void begin(self, double worth, bint suspicious) noexcept nogil:
        self.worth, self.target, self.suspicious = worth, TARGET * worth, suspicious
        self.line = self.kept = 0
        # Differences cost more than all the axes anyway.
        self.axes = self.state.n if self.conjugate or self.evaluator.approximates else 0
        self.finding = NOTHING
        self.aim()

    cdef bint resume(self) noexcept nogil:
        cdef Finding finding
        while self.line < self.mixed + self.axes:
            self.paused = False
            finding = self.examine()
            if self.paused:
                return False
            if finding != NOTHING and self.finding != DOUBT or finding == LOWER:
                self.finding = finding
            if finding == LOWER or finding == DOUBT and not self.evaluator.approximates:
                break
            self.line += 1
            self.aim()
        return True

    cdef double origin(self, Py_ssize_t i) noexcept nogil:
        return (<const double *>(self.start + i * self.stride))[0]

    cdef void aim(self) noexcept nogil:
        """The next line, in a direction about one unit long."""
        cdef State *s = self.state
        cdef Py_ssize_t i, axis = self.line - self.mixed
        cdef double sign
        self.clear()
        self.variable, self.is_axis, self.far_slope = -1, 0 <= axis, INFINITY
        if 0 <= axis < self.axes:
            self.variable = axis if self.axes == s.n else self.chosen[axis]
            s.direction[self.variable] = unit_of(s, self.variable)
            self.make_conjugate()
        for i in range(s.n if axis < 0 else 0):
            sign = random_sign(i + self.line * s.n)
            if self.line % 2 and s.gradient[i]:
                sign = copysign(1, -s.gradient[i])
            if not is_held(s, i):
                s.direction[i] = sign * (unit_of(s, i) if self.line < 2 else fabs(s.x[i]))
        self.slope = self.evaluator.kernels.dot(s.size, s.gradient, s.direction)

    cdef void choose_axes(self, double step) noexcept nogil:
        """A variable is unfinished if it has hardly moved, or if its gradient is far more than a
        random step changes it by. Either way, its unit may be far too small."""
        cdef const State *s = self.state
        cdef double start, change
        cdef Py_ssize_t i
        if not self.has_gradient(step):
            return
        for i in range(s.n):
            start, change = self.origin(i), fabs(s.previous[i] - s.gradient[i])
            if self.axes < MOST_AXES and not is_held(s, i) and (
                    fabs(s.gradient[i]) > sqrt(s.n) * change
                    or fabs(s.x[i] - start) < IDLE * max(fabs(start), unit_of(s, i))):
                self.chosen[self.axes] = i
                self.axes += 1

    cdef void make_conjugate(self) noexcept nogil:
        cdef State *s = self.state
        cdef const double *p
        cdef double overlap, curvature
        cdef Py_ssize_t k
        for k in range(0 if is_held(s, self.variable) else self.kept):
            p = self.basis + k * (2 * s.size + 1)
            overlap = self.evaluator.kernels.dot(s.size, s.direction, p + s.size)
            curvature = p[2 * s.size]
            if curvature:
                overlap /= curvature
            elif overlap:   # a flat line that is coupled to this one makes a saddle
                overlap = copysign(1, overlap)
            if isfinite(overlap):
                self.is_axis = self.is_axis and fabs(overlap) < LEAST_OVERLAP
                self.evaluator.kernels.blend(s.size, 1, s.direction, -overlap, p, s.direction)

    cdef Finding examine(self) noexcept nogil:
        cdef const State *s = self.state
        cdef double slope = self.slope
        cdef double first = min(sqrt(2 * self.target / s.depth), 1)
        cdef Side back = self.side(-first)
        cdef Side ahead = back
        if not back.rise < -self.worth:
            ahead = self.side(-back.step if back.rise > 0 else first)
        if ahead.rise < -self.worth and not self.paused:
            # f falls at once where its own gradient says that it rises.
            if (fabs(ahead.step) <= first and slope * ahead.step > self.worth
                    and not self.evaluator.approximates):
                return DOUBT
            return self.descend(ahead.step)
        if self.paused:
            return NOTHING

        # Where a side has ended, the gradient must not promise a fall beyond that end.
        cdef Side downhill = ahead if slope < 0 else back
        cdef double promised = -slope * downhill.step
        cdef double bend, vertex, ratio
        if downhill.rise == 0:      # rounding in the gradient adds up along a flat side
            promised = 0 if self.evaluator.approximates else promised / MOST_RISE
        elif downhill.rise == INFINITY:
            promised = INFINITY if ahead.rise == back.rise else max(promised, fabs(slope) * first)
        if 0 < ahead.rise < INFINITY and 0 < back.rise < INFINITY:
            bend = (ahead.rise / ahead.step - back.rise / back.step) / (ahead.step - back.step)
            vertex = (ahead.step - ahead.rise / ahead.step / bend) / 2
            if bend * vertex * vertex > self.worth and self.rise(vertex) < -self.worth:
                self.step, self.is_far = vertex, False
                return LOWER
            promised = slope / bend * slope / 4
            if self.suspicious and self.evaluator.approximates:
                # Differences straddle a kink. But there, f rises in proportion to the step.
                ratio = (self.rise(ahead.step * 4) + self.rise(back.step * 4)) / (
                    ahead.rise + back.rise)
                if ratio < 6 and ahead.rise + back.rise > self.target / 2:
                    return DOUBT
        if promised > 4 * self.worth:
            return DOUBT
        if self.line == self.axes == 0:
            self.choose_axes(ahead.step if ahead.rise < INFINITY else 0)
        if self.conjugate and self.variable + 1 < s.n and not is_held(s, self.variable):
            if ahead.endless:
                self.keep(1, True)
            elif 0 < ahead.rise < INFINITY and 0 < back.rise < INFINITY:
                self.keep(ahead.step, False)
        if (back.endless and ahead.endless and self.is_axis
                and s.x[self.variable] != self.origin(self.variable)):
            return PLATEAU
        return NOTHING

    cdef Side side(self, double step) noexcept nogil:
        """Go one way until f falls, or rises by a moderate amount."""
        cdef const State *s = self.state
        cdef double sign = copysign(1, step), room = self.room(sign), length = fabs(step)
        cdef double rise, guess, flat = 0, steep = INFINITY, steep_rise = 0, size = 1
        cdef Py_ssize_t i = self.variable
        cdef int _count
        if i >= 0:
            size = max(1, max(fabs(s.x[i]), fabs(self.origin(i)) or 1) / unit_of(s, i))
        cdef double end = NEAR * size, fall = -self.slope * sign
        if self.is_axis and sign * (s.x[i] - self.origin(i)) > 0:
            end = size      # f has levelled off on the way here, and may overflow further on
        for _count in range(MOST_STEPS if room > 0 else 0):
            length = min(length, room, end)
            rise = self.rise(sign * length)
            if length > NEAR * size and rise < min(-self.worth, 3 * self.slope * sign * length):
                return Side(sign * flat, 0, True)
            if self.paused or rise < -self.worth or (
                    LEAST_RISE * self.worth < rise <= MOST_RISE * self.worth):
                return Side(sign * length, rise, False)
            if rise > LEAST_RISE * self.worth:
                steep, steep_rise = length, rise
            else:
                flat = length
            if end == flat < min(room, FAR * size) and fall > 0 and self.leads(sign * flat):
                end = min(max(end, self.target / fall), FAR * size)
            if flat == room or flat >= end or flat > 0.999 * steep:
                break
            # Follow a parabola where f shows one. A dip may hide between a flat and a steep part.
            guess = length * sqrt(self.target / rise) if 0 < rise < INFINITY else 0
            if steep == INFINITY:
                if size / 100 < length < NEAR * size:
                    length *= 4
                else:
                    length = max(30 * length, sqrt(length * size) / 100)
                length = min(length, guess or length)
            elif flat == 0:
                length = max(guess, length / 1000)
            else:
                length = sqrt(flat) * sqrt(steep) if steep > 4 * flat else (flat + steep) / 2
        if steep < INFINITY:
            return Side(sign * steep, steep_rise, False)
        return Side(sign * flat, 0, flat >= end)

    cdef bint leads(self, double step) noexcept nogil:
        """Whether the slope is much the same at the step, as when only the unit is too small."""
        if self.is_axis and self.far_slope == INFINITY and self.has_gradient(step):
            self.far_slope = self.evaluator.trial.slope
        return 0.5 < self.far_slope / self.slope < 2

    cdef Finding descend(self, double step) noexcept nogil:
        """Go on for as long as f falls."""
        cdef double room = self.room(copysign(1, step)), further
        cdef double growth = 2
        cdef int _count
        for _count in range(MOST_STEPS // 2):
            further = copysign(min(fabs(step) * growth, room), step)
            if not self.rise(further) < self.rise(step):
                break
            # Hurry while the fall keeps pace with the step.
            growth = 8 if self.rise(further) < 0.9 * growth * self.rise(step) else 2
            step = further
        self.step, self.is_far = step, fabs(step) > 0.5
        return LOWER

    cdef bint has_gradient(self, double step) noexcept nogil:
        """Whether that at the step is in the state's `previous`. If not, pause for it."""
        self.paused = self.paused or not (self.evaluator.value(step) and self.evaluator.slope())
        return not self.paused

    cdef void keep(self, double step, bint is_flat) noexcept nogil:
        """Record how the gradient changes along this line."""
        cdef const State *s = self.state
        if not self.has_gradient(step):
            return
        cdef double *p = self.basis + self.kept * (2 * s.size + 1)
        self.evaluator.kernels.blend(s.size, step, s.direction, 0, s.direction, p)
        self.evaluator.kernels.blend(s.size, 1, s.previous, -1, s.gradient, p + s.size)
        p[2 * s.size] = 0 if is_flat else self.evaluator.kernels.dot(s.size, p, p + s.size)
        self.kept += is_flat or p[2 * s.size] > 0
