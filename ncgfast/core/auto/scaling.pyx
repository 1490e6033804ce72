"""Choose a unit for each variable, from the sizes in x, the bounds and measured curvature.

Over its unit, each variable's curvature raises f by the same amount: half the depth. With few
variables, or no gradient, each axis is probed. With many, all are probed at once.
"""

cimport cython
from libc.math cimport INFINITY, exp, fabs, isfinite, log, sqrt
from libc.string cimport memcpy

from ncgfast.core.auto.line cimport scattered
from ncgfast.core.method.state cimport inward, last_digits, noise_of

cdef enum:
    ATTEMPTS = 40       # probes on one line
    CENTRED = 10        # of them; then x may be at the edge of f's domain, so try one side
    ROUNDS = 10         # of equilibration
    SAMPLE = 256        # entries that show a vector's scatter

# In like units, the logarithms of the entries of x, or of the gradient, deviate by less than this.
cdef double EVEN_SCATTER = 2.5
# The units in use stand unless the logarithms of the measured ones deviate from them by this much.
# Curvatures within the second factor cannot lead to that, so their units need no further probes.
cdef double EVEN_UNITS = 1.2, EVEN_CURVATURES = 100
# Where the user's units stand, so does a first step of length 1, unless it is off by this factor.
cdef double EVEN_STEP = 100
# The first probe, as a share of the size: along an axis, and along all at once.
cdef double AXIS_PROBE = 0.01, JOINT_PROBE = 1e-4
# A probe's length changes by these factors: on a slope, where f shows nothing, and if too long.
cdef double STRIDE = 10, LEAP = 100, RETREAT = 30
# In noises: a smaller quadratic term is not to be believed.
cdef double RESOLVED = 100
# A quadratic term below this share of the linear one, or of f, is a local one.
cdef double LOCAL = 0.05
# f is a parabola for as long as its curvature stays within this factor.
cdef double HOLD = 2
# The unit that a variable's size alone gives it: a whole step must not bring it to 0.
cdef double OWN = 0.5
# No unit is outside this range, so that squares are numbers. No probe goes past the last.
cdef double LEAST_UNIT = 1e-150, MOST_UNIT = 1e150, FARTHEST = 1e30
# Where nothing leads further, f must stay flat for so many sizes before a variable counts as idle.
cdef double BLIND = 1e6
# By chance, a change in the gradient may be this share of the typical one, and the logarithms of
# the changes deviate so much. Equilibration ends there, once no unit changes by the last factor.
cdef double CHANCE = 0.01, CHANCE_SCATTER = 1.6, SETTLED_FACTOR = 10


