"""The second-order check: is a fall worth having left?

It takes conjugate lines through x, and the change of the gradient along each. Their curvatures give
the fall of a Newton step. With few variables the lines come from the axes, and span the whole
Hessian. With many they are a handful of Krylov steps, from the gradient plus a random vector.
Where f is no parabola along a line, f itself is followed both ways.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memcpy

from ncgfast.core.auto.hessian cimport Pair
from ncgfast.core.auto.line cimport scattered
from ncgfast.core.auto.walk cimport CONSTANT, DOUBT, LIMIT, LOWER, NOTHING, PLATEAU, TARGET, Side
from ncgfast.core.method.state cimport FEW, inward, is_held, unit_of

cdef enum:
    FEW_BY_DIFFERENCES = 10     # variables, where each gradient costs n calls
    # Krylov steps. A long run is an ill-conditioned one, and gets more; one with twins the most.
    LEAST_STEPS = 3
    ITERATIONS_A_STEP = 30
    MOST_STEPS = 8
    STEPS_FOR_TWINS = 20
    TWIN_SAMPLE = 32    # variables that are compared with all the others
    # The turns that follow the conjugate lines.
    NEWTON = 0
    BLENDS = 4
    WAY_BACK = 5
    START = 6
    ONWARD = 7

# Of the change in slope times the step, a parabola's bend is a half, and a kink's the whole.
cdef double LEAST_SHARE = 0.4, MOST_SHARE = 0.6, KINK_SHARE = 0.75
# A line that is no parabola counts as having this share of the usual curvature, at least. Another
# that is coupled to it then turns into one of negative curvature.
cdef double STAND_IN = 0.01
# The residual starts with about 1 along each eigenvector, and keeps that along a negative one.
cdef double SMALL_RESIDUAL = 0.01
# Variables are twins if their moves differ by less than this share, over their count.
cdef double TWIN = 1e-5
# In falls worth having: a promise that f does not keep may be only the gradient's noise.
cdef double IDLE_PROMISE = 100
# Variables have mattered if their moves alone would change f at x0 by this share of the fall.
cdef double MATTERED = 1e-4


@cython.final
cdef class Check(Workspace):
    def __init__(self, Walk walk, Runaway runaway):
        self.walk, self.line, self.state = walk, walk.line, walk.line.state
        self.settling, self.runaway = walk.settling, runaway
        few = FEW_BY_DIFFERENCES if self.line.evaluator.approximates else FEW
        self.hessian = Hessian(self.line, self.state.n <= few)
        if not self.hessian.is_whole:
            self.residual = self.take(self.state.n)

    cdef void begin(self) noexcept nogil:
        cdef const State *s = self.state
        self.finding, self.is_regular = NOTHING, True
        self.responds = self.is_rough = self.is_blind = False
        self.hessian.clear()
        if self.hessian.is_whole:
            self.lines = 2 * s.n
        elif has_twins(self):
            self.lines = STEPS_FOR_TWINS
        else:
            self.lines = min(LEAST_STEPS + s.nit // ITERATIONS_A_STEP, <Py_ssize_t>MOST_STEPS)
        self.turn = -1
        next_turn(self)

    cdef bint resume(self) noexcept nogil:
        cdef Finding finding
        while self.turn <= self.lines + ONWARD:
            if self.turn < self.lines:
                finding = examine(self)
            elif self.turn == self.lines + NEWTON:
                finding = try_newton(self)
            elif self.turn < self.lines + WAY_BACK:
                finding = self.walk.follow(1, False)
            elif self.turn < self.lines + ONWARD:
                finding = look_back(self)
            else:
                finding = look_onward(self)
            if self.line.tape.paused:
                return False
            self.finding = max(self.finding, finding)
            if finding == LOWER:
                return True
            next_turn(self)
        if self.hessian.count and not (self.responds or self.settling.fall() > self.walk.worth):
            self.finding = CONSTANT
        return True

    cdef bint shorten_step(self) noexcept nogil:
        while self.line.gradient(self.walk.step) != NULL:
            if isfinite(self.line.evaluator.trial.slope) or fabs(self.walk.step) < self.walk.first:
                return True
            self.walk.step /= 2
        return False


# Judging a line.

cdef Finding examine(Check self) noexcept nogil:
    """Measure the curvature, and add the line to the Hessian."""
    cdef Pair *pair = self.hessian.next()
    cdef double slope = self.line.slope(), downhill = -1 if slope > 0 else 1, share = 0
    cdef bint is_cramped = self.line.room(downhill) < min(self.line.room(-downhill), self.walk.end)
    cdef Side side = self.walk.side((-downhill if is_cramped else downhill) * self.walk.first, True)
    cdef Finding finding = NOTHING
    cdef bint has_pair = side.step and 0 <= side.bend < INFINITY and measure_pair(self, side.step)
    if has_pair:
        share = side.bend / pair.curvature
        if self.line.evaluator.approximates and self.line.room(-side.step) >= 1:
            # The differences' steps may suit another place, but these were found here.
            slope = (self.line.rise(side.step) - side.bend) / side.step
    pair.is_parabola = LEAST_SHARE < share < MOST_SHARE
    if not pair.is_parabola:
        # A jac that is level at a kink shows a minimum there. Differences only straddle it.
        finding = self.walk.follow(downhill, not 0 <= share < KINK_SHARE and (
            self.line.evaluator.approximates or fabs(slope * side.step) > self.walk.worth))
    if self.line.tape.paused or finding == LOWER:
        return finding

    cdef bint is_level = not pair.is_parabola and self.walk.ahead.bend == self.walk.back.bend == 0
    self.is_regular = self.is_regular and pair.is_parabola
    self.is_rough = self.is_rough or side.bend and not 0 < share < MOST_SHARE
    self.responds = self.responds or not is_level
    if is_level and pair.is_axis:
        pair.is_level = True
        pair.is_idle = min(fabs(self.walk.ahead.step), fabs(self.walk.back.step)) == self.walk.end
        self.is_blind |= self.state.gradient[pair.variable] != 0
    self.is_blind |= self.line.evaluator.approximates and is_level
    if has_pair and not pair.is_parabola:
        slope, pair.curvature = 0, max(pair.curvature, STAND_IN * TARGET * self.walk.least_bend * (
            side.step / self.walk.first) ** 2)
    if has_pair:
        # Later lines would have no room if they were made conjugate to one against a bound.
        self.hessian.add(side.step, slope, not self.hessian.is_whole or min(
            self.line.room(1), self.line.room(-1)) >= self.walk.first)
    return finding


cdef bint measure_pair(Check self, double step) noexcept nogil:
    """False if the gradient at the step is not on hand, or not finite."""
    cdef const State *s = self.state
    cdef Pair *pair = self.hessian.next()
    cdef const double *gradient = NULL
    cdef Py_ssize_t i
    if not self.has_change:
        gradient = self.line.gradient(step)
    if gradient != NULL:
        for i in range(s.n):
            pair.step[i] = step * s.direction[i]
            pair.change[i] = gradient[i] - s.gradient[i]
            if is_held(s, i) and is_pushed(self, i):
                pair.change[i] = 0
        pair.curvature = self.line.evaluator.kernels.dot(s.size, pair.step, pair.change)
        self.has_change = True
    return self.has_change and isfinite(pair.curvature)


cdef Finding try_newton(Check self) noexcept nogil:
    """Shorten the step until f falls, for as long as it promises enough."""
    cdef double left = self.hessian.left, worth = self.walk.worth
    self.walk.step = 1
    while left * self.walk.step > worth and self.line.evaluator.moves(self.walk.step):
        if self.walk.rise(self.walk.step) < -worth / 2:
            return LOWER
        self.walk.step /= 4
    return DOUBT if left > IDLE_PROMISE * worth else NOTHING


cdef Finding look_back(Check self) noexcept nogil:
    """Tell a plateau from redundant variables, whose moves make no difference at x0 either."""
    if self.turn == self.lines + WAY_BACK:
        self.back_at_start = self.line.rise(1)
    cdef double difference = fabs(self.line.rise(1) - self.back_at_start)
    return PLATEAU if difference > max(
        MATTERED * self.settling.fall(), self.walk.least_bend) else NOTHING


cdef Finding look_onward(Check self) noexcept nogil:
    cdef double rise = self.walk.rise(1)
    self.walk.step = 1
    return LOWER if rise < -self.walk.worth else NOTHING if rise > self.walk.least_bend else LIMIT


# Choosing the lines. Each `aim` writes the direction, and returns False if its turn has none.

cdef void next_turn(Check self) noexcept nogil:
    cdef State *s = self.state
    cdef bint has_line = False
    while not has_line:
        self.turn += 1
        self.line.clear()
        if self.turn < self.lines:
            has_line = aim_by_axis(self) if self.hessian.is_whole else aim_by_residual(self)
        elif self.turn == self.lines + NEWTON:
            has_line = self.hessian.left > self.walk.worth
            memcpy(s.direction, self.hessian.newton, s.n * sizeof(double))
        elif self.turn < self.lines + WAY_BACK:
            has_line = aim_blend(self, self.turn - self.lines)
        elif self.turn <= self.lines + START:
            has_line = aim_back(self, self.turn == self.lines + START)
        elif self.turn == self.lines + ONWARD:
            has_line = self.runaway.aim() and self.line.room(1) > 1
        else:
            return
    if self.turn < self.lines:
        self.hessian.make_conjugate()
    self.has_change = False
    self.walk.set_range(self.turn < self.lines and self.hessian.next().is_axis)


cdef bint aim_by_axis(Check self) noexcept nogil:
    """First the variables inside their bounds, and then those that may leave one."""
    cdef State *s = self.state
    cdef Py_ssize_t i = self.turn % s.n
    if is_pressed(self, i):
        self.responds = True
        return False
    s.direction[i], self.hessian.next().variable = unit_of(s, i), i
    return (inward(s, i) == 0) == (self.turn < s.n)


cdef bint aim_by_residual(Check self) noexcept nogil:
    """A step of conjugate gradients, in the variables whose bounds leave room for probes."""
    cdef State *s = self.state
    cdef const Pair *last = self.hessian.next()
    cdef double along = 0, squares = 0
    cdef Py_ssize_t i
    if not self.is_regular and self.turn >= MOST_STEPS:
        return False
    if self.turn == 0 or not self.is_regular:   # without a parabola, all that is left is to sample
        for i in range(s.n):
            squares += (s.gradient[i] * unit_of(s, i)) ** 2
        along, squares = sqrt(s.n / squares) if squares else 0, 0
        for i in range(s.n):
            self.residual[i] = scattered(i + self.turn * s.n)
            self.residual[i] -= along * s.gradient[i] * unit_of(s, i)
    elif self.hessian.count < self.turn:
        return False
    else:
        for i in range(s.n):
            along += self.residual[i] * last.step[i] / unit_of(s, i)
        for i in range(s.n):
            self.residual[i] -= along / last.curvature * last.change[i] * unit_of(s, i)
    for i in range(s.n):
        if has_room(self, i):
            s.direction[i] = self.residual[i] * unit_of(s, i)
            squares += self.residual[i] ** 2
        elif not is_resting(self, i):
            self.responds = True
    return squares > SMALL_RESIDUAL ** 2


cdef bint aim_blend(Check self, Py_ssize_t index) noexcept nogil:
    """All level axes and resting variables at once: a product may fall though no factor alone
    changes it. Among the blends, one factor takes both signs, and the shares both orders."""
    cdef State *s = self.state
    cdef Py_ssize_t i, k, count = 0
    cdef double share, flip = -1 if index % 2 else 1
    for k in range(self.hessian.count * self.hessian.is_whole):
        if self.hessian.pairs[k].is_level:
            s.direction[self.hessian.pairs[k].variable], flip = flip, 1
    for i in range(s.n):
        if is_resting(self, i):
            s.direction[i] = inward(s, i)
        elif index == 1 and not (self.hessian.is_whole or has_room(self, i)) and is_pushed(self, i):
            s.direction[i] = (s.gradient[i] < 0) - (s.gradient[i] > 0)  # no other line moves it
            count += s.gradient[i] != 0
        share = (i + 1.0) / (s.n + 1)
        s.direction[i] *= unit_of(s, i) * (share if index > BLENDS // 2 else 1 - share)
        count += s.direction[i] != 0
    return count > 1


cdef bint aim_back(Check self, bint with_idle) noexcept nogil:
    """To x0, but for variables whose best value is 0 or a bound: a height of 0 idles others."""
    cdef State *s = self.state
    cdef const Pair *pair
    cdef Py_ssize_t i, k
    cdef bint has_moved = False
    for i in range(s.n * self.hessian.is_whole):
        s.direction[i] = 0 if is_pressed(self, i) else self.settling.origin(i) - s.x[i]
    for k in range(self.hessian.count * self.hessian.is_whole):
        pair = self.hessian.pairs + k
        if pair.is_idle and s.direction[pair.variable]:
            s.direction[pair.variable] *= with_idle
            has_moved = True
        elif pair.is_parabola and fabs(s.x[pair.variable] / s.direction[pair.variable]) < MATTERED:
            s.direction[pair.variable] = 0
    return has_moved


cdef inline bint has_room(Check self, Py_ssize_t i) noexcept nogil:
    """For a probe to either side."""
    cdef const State *s = self.state
    return s.low == NULL or min(s.x[i] - s.low[i], s.high[i] - s.x[i]) > unit_of(s, i) * sqrt(
        TARGET * self.walk.least_bend / self.walk.depth)


cdef inline double force_on(Check self, Py_ssize_t i) noexcept nogil:
    return fabs(self.line.evaluator.whole_gradient()[i]) * unit_of(self.state, i)


cdef inline bint is_pushed(Check self, Py_ssize_t i) noexcept nogil:
    """By a force that promises a fall worth having."""
    return not force_on(self, i) ** 2 <= self.walk.worth * self.walk.depth


cdef inline bint is_resting(Check self, Py_ssize_t i) noexcept nogil:
    """On its bound, though nothing presses it there. A force beyond all measure is a pole's."""
    cdef const State *s = self.state
    return inward(s, i) and s.low[i] < s.high[i] and (
        not is_pushed(self, i) or DBL_EPSILON * force_on(self, i) > max(self.walk.depth, fabs(s.f)))


