"""The second-order check: is a fall worth having left?

It takes conjugate directions through x, and the change of the gradient along each. Their curvatures
give the fall of a Newton step. With few variables the directions come from the axes, and span the
whole Hessian. With many they are a handful of Krylov steps, from the gradient plus a random vector.
Where f is no parabola along a direction, f itself is followed both ways.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, copysign, fabs, isfinite, sqrt
from libc.string cimport memcpy, memset

from ncgfast.core.auto.line cimport scattered
from ncgfast.core.auto.scaling cimport FEW
from ncgfast.core.method.state cimport inward, is_held, noise_of
from ncgfast.core.tune cimport tune

cdef enum:
    # Up to so many variables the Hessian is whole. By differences, each gradient costs n calls.
    FEW_BY_DIFFERENCES = 10
    # Krylov steps: one more for so many iterations, as a long run is an ill-conditioned one.
    LEAST_STEPS = 3
    MOST_STEPS = 20
    ITERATIONS_A_STEP = 30
    TWIN_SAMPLE = 32    # variables that are compared with all the others
    BLENDS = 4
    LAST_TURN = BLENDS + 1
    MOST_WALKS = 40     # probes on one side of a line

# A probe must bend f by so many noises. It aims at a multiple of that, and may bend it by the last.
cdef double NOISES = 200, TARGET = 30, MOST_BEND = 1e5
# The shortest probe, as a share of x, so that rounding spoils little of it.
cdef double SHORTEST = 1e3 * DBL_EPSILON
# In sizes of x: how far a flat line is followed. Beyond, f may round to a lower but false value.
cdef double REACH = 4
# Of the change in slope times the step, a parabola's bend is a half, and a kink's the whole.
cdef double LEAST_SHARE = 0.4, MOST_SHARE = 0.6, KINK_SHARE = 0.75
# A flat line counts as having this share of the usual curvature. Another that is coupled to it
# then turns into one of negative curvature.
cdef double FLAT_CURVATURE = 0.01
# A line with less than this share of others in it is still an axis.
cdef double LEAST_OVERLAP = 1e-3
# Variables are in step if they differ by less than this share, over their count.
cdef double TWIN = 1e-5
# A variable has mattered if its move alone would have changed f at x0 by this share of the fall.
cdef double MATTERED = 1e-4
# In falls worth having: a promise that f does not keep may be only the gradient's noise.
cdef double IDLE_PROMISE = 100
# A curvature below this share of the variable's own is lost in the errors of the other lines.
cdef double SINGULAR = 1e-11, SINGULAR_BY_DIFFERENCES = 1e-8


cdef inline double unit(const State *s, Py_ssize_t i) noexcept nogil:
    return 1 if s.units == NULL else s.units[i]


cdef inline bint is_resting(Check self, Py_ssize_t i) noexcept nogil:
    """On its bound, though nothing worth having presses it there."""
    cdef const State *s = self.state
    return inward(s, i) and s.low[i] < s.high[i] and (
        self.line.evaluator.whole_gradient()[i] * unit(s, i)) ** 2 <= self.worth * self.depth


cdef inline bint is_pressed(Check self, Py_ssize_t i) noexcept nogil:
    return is_held(self.state, i) and not is_resting(self, i)


cdef bint has_twins(Check self) noexcept nogil:
    """Whether two variables have kept in step, as a symmetry makes them. It may hide a saddle."""
    cdef const State *s = self.state
    cdef Py_ssize_t i, j, k
    for i in range(s.n):
        self.residual[i] = fabs((s.x[i] - self.settling.origin(i)) / (self.settling.origin(i) or 1))
    for k in range(min(s.n, <Py_ssize_t>TWIN_SAMPLE)):
        i = k * s.n // min(s.n, <Py_ssize_t>TWIN_SAMPLE)
        for j in range(0 if inward(s, i) else s.n):
            if j != i and fabs(self.residual[j] - self.residual[i]) <= TWIN * self.residual[i] / s.n:
                return True
    return False


@cython.final
cdef class Check(Workspace):
    def __init__(self, Line line, Settling settling, bint for_covariance):
        cdef Py_ssize_t k, n = line.state.n, size = line.state.size
        self.line, self.state, self.settling = line, line.state, settling
        self.is_whole = for_covariance or n <= (
            FEW_BY_DIFFERENCES if line.evaluator.approximates else FEW)
        cdef Py_ssize_t count = n + 1 if self.is_whole else 1
        self.pairs = <Pair *>self.take(count * sizeof(Pair) // sizeof(double))
        self.newton = self.take(2 * (count + 1) * size)
        self.residual = self.newton + size
        for k in range(count):
            self.pairs[k].step = self.newton + 2 * (k + 1) * size
            self.pairs[k].change = self.pairs[k].step + size

    cdef void begin(self, double worth) noexcept nogil:
        cdef const State *s = self.state
        self.worth, self.least_bend = worth, max(worth, NOISES * noise_of(s))
        self.depth = self.settling.curvature if s.units == NULL else s.depth
        self.finding, self.responds, self.has_flat_axis = NOTHING, False, False
        self.turn, self.kept, self.left, self.is_regular = -1, 0, 0, True
        self.lines = 2 * s.n if self.is_whole else min(
            <Py_ssize_t>tune(10, LEAST_STEPS) + s.nit // ITERATIONS_A_STEP, <Py_ssize_t>tune(12, 8))
        if not self.is_whole and has_twins(self):
            self.lines = MOST_STEPS
        memset(self.newton, 0, s.size * sizeof(double))
        self.aim()

    cdef bint resume(self) noexcept nogil:
        """The turns are the conjugate lines, the Newton step, and the blends."""
        cdef Finding finding
        while self.turn <= self.lines + LAST_TURN:
            if self.turn < self.lines:
                finding = self.examine()
            elif self.turn == self.lines:
                finding = self.try_newton()
            elif self.turn < self.lines + LAST_TURN:
                finding = self.follow(1, False)
            else:
                finding = self.look_back()
            if self.line.tape.paused:
                return False
            if finding == LOWER:
                self.finding = LOWER
                return True
            self.finding = max(self.finding, finding)
            self.aim()
        if self.kept and not self.responds:
            self.finding = CONSTANT
        return True

    cdef bint aim(self) noexcept nogil:
        """Go to the next turn that has a line."""
        cdef State *s = self.state
        cdef bint found = False
        while not found and self.turn <= self.lines + LAST_TURN:
            self.turn += 1
            self.line.clear()
            self.pair = self.pairs + self.kept * self.is_whole
            if self.turn < self.lines:
                found = self.seed_axis() if self.is_whole else self.seed_residual()
                if found:
                    self.make_conjugate()
            elif self.turn == self.lines:
                found = self.left > self.worth
                memcpy(s.direction, self.newton, s.n * sizeof(double))
            elif self.turn < self.lines + LAST_TURN:
                self.pair.is_axis = False
                found = self.seed_blend(self.turn - self.lines)
            elif self.turn == self.lines + LAST_TURN:
                found = self.seed_way_back()
        self.has_change = False
        self.set_range()

    cdef bint seed_axis(self) noexcept nogil:
        """First the variables inside their bounds, and then those that may leave one."""
        cdef State *s = self.state
        cdef Py_ssize_t i = self.turn % s.n
        if (inward(s, i) == 0) != (self.turn < s.n):
            return False
        if is_pressed(self, i):
            self.responds = True
            return False
        s.direction[i], self.pair.variable = unit(s, i), i
        self.pair.is_axis, self.pair.is_level, self.pair.is_idle = True, False, False
        return True

    cdef bint is_free(self, Py_ssize_t i) noexcept nogil:
        """Whether the bounds leave a variable room for the probes."""
        cdef const State *s = self.state
        return s.low == NULL or min(s.x[i] - s.low[i], s.high[i] - s.x[i]) > unit(s, i) * sqrt(
            TARGET * self.least_bend / self.depth)

    cdef bint seed_residual(self) noexcept nogil:
        cdef State *s = self.state
        cdef Py_ssize_t i
        cdef double along = 0, squares = 0
        if self.turn == 0:
            for i in range(s.n):
                squares += (s.gradient[i] * unit(s, i)) ** 2
            along = sqrt(s.n / squares) if squares else 0
            for i in range(s.n):
                self.residual[i] = scattered(i) - along * s.gradient[i] * unit(s, i)
        elif self.kept < self.turn or self.pair.is_flat:
            return False
        else:
            for i in range(s.n):
                along += self.residual[i] * self.pair.step[i] / unit(s, i)
            for i in range(s.n):
                self.residual[i] -= along / self.pair.curvature * self.pair.change[i] * unit(s, i)
        squares, self.pair.is_axis = 0, False
        for i in range(s.n):
            if self.is_free(i):
                s.direction[i] = self.residual[i] * unit(s, i)
                squares += self.residual[i] ** 2
            else:
                self.responds = self.responds or not is_resting(self, i)
        # At first it has about 1 along each eigenvector, and it keeps that along a negative one.
        return squares > FLAT_CURVATURE ** 2

    cdef bint seed_blend(self, Py_ssize_t index) noexcept nogil:
        """All flat axes and resting variables at once: a product may fall though no factor alone
        changes it. Among the blends, one factor takes both signs, and the shares both orders."""
        cdef State *s = self.state
        cdef Py_ssize_t i, k, count = 0
        cdef double share, flip = -1 if index % 2 else 1
        for k in range(self.kept * self.is_whole):
            if self.pairs[k].is_level:
                s.direction[self.pairs[k].variable], flip = flip, 1
        for i in range(s.n):
            if is_resting(self, i):
                s.direction[i] = inward(s, i)
            share = (i + 1.0) / (s.n + 1)
            s.direction[i] *= unit(s, i) * (share if index > BLENDS // 2 else 1 - share)
            count += s.direction[i] != 0
        return count > 1

    cdef bint seed_way_back(self) noexcept nogil:
        """To x0, but for the variables that no longer matter."""
        cdef State *s = self.state
        cdef Py_ssize_t i, k
        cdef bint has_moved = False
        for i in range(s.n):
            s.direction[i] = self.settling.origin(i) - s.x[i]
        for k in range(self.kept * self.is_whole):
            if self.pairs[k].is_idle and s.direction[self.pairs[k].variable]:
                s.direction[self.pairs[k].variable], has_moved = 0, True
        return has_moved

    cdef void make_conjugate(self) noexcept nogil:
        cdef State *s = self.state
        cdef const Pair *pair
        cdef double overlap
        cdef Py_ssize_t i, k
        for k in range(self.kept if self.is_whole else self.kept > 0):
            pair = self.pairs + k
            overlap = self.line.evaluator.kernels.dot(s.size, s.direction, pair.change)
            self.line.evaluator.kernels.blend(
                s.size, 1, s.direction, -overlap / pair.curvature, pair.step, s.direction)
        for i in range(s.n * self.is_whole):
            if i != self.pair.variable and fabs(s.direction[i]) > LEAST_OVERLAP * unit(s, i):
                self.pair.is_axis = False

    cdef double reach(self, Py_ssize_t i) noexcept nogil:
        return max(fabs(self.state.x[i]), fabs(self.settling.origin(i)), unit(self.state, i))

    cdef void set_range(self) noexcept nogil:
        cdef const State *s = self.state
        cdef double move, squares = 0, along_x = 0, longest = 0
        cdef Py_ssize_t i
        for i in range(s.n):
            move = fabs(s.direction[i]) / unit(s, i)
            squares, along_x = squares + move * move, along_x + move * fabs(s.x[i]) / unit(s, i)
            longest = max(longest, fabs(s.direction[i]) / self.reach(i))
        self.end = REACH / longest
        self.first = min(self.end, max(sqrt(2 * TARGET * self.least_bend / (self.depth * squares)),
                                       SHORTEST * along_x / squares))

    cdef Finding examine(self) noexcept nogil:
        cdef double slope = self.line.slope(), sign = -1 if slope > 0 else 1
        if self.line.room(sign) < min(self.line.room(-sign), self.end):
            sign = -sign
        cdef Side side = self.walk(sign * self.first, True)
        cdef double share = 0
        cdef Finding finding = NOTHING
        if side.step and 0 <= side.bend < INFINITY and self.measure_change(side.step):
            share = side.bend / self.pair.curvature
        if LEAST_SHARE < share < MOST_SHARE:
            self.responds = True
        else:
            finding = self.follow(-1 if slope > 0 else 1, not 0 <= share < KINK_SHARE and (
                self.line.evaluator.approximates or fabs(slope * side.step) > self.worth))
            slope = 0
        if self.line.tape.paused:
            return NOTHING
        self.pair.is_flat = not LEAST_SHARE < share < MOST_SHARE
        self.is_regular = self.is_regular and not self.pair.is_flat
        if self.has_change:
            self.keep(side.step, slope)
        return finding

    cdef double bend(self, double step) noexcept nogil:
        """Over a long step, the error in a slope from differences would pass for a bend."""
        if self.line.evaluator.approximates and self.line.room(-step) >= 1:
            return (self.line.rise(step) + self.line.rise(-step)) / 2
        return self.line.rise(step) - self.line.slope() * step

    cdef Side walk(self, double step, bint from_tangent) noexcept nogil:
        """Go one way until f leaves the straight line by a fall, or by a moderate rise."""
        cdef double sign = copysign(1, step), length = fabs(step), straight = 0, steep = INFINITY
        cdef double bend, guess, end = min(self.end, self.line.room(sign))
        cdef int _count
        for _count in range(MOST_WALKS if end > 0 else 0):
            length = min(length, end)
            bend = self.bend(sign * length) if from_tangent else self.line.rise(sign * length)
            if self.line.tape.paused or bend < -self.worth:
                return Side(sign * length, bend)
            if bend <= self.least_bend:
                straight = length
            elif bend <= MOST_BEND * self.least_bend:
                return Side(sign * length, bend)
            else:
                steep = length
            if straight == end or straight > 0.999 * steep:
                break
            guess = length * sqrt(TARGET * self.least_bend / bend) if bend > 0 else INFINITY
            if straight == 0:
                length = max(guess, length / 1000)
            elif steep < INFINITY:      # a dip may hide between a flat part and a steep one
                length = sqrt(straight * steep) if steep > 4 * straight else (straight + steep) / 2
            elif self.pair.is_axis:     # or anywhere across a plateau
                length = min(guess, max(4 * length, self.end / 256))
            else:
                length = guess if bend > max(self.least_bend / 1000, 5 * noise_of(self.state)) else end
        return Side(sign * steep, INFINITY) if steep < INFINITY else Side(sign * straight, 0)

    cdef bint measure_change(self, double step) noexcept nogil:
        """Of the gradient, over that step. False if it is not on hand, or not finite."""
        cdef const State *s = self.state
        cdef const double *gradient = NULL
        if not self.has_change:
            gradient = self.line.gradient(step)
        cdef Py_ssize_t i
        if gradient != NULL:
            for i in range(s.n):
                self.pair.step[i] = step * s.direction[i]
                self.pair.change[i] = gradient[i] - s.gradient[i]
                if is_pressed(self, i):
                    self.pair.change[i] = 0
            self.pair.curvature = self.line.evaluator.kernels.dot(
                s.size, self.pair.step, self.pair.change)
            self.has_change = True
        return self.has_change and isfinite(self.pair.curvature)

    cdef void keep(self, double step, double slope) noexcept nogil:
        """Add the line's part to the Newton step. Later lines are made conjugate to it, unless it
        is up against a bound."""
        cdef const State *s = self.state
        cdef Pair *pair = self.pair
        if not isfinite(pair.curvature):
            return
        if pair.is_flat:
            pair.curvature = max(
                pair.curvature, FLAT_CURVATURE * TARGET * self.least_bend * (step / self.first) ** 2)
        cdef double move = -slope * step * step / pair.curvature
        move = copysign(min(fabs(move), self.line.room(copysign(1, move))), move)
        self.left -= move * (slope + pair.curvature * move / (2 * step * step))
        self.line.evaluator.kernels.blend(s.size, 1, self.newton, move, s.direction, self.newton)
        self.kept += not self.is_whole or not inward(s, pair.variable) and (
            min(self.line.room(1), self.line.room(-1)) >= self.first)

    cdef Finding follow(self, double sign, bint may_be_kink) noexcept nogil:
        """Judge a line by the values of f alone."""
        cdef const State *s = self.state
        cdef Side ahead = self.walk(sign * self.first, False)
        if ahead.bend < 0:
            return self.descend(ahead.step)
        cdef Side back = self.walk(-ahead.step if ahead.bend or not self.pair.is_axis and ahead.step
                                   else -sign * self.first, False)
        if back.bend < 0:
            return self.descend(back.step)
        if ahead.bend > 0 or back.bend > 0:
            self.responds = True
        cdef Side wall = back if back.bend == INFINITY and fabs(back.step) < self.first else ahead
        if wall.bend == INFINITY and fabs(wall.step) < self.first:
            return EDGE if self.line.rise(wall.step) == INFINITY else DOUBT     # or else f jumps
        cdef double bend, vertex, wider
        cdef Py_ssize_t i = self.pair.variable
        if 0 < ahead.bend < INFINITY and 0 < back.bend < INFINITY:
            bend = (ahead.bend / ahead.step - back.bend / back.step) / (ahead.step - back.step)
            vertex = (ahead.step - ahead.bend / ahead.step / bend) / 2
            if bend * vertex * vertex > self.worth and self.line.rise(vertex) < -self.worth:
                self.step = vertex
                return LOWER
            # At a kink, f rises in proportion to the step.
            wider = 4 * max(fabs(ahead.step), fabs(back.step))
            if may_be_kink and wider < min(self.line.room(1), self.line.room(-1), self.end / 100):
                if self.line.rise(4 * ahead.step) + self.line.rise(4 * back.step) < (
                        6 * (ahead.bend + back.bend)):
                    return DOUBT
        elif ahead.bend == back.bend == 0 and self.pair.is_axis:
            self.has_flat_axis = self.has_flat_axis or s.gradient[i] or self.line.evaluator.approximates
            self.pair.is_level = True
            self.pair.is_idle = min(fabs(ahead.step), fabs(back.step)) == self.end
        return NOTHING

    cdef Finding try_newton(self) noexcept nogil:
        """Shorten the step until f falls, for as long as it promises enough."""
        self.step = 1
        while self.left * self.step > self.worth and not self.line.tape.paused:
            if self.line.rise(self.step) < -self.worth / 2:
                return LOWER
            self.step /= 4
            if self.step < SHORTEST:
                break
        return DOUBT if self.left > IDLE_PROMISE * self.worth else NOTHING

    cdef Finding look_back(self) noexcept nogil:
        """Tell a plateau from a redundant variable, which made no difference at x0 either."""
        cdef double difference = fabs(self.line.rise(1) - self.settling.fall())
        return PLATEAU if difference > max(MATTERED * self.settling.fall(), self.least_bend) else NOTHING

    cdef Finding descend(self, double step) noexcept nogil:
        """Go on for as long as the fall keeps pace. Far along a level line, f loses its digits."""
        cdef double further, room = self.line.room(copysign(1, step))
        cdef int _count
        for _count in range(MOST_WALKS):
            further = copysign(min(4 * fabs(step), room), step)
            if not self.line.rise(further) < 2 * self.line.rise(step):
                break
            step = further
        self.step = step
        return LOWER

    cdef bint shorten_step(self) noexcept nogil:
        while self.line.gradient(self.step) != NULL:
            if isfinite(self.line.evaluator.trial.slope) or fabs(self.step) < self.first:
                return True
            self.step /= 2
        return False

    cdef void covariance(self, double *out) noexcept nogil:
        """The inverse Hessian is the sum of p p' / p.Hp. A variable that has no line, or takes
        part in one without curvature, gets NaN."""
        cdef Py_ssize_t i, j, k, n = self.state.n
        cdef const Pair *pair
        cdef double *diagonal = self.residual       # of the Hessian
        cdef double *known = self.newton            # 1, or NaN
        cdef double own, least = SINGULAR_BY_DIFFERENCES if self.line.evaluator.approximates else (
            SINGULAR)
        memset(out, 0, n * n * sizeof(double))
        for i in range(n):
            diagonal[i], known[i] = 0, NAN
        for k in range(self.kept):
            pair = self.pairs + k
            for i in range(0 if pair.is_flat else n):
                diagonal[i] += pair.change[i] / pair.curvature * pair.change[i]
            known[pair.variable] = 1
        for k in range(self.kept):
            pair = self.pairs + k
            own = diagonal[pair.variable] * pair.step[pair.variable] ** 2
            if pair.is_flat or pair.curvature < least * own:
                known[pair.variable] = NAN
                for i in range(0 if pair.is_axis else n):
                    if diagonal[i] * pair.step[i] ** 2 > LEAST_OVERLAP ** 2 * own:
                        known[i] = NAN
                continue
            for i in range(n):
                for j in range(n):
                    out[i * n + j] += pair.step[i] * pair.step[j] / pair.curvature
        for i in range(n):
            for j in range(n):
                out[i * n + j] *= known[i] * known[j]
