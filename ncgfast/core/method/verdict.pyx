"""Before a run claims a minimum, look for a lower point by the values of f themselves.

f must rise on both sides of x along every line that is examined. With few variables, there is a
line for each, made conjugate to those before it: a narrow valley or a saddle is then one of the
lines. With more there are a few mixed lines, and the axes of variables that seem unfinished.

A symmetric start can lead to a saddle that those miss. So lines along which nothing happens are
then blended, and if some variables have kept in step, one more line is sought that bends down.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, isfinite, sqrt

from ncgfast.core.method.evaluator cimport Evaluator
from ncgfast.core.method.probe cimport random_sign
from ncgfast.core.method.state cimport State, inward, is_held, unit_of

cdef enum:
    # Variables, with a gradient and by differences. A conjugate line costs one gradient.
    MOST_CONJUGATE = 20
    MOST_CONJUGATE_BY_DIFFERENCES = 8
    MIXED_LINES = 4
    BLENDS = 4
    TWIN_SAMPLE = 32    # variables that are compared with all the others
    MOST_STEPS = 48     # on one side of a line

# In decreases worth having: the rise that is aimed at, and the range that will do.
cdef double TARGET = 60, LEAST_RISE = 20, MOST_RISE = 1e5
# A variable that has moved by less than this share of its size is idle.
cdef double IDLE = 1e-3
# In sizes of x. A flat side is followed this far; beyond, only where the gradient leads. Far along
# a truly flat line, f may overflow, or round to a value that is lower but false.
cdef double NEAR = 4, FAR = 1e15
# The same for a variable that has stayed at 0, for which f has shown neither a size nor a slope.
cdef double BLANK = 1e30
# Two variables whose moves differ by less than this share have kept in step.
cdef double TWIN = 1e-5
# A line with less than this of the earlier ones in it is still an axis.
cdef double LEAST_OVERLAP = 1e-3


@cython.final
cdef class Verdict(Probe):
    def __init__(self, Evaluator evaluator):
        Probe.__init__(self, evaluator)
        cdef Py_ssize_t n = self.state.n
        self.conjugate = n <= (
            MOST_CONJUGATE_BY_DIFFERENCES if evaluator.approximates else MOST_CONJUGATE)
        self.saddle = Saddle(evaluator)
        if self.conjugate:
            self.basis = self.take(n * (2 * self.state.size + 1))

    cdef void begin(self, double worth, bint suspicious) noexcept nogil:
        self.worth, self.target, self.suspicious = worth, TARGET * worth, suspicious
        self.begin_round(False)

    cdef void begin_round(self, bint looks_far) noexcept nogil:
        self.looks_far, self.was_led = looks_far, False
        self.stage, self.line, self.kept = MIXED, 0, 0
        # Differences cost more than all the axes anyway.
        self.axes = self.state.n if self.conjugate or self.evaluator.approximates else 0
        self.finding, self.is_aimed = NOTHING, False

    cdef int resume(self) except -1 nogil:
        """A lower point nearby is the better one: a far one may lie deep in an endless valley."""
        while self.examine_all():
            if self.finding == LOWER or not self.was_led:
                return True
            self.begin_round(True)
        return False

    cdef bint goes_far(self) noexcept nogil:
        """Asked by a side that would."""
        self.was_led = not self.looks_far
        return self.looks_far

    cdef int examine_all(self) except -1 nogil:
        cdef Finding finding
        while self.is_aimed or self.aim():
            self.is_aimed, self.paused = True, False
            if self.stage == BENT and not self.saddle.resume():
                return False
            if self.stage == BENT and not self.saddle.found:
                break
            finding = self.examine()
            if self.paused:
                return False
            if finding == LOWER or self.stage <= AXES and finding != NOTHING and (
                    self.finding != DOUBT):
                self.finding = finding
            if finding == LOWER or self.finding == DOUBT and not (
                    self.evaluator.approximates or self.was_led):
                break
            self.line, self.is_aimed = self.line + 1, False
        return True

    cdef double origin(self, Py_ssize_t i) noexcept nogil:
        return (<const double *>(self.start + i * self.stride))[0]

    cdef Py_ssize_t lines(self) noexcept nogil:
        """How many this stage has."""
        if self.stage == MIXED:
            return 0 if self.conjugate else MIXED_LINES
        if self.stage == AXES:
            return self.axes
        if self.stage == BLENDED:
            return BLENDS if self.count_loose() > 1 else 0
        return self.line or self.has_twins()

    cdef int aim(self) except -1 nogil:
        """The next line, in a direction about one unit long. False if none is left."""
        cdef State *s = self.state
        while self.line >= self.lines():
            if self.stage == BENT:
                return False
            self.stage, self.line = <Stage>(self.stage + 1), 0
        self.clear()
        self.variable, self.is_axis, self.far_slope = -1, self.stage == AXES, INFINITY
        if self.stage == MIXED:
            self.mix()
        elif self.stage == AXES:
            self.variable = self.line if self.axes == s.n else self.chosen[self.line]
            s.direction[self.variable] = unit_of(s, self.variable)
            self.make_conjugate()
        elif self.stage == BLENDED:
            self.blend()
        else:
            self.saddle.begin()
        return True

    cdef void mix(self) noexcept nogil:
        cdef State *s = self.state
        cdef Py_ssize_t i
        cdef double sign, size
        for i in range(s.n):
            sign = random_sign(i + self.line * s.n)
            if self.line % 2 and s.gradient[i]:
                sign = copysign(1, -s.gradient[i])
            size = max(fabs(s.x[i]), fabs(self.origin(i))) if self.line >= 2 else 0
            if not is_held(s, i):
                s.direction[i] = sign * (size or unit_of(s, i))

    cdef bint rests(self, Py_ssize_t i) noexcept nogil:
        """Whether a variable is on its bound, though nothing presses it there."""
        return inward(self.state, i) != 0 and self.evaluator.whole_gradient()[i] == 0

    cdef Py_ssize_t count_loose(self) noexcept nogil:
        """The flat lines and the resting variables."""
        cdef Py_ssize_t i, count = 0
        for i in range(self.kept):
            count += self.kept_line(i)[2 * self.state.size] == 0
        for i in range(0 if self.state.low == NULL else self.state.n):
            count += self.rests(i)
        return count

    cdef void blend(self) noexcept nogil:
        """All that is loose, at once: a product may fall though no factor alone changes it."""
        cdef State *s = self.state
        cdef Py_ssize_t i
        cdef double flip = -1 if self.line % 2 else 1       # one factor, and so the product
        for i in range(s.n):
            if self.rests(i):
                s.direction[i] = inward(s, i) * unit_of(s, i) * self.share(i)
        for i in range(self.kept):
            if self.kept_line(i)[2 * s.size] == 0:
                self.evaluator.kernels.blend(
                    s.size, 1, s.direction,
                    flip * random_sign(i + self.line // 2 * s.n) * self.share(i),
                    self.kept_line(i), s.direction)
                flip = 1

    cdef inline double share(self, Py_ssize_t i) noexcept nogil:
        """In a blend. The shares rise in some and fall in others, so no difference stays 0."""
        cdef double rising = (i + 1.0) / (self.state.n + 1)
        return rising if self.line < BLENDS // 2 else 1 - rising

    cdef bint has_twins(self) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.state.n
        cdef double move
        i = 0
        while i < n:
            move = self.move(i)
            for j in range(0 if inward(self.state, i) else n):
                if j != i and fabs(self.move(j) - move) <= TWIN * move:
                    return True
            i += 1 + n // TWIN_SAMPLE
        return False

    cdef inline double move(self, Py_ssize_t i) noexcept nogil:
        """Where a variable has ended, in a measure that its unit does not affect."""
        return fabs(self.state.x[i] / (self.origin(i) or unit_of(self.state, i)))

    cdef inline double *kept_line(self, Py_ssize_t k) noexcept nogil:
        return self.basis + k * (2 * self.state.size + 1)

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
            p = self.kept_line(k)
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
        cdef double slope = self.evaluator.kernels.dot(s.size, s.gradient, s.direction)
        self.slope = slope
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
        if INFINITY in (ahead.rise, back.rise) and min(ahead.step, -back.step) < first:
            # At the edge of f's domain, differences may not even tell which side is downhill.
            promised = max(promised, first * self.evaluator.error * sqrt(
                self.evaluator.kernels.dot(s.size, s.direction, s.direction)))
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
        # Where f is 0, even the rounding in differences would promise much.
        if promised > max(4 * self.worth, self.evaluator.approximates * DBL_EPSILON * s.depth):
            return DOUBT
        if self.stage == MIXED and self.line == self.axes == 0:
            self.choose_axes(ahead.step if ahead.rise < INFINITY else 0)
        if self.conjugate and self.stage == AXES and not is_held(s, self.variable):
            if ahead.endless or ahead.rise == back.rise == 0 < ahead.step:
                self.keep(1 if ahead.endless else min(1, ahead.step), True)
            elif 0 < ahead.rise < INFINITY and 0 < back.rise < INFINITY and self.line + 1 < s.n:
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
        cdef bint is_blank = (self.is_axis and self.evaluator.approximates
                              and s.x[i] == self.origin(i) == s.gradient[i] == 0)
        if is_blank and self.looks_far:
            end = BLANK * size
        for _count in range(MOST_STEPS if room > 0 else 0):
            length = min(length, room, end)
            rise = self.rise(sign * length)
            if length > NEAR * size and (rise == INFINITY if is_blank else rise < min(
                    -self.worth, 3 * self.slope * sign * length)):
                return Side(sign * flat, 0, True)
            if self.paused or rise < -self.worth or (
                    LEAST_RISE * self.worth < rise <= MOST_RISE * self.worth):
                return Side(sign * length, rise, False)
            if rise > LEAST_RISE * self.worth:
                steep, steep_rise = length, rise
            else:
                flat = length
            if end == flat < min(room, FAR * size) and (
                    is_blank or fall > 0 and self.leads(sign * flat)) and self.goes_far():
                end = min(max(end, self.target / fall), FAR * size)
            if flat == room or flat >= end or flat > 0.999 * steep:
                break
            # Follow a parabola where f shows one. A dip may hide between a flat and a steep part.
            guess = length * sqrt(self.target / rise) if 0 < rise < INFINITY else 0
            if steep == INFINITY:
                if size / 100 < length < NEAR * size:
                    length *= 4
                elif is_blank and rise == 0 and length > size:
                    length *= 1e4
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

    cdef void keep(self, double step, bint is_flat) noexcept nogil:
        """Record how the gradient changes along this line."""
        cdef const State *s = self.state
        if not self.has_gradient(step):
            return
        cdef double *p = self.kept_line(self.kept)
        self.evaluator.kernels.blend(s.size, step, s.direction, 0, s.direction, p)
        self.evaluator.kernels.blend(s.size, 1, s.previous, -1, s.gradient, p + s.size)
        p[2 * s.size] = 0 if is_flat else self.evaluator.kernels.dot(s.size, p, p + s.size)
        self.kept += is_flat or p[2 * s.size] > 0