cdef inline bint is_pressed(Check self, Py_ssize_t i) noexcept nogil:
    return is_held(self.state, i) and not is_resting(self, i)


cdef inline double move_of(Check self, Py_ssize_t i) noexcept nogil:
    return fabs((self.state.x[i] - self.settling.origin(i)) / (self.settling.origin(i) or 1))


cdef bint has_twins(Check self) noexcept nogil:
    """Whether two variables have kept in step, as a symmetry makes them. It may hide a saddle."""
    cdef const State *s = self.state
    cdef Py_ssize_t j, k, size = min(s.n, <Py_ssize_t>TWIN_SAMPLE)
    cdef Py_ssize_t sample[TWIN_SAMPLE]
    cdef double moves[TWIN_SAMPLE]
    cdef double move, margin
    for k in range(size):
        sample[k] = k * s.n // size
        moves[k] = INFINITY if inward(s, sample[k]) else move_of(self, sample[k])
    for j in range(s.n):
        # Variables that all converge to 0 make the same move, but for what is left of each.
        move = move_of(self, j)
        margin = TWIN / s.n * min(move, fabs(s.x[j] / (self.settling.origin(j) or 1)))
        for k in range(size):
            if fabs(move - moves[k]) <= margin and j != sample[k]:
                return True
    return False