cdef double scatter(const double *vector, Py_ssize_t n) noexcept nogil:
    """The standard deviation of the logarithms of the entries that are not 0."""
    cdef double entry, total = 0, squares = 0
    cdef Py_ssize_t k, count = 0, size = min(n, <Py_ssize_t>SAMPLE)
    for k in range(size):
        entry = fabs(vector[k * n // size])
        if 0 < entry < INFINITY:
            entry = log(entry)
            total, squares, count = total + entry, squares + entry * entry, count + 1
    return sqrt(max(0, squares / count - (total / count) ** 2)) if count else 0


cdef bint looks_uneven(const State *s) noexcept nogil:
    """Whether the units are worth measuring. The gradient may prompt that, but never sets them."""
    cdef Py_ssize_t i
    if scatter(s.x, s.n) > EVEN_SCATTER:
        return True
    # Many variables of like size are in like units, however hard some are pushed at the start.
    for i in range(0 if s.n <= FEW else s.n):
        if s.x[i] != s.x[0]:
            return False
    return scatter(s.gradient, s.n) > EVEN_SCATTER


cdef inline double usable(double unit) noexcept nogil:
    return min(max(unit, LEAST_UNIT), MOST_UNIT)


cdef inline double curvature(Shape shape) noexcept nogil:
    return 2 * shape.bend / shape.length / shape.length


cdef inline bint holds(Shape first, Shape second) noexcept nogil:
    return 1 / HOLD < first.bend / second.bend * (second.length / first.length) ** 2 < HOLD


cdef inline double half_width(const State *s, Py_ssize_t i) noexcept nogil:
    return MOST_UNIT if s.low == NULL else min((s.high[i] - s.low[i]) / 2, MOST_UNIT)


cdef inline double change_of(const State *s, const double *units, const double *gradient,
                             Py_ssize_t i) noexcept nogil:
    """In an entry of the gradient, times its unit. It is no less than rounding could hide."""
    return units[i] * (s.direction[i] != 0) * max(
        fabs(gradient[i] - s.gradient[i]), s.precision * fabs(s.gradient[i]))


cdef class Units(Preconditioner):
    def __init__(self, Py_ssize_t n):
        Preconditioner.__init__(self, n)
        self.definite = self.provisional = True

    cdef void reset(self) noexcept nogil:
        self.ready = False


@cython.final
cdef class Scaling(Workspace):
    def __init__(self, Line line, Units in_use):
        cdef Py_ssize_t n = line.state.n
        self.line, self.state, self.in_use = line, line.state, in_use
        self.by_axes = not is_joint(line.evaluator)
        self.units = self.take(n)
        in_use.diagonal = in_use.take(n)    # its own, since `hess_inv` keeps it after the run
        if self.by_axes:
            self.shapes = <Shape *>self.take(n * sizeof(Shape) // sizeof(double))
            self.place = self.take(n)

    cdef bint is_fresh(self) noexcept nogil:
        """x has moved by little, beside both its units and the sizes that were probed."""
        cdef const State *s = self.state
        cdef Py_ssize_t i
        if s.units == NULL or not self.by_axes:
            return s.units != NULL and self.nit == s.nit
        for i in range(s.n):
            if STRIDE * fabs(s.x[i] - self.place[i]) > min(
                    s.units[i], self.shapes[i].length / AXIS_PROBE or INFINITY):
                return False
        return True

    cdef bint has_dwindled(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.state.n):
            if LEAP * fabs(self.state.x[i]) < min(fabs(self.place[i]), self.units[i]):
                return True
        return False

    cdef bint has_blind_spot(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.state.n if self.by_axes and not self.goes_far else 0):
            if self.shapes[i].bend == 0 < half_width(self.state, i):
                return True
        return False

    cdef void begin(self, bint goes_far) noexcept nogil:
        cdef State *s = self.state
        cdef double size = sqrt(self.line.evaluator.kernels.dot(s.size, s.x, s.x) / s.n) or 1
        cdef Py_ssize_t i
        for i in range(s.n if s.units == NULL else 0):
            self.units[i] = usable((fabs(s.x[i]) or 1) if self.by_axes else size)
        if self.by_axes:
            memcpy(self.place, s.x, s.n * sizeof(double))
        self.goes_far, self.shrinkage, self.nit = goes_far, 1, s.nit
        self.turn, self.turns = 0, 2 * s.n if self.by_axes else ROUNDS
        self.aim()

    cdef bint resume(self) noexcept nogil:
        cdef Py_ssize_t n = self.state.n
        while self.turn < self.turns:
            if not self.by_axes:
                self.equilibrate()
            elif self.turn < n:
                self.measure_axis(self.turn)
            else:
                self.extend_axis(self.turn - n)
            if self.line.tape.paused:
                return False
            self.turn += 1
            if self.by_axes and self.turn == n:
                self.set_depth()
            self.aim()
        self.state.units = self.units
        return True

    cdef void aim(self) noexcept nogil:
        cdef State *s = self.state
        cdef Py_ssize_t i
        self.line.clear()
        if self.by_axes:
            s.direction[self.turn % s.n] = 1
            return
        for i in range(s.n):
            if not inward(s, i):
                s.direction[i] = self.units[i] * scattered(i + self.turn * s.n)

    cdef Shape shape(self, double step, bint is_centred) noexcept nogil:
        """The other way, if the bounds leave no room. Without a gradient it takes a second value:
        halfway, or if `is_centred` behind x, which a sharp bend close to x cannot fool."""
        if self.by_axes and self.line.room(step) < 1:
            step = -step
        cdef double far = self.line.rise(step), linear = self.line.slope() * step
        if self.line.evaluator.approximates and not 0 < fabs(far) < INFINITY:
            linear = 0
        elif self.line.evaluator.approximates:
            if is_centred and self.line.room(-step) >= 1:
                linear = (far - self.line.rise(-step)) / 2
            else:
                linear = 4 * self.line.rise(step / 2) - far
        return Shape(fabs(step), fabs(linear), fabs(far - linear), -1 if linear * step > 0 else 1)

    cdef Shape nearby_shape(self, double length, double near, double blind,
                            double most) noexcept nogil:
        """Over a length at which the curvature is local, yet above the noise. If there is none,
        it has no bend, and the length for which f is straight.

        It goes past `blind` only on a slope. Past `near`, a bend may be only the rounding of a
        variable that cancels, and above f it may be a wall: then it must hold at a second length.
        """
        cdef const State *s = self.state
        cdef Shape shape, longer = Shape(0, 0, 0, 1), straight = longer
        cdef double resolution, sign = -1 if self.by_axes and self.line.slope() > 0 else 1
        cdef bint grows = False, shrinks = False
        cdef int attempt
        for attempt in range(ATTEMPTS):
            shape = self.shape(sign * min(length, most), not grows and attempt < CENTRED)
            resolution = RESOLVED * max(noise_of(s), s.precision * shape.linear)
            if self.line.tape.paused or grows and not isfinite(shape.bend):
                break
            if shape.bend <= resolution < INFINITY:
                if shape.linear > resolution:
                    straight = Shape(shape.length, shape.linear, 0, shape.downhill)
                if shrinks or length >= most or length >= blind and shape.linear <= resolution:
                    break
                grows, length = True, length * (STRIDE if shape.linear > resolution else LEAP)
                length = min(length, near) if shape.length < near else length
                length = length if shape.linear > resolution else min(length, blind)
            elif grows:
                if length <= near and shape.bend <= fabs(s.f) or holds(
                        shape, self.shape(sign * shape.length / 3, False)):
                    return shape
                break
            elif shape.bend <= LOCAL * max(shape.linear, fabs(s.f)) < INFINITY:
                return shape
            elif holds(shape, longer):
                break
            else:
                longer = shape if isfinite(shape.bend) else longer
                shrinks, length = True, shape.length / RETREAT
        return longer if shrinks and not straight.length else straight

    cdef void measure_axis(self, Py_ssize_t i) noexcept nogil:
        """A far probe may overflow f, so go far only if f may yet show there."""
        cdef const State *s = self.state
        cdef double size = fabs(s.x[i]), near = max(1, 2 * size)
        cdef double most = min(half_width(s, i), FARTHEST * near)
        cdef bint may_show = size == 0 if self.line.evaluator.approximates else s.gradient[i] != 0
        cdef double blind = most if may_show else BLIND * near
        if not self.goes_far:
            blind = near if may_show or size < 1 / BLIND else 2 * size
        self.shapes[i] = Shape(0, 0, 0, 1)
        if most > 0:
            self.shapes[i] = self.nearby_shape(AXIS_PROBE * min(size or 1, most), near, blind, most)

    cdef void set_depth(self) noexcept nogil:
        """Twice the most that one variable alone offers. Near a minimum that is little, so it is
        also enough to give one variable a unit of its own size."""
        cdef State *s = self.state
        cdef double reach, room, own, gain = 0, least = INFINITY, steepest = 0, flattest = INFINITY
        cdef Shape shape
        cdef Py_ssize_t i
        for i in range(s.n):
            shape = self.shapes[i]
            if shape.bend:
                room = INFINITY if s.low == NULL else fabs(
                    s.x[i] - (s.low if shape.downhill < 0 else s.high)[i])
                # To the parabola's lowest point, or as far towards it as can be trusted.
                reach = min(max(fabs(s.x[i]), shape.length / AXIS_PROBE), room) / shape.length
                gain = max(gain, shape.linear * min(shape.linear / (2 * shape.bend), reach))
            if half_width(s, i) > 0:
                steepest = max(steepest, curvature(shape) if shape.bend else INFINITY)
                flattest = min(flattest, curvature(shape) if shape.bend else 0)
            own = curvature(shape) * (OWN * s.x[i]) ** 2
            least = min(least, own if own > 0 else INFINITY)
        self.is_uneven = not steepest <= EVEN_CURVATURES * flattest
        s.depth = max(gain, min(least, fabs(s.f)) if least < INFINITY else 0,
                      sqrt(noise_of(s)) * sqrt(fabs(s.f)), RESOLVED * noise_of(s)) or 1

    cdef void extend_axis(self, Py_ssize_t i) noexcept nogil:
        """A unit goes past the variable's own size only as far as f is seen to be a parabola:
        a longer step could land on a plateau."""
        cdef const State *s = self.state
        cdef Shape first = self.shapes[i]
        cdef double length, own = OWN * fabs(s.x[i]), held = first.length
        cdef double unit = own or OWN
        if first.bend:
            unit = sqrt(s.depth / curvature(first))
        elif first.linear:      # f is straight, so go as far as changes it by the depth
            unit = max(own, held * min(1, s.depth / first.linear))
        unit = min(unit, half_width(s, i))
        while unit > max(own, STRIDE * held) and first.bend and self.is_uneven:
            length = min(unit, STRIDE * max(own, held, min(1 / STRIDE, STRIDE * held)))
            if holds(first, self.shape(first.downhill * length, False)):
                held = length
            else:
                unit = max(own, held, length / STRIDE)
        if not self.line.tape.paused:
            self.shrinkage, self.units[i] = max(self.shrinkage, self.units[i] / unit), usable(unit)

    cdef void equilibrate(self) noexcept nogil:
        """After Bradley and Murray. All variables move by about their units, at random. Where
        that changes an entry of the gradient by more than the others, its unit is too large."""
        cdef State *s = self.state
        cdef double near = max(1, 1 / self.units[0])
        cdef Shape shape = self.nearby_shape(
            JOINT_PROBE, near, FARTHEST if s.products.gg else BLIND * near, FARTHEST)
        cdef const double *gradient = self.line.gradient(shape.length) if shape.length else NULL
        cdef double change, factor, typical, logs = 0, squares = 0, most = 1
        cdef Py_ssize_t i, count = 0
        if self.line.tape.paused:
            return
        for i in range(0 if gradient == NULL else s.n):
            change = log(change_of(s, self.units, gradient, i))
            if isfinite(change):
                logs, squares, count = logs + change, squares + change * change, count + 1
        if count == 0:
            s.depth, self.turns = 1, 0
            return
        # If f showed only far out, the sizes in x were no measure.
        cdef double growth = max(1, shape.length / AXIS_PROBE)
        typical = exp(logs / count)
        s.depth = typical / shape.length * growth * growth
        for i in range(s.n):
            # A small change may be chance, so a unit shrinks at once, but grows only slowly.
            change, factor = change_of(s, self.units, gradient, i) / typical, 1
            if 0 < change < CHANCE:
                factor = sqrt(CHANCE / change)
            elif 0 < change < INFINITY:
                factor = sqrt(sqrt(2 / (1 + change * change)))
            self.units[i] = usable(self.units[i] * factor * growth)
            most = max(most, factor, 1 / factor)
        self.shrinkage *= most
        if most < SETTLED_FACTOR and squares / count - (logs / count) ** 2 < CHANCE_SCATTER ** 2:
            self.turns = 0

    cdef bint are_better(self) noexcept nogil:
        """Than the units in use, which are the user's at first."""
        cdef const State *s = self.state
        cdef double ratio, total = 0, squares = 0, count = 0
        cdef Py_ssize_t i
        for i in range(s.n):
            ratio = log(s.units[i] / (sqrt(self.in_use.diagonal[i]) if self.in_use.ready else 1))
            if half_width(s, i) > 0:
                total, squares, count = total + ratio, squares + ratio * ratio, count + 1
        return squares / count - (total / count) ** 2 > EVEN_UNITS ** 2

    cdef void adopt(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.state.n):
            self.in_use.diagonal[i] = self.units[i] * self.units[i]
        self.in_use.ready = True

    cdef double influence(self, Py_ssize_t i) noexcept nogil:
        return curvature(self.shapes[i]) * self.state.x[i] * self.state.x[i]

    cdef double rounding(self) noexcept nogil:
        cdef const State *s = self.state
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(s.n):
            total += s.depth * (last_digits(s) * s.x[i] / s.units[i]) ** 2
        return total

    cdef double first_step(self) noexcept nogil:
        """Newton's for the measured curvature, but no more than a unit."""
        cdef const State *s = self.state
        cdef double move, longest = 0, squares = 0
        cdef Py_ssize_t i
        for i in range(s.n):
            move = fabs(s.direction[i]) / s.units[i]
            longest, squares = max(longest, move), squares + move * move
        cdef double step = min(-s.slope / (s.depth * squares),
                               1 / longest if self.by_axes else INFINITY)
        cdef double length = step * sqrt(s.square)
        if s.nit == 0 and not self.in_use.ready and 1 / EVEN_STEP < length < EVEN_STEP:
            return step / length
        return step
