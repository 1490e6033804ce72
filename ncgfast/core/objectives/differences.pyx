"""Gradients by finite differences: forward, or central once the method asks for sharper ones."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, cbrt, fabs, isfinite, sqrt
from libc.string cimport memcpy, memset

from ncgfast.core.kernels cimport LINE, fetch_bytes
from ncgfast.core.method.state cimport State, inside, inward
from ncgfast.core.objectives.points cimport VALUE
from ncgfast.core.runtime.tape cimport must_probe, record

cdef enum:
    MOST_RUNGS = 12     # steps, each a tenth of the last
    BISECTIONS = 24

# As shares of a variable's size: the widest central step, and the widest probe of a flat stretch.
cdef double WIDEST_STEP = 0.01, WIDEST_PROBE = 0.1
# In units: the shortest forward step, for an f near 0.
cdef double LEAST_STEP = 1e-11
# The share of a derivative, or of the spread of its values, that may be error.
cdef double TOLERATED = 1e-3
# A measured noise may be a few times too low, and one side alone makes 5 times as much of it.
cdef double MEASURED_NOISES = 30
# A curvature that has changed by less than this share shows that x is still nearby.
cdef double NEARBY = 0.01


cdef inline Estimate plain(double slope, double error, double spread,
                           double roughness) noexcept nogil:
    return Estimate(slope, error, spread, roughness, 0, 0, 0, 0, 0, 0)


@cython.final
cdef class Differences(PointEvaluator):
    def __init__(self, Py_ssize_t n, const double[::1] steps not None, double gtol, bint central):
        PointEvaluator.__init__(self, n, False)
        self.tolerance, self.starts_central = gtol / (4 * sqrt(n)), central
        self.approximates, self.point = True, self.take(3 * n)
        self.steps, self.forward = self.point + n, self.point + 2 * n
        memcpy(self.steps, &steps[0], n * sizeof(double))
        self.last = <Estimate *>self.take(n * (sizeof(Estimate) // sizeof(double)))

    cdef void load(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil:
        PointEvaluator.load(self, index, start, stride)
        self.is_rough, self.error, self.asked = not self.starts_central, 0, 0
        self.travel, self.was_rough = 0, False
        memcpy(self.point, self.state.x, self.state.n * sizeof(double))
        memset(self.last, 0, self.state.n * sizeof(Estimate))

    cdef bint sharpen(self) noexcept nogil:
        if not self.is_rough:
            return False
        self.is_rough = self.fresh = False
        return True

    cdef void recall(self) noexcept nogil:
        self.abandon()
        self.trial.step, self.trial.bent, self.has_gradient = 0, False, False
        self.receive_value(self.state.f)
        self.nfev -= 1

    cdef void abandon(self) noexcept nogil:
        PointEvaluator.abandon(self)
        self.asked = 0

    cdef void fetch(self) noexcept nogil:
        PointEvaluator.fetch(self)
        fetch_bytes(self.requests, LINE)
        fetch_bytes(self.answers, LINE)
        fetch_bytes(&self.tape, LINE)
        fetch_bytes(self.point, LINE)
        fetch_bytes(self.state.units, LINE)

    cdef void locate(self, double *point) noexcept nogil:
        self.locate_all(point, 1)

    cdef Py_ssize_t locate_all(self, double *points, Py_ssize_t most) noexcept nogil:
        cdef const State *s = &self.state
        cdef Py_ssize_t i, j, k, count = min(self.asked, most)
        self.asked = <int>count     # the rest will be asked for again
        PointEvaluator.locate(self, points)
        for k in range(1, count):
            for j in range(s.n):
                points[k * s.n + j] = points[j]
        for k in range(count):
            i = self.requests[k].variable
            points[k * s.n + i] = inside(s, i, self.at_trial(i) + self.requests[k].step)
        return max(count, 1)

    cdef void receive_value(self, double value) noexcept nogil:
        if not self.asked:
            PointEvaluator.receive_value(self, value)
            self.variable = self.tape.count = self.used = self.kept = self.squared_error = 0
            return
        cdef Request answer = self.requests[self.served]
        answer.rise = value - self.trial.value
        if answer.variable == self.variable:
            record(&self.tape, answer.step, answer.rise)
        else:
            self.answers[self.kept] = answer
            self.kept += 1
        self.served += 1
        if self.served == self.asked:
            self.asked = 0
        self.nfev += 1
        self.note_precision(value)

    cdef bint differentiate(self) noexcept nogil:
        cdef Estimate derivative
        cdef double error
        cdef int known
        self.asked = self.served = 0
        if self.variable == self.tape.count == 0 and not self.is_probing:
            self.add_travel()
        while self.variable < self.state.n:
            known = self.tape.count
            derivative = self.derivative()
            if self.tape.paused:
                self.request(known)
                return False
            self.state.previous[self.variable] = derivative.slope
            if derivative.step and not self.is_probing:
                self.last[self.variable] = derivative
            # As in the gradient's norm, nothing counts for more than the way to a bound.
            error = min(derivative.error, self.room(-derivative.slope) if (
                fabs(derivative.slope) > derivative.error) else max(self.room(1), self.room(-1)))
            self.squared_error += error * error
            self.next_variable()
        if not self.has_gradient:
            self.receive_gradient()
            if not self.is_probing:
                self.error = 0 if self.is_rough else sqrt(self.squared_error)
                self.was_rough = self.is_rough
        return True

    cdef void request(self, int known) noexcept nogil:
        """The probes on the tape past the `known` ones. With a variable's first probes go those of
        the next variables. All would be asked for in their turn, so none is wasted."""
        cdef Py_ssize_t first = self.variable
        cdef int k
        # While f may be a float32, any value can show that it is none, and so change the steps.
        cdef int most = MOST_REQUESTS if (
            self.asks_ahead and self.state.precision == DBL_EPSILON) else 1
        if known == 0:
            self.used = self.kept = 0
        while True:
            for k in range(known, min(self.tape.count, known + most - self.asked)):
                self.requests[self.asked] = Request(self.variable, self.tape.probes[k].step, NAN)
                self.asked += 1
            self.tape.count = known
            self.variable += 1
            if known or self.asked == most or self.variable == self.state.n:
                break
            self.derivative()
        self.variable, self.need = first, VALUE

    cdef void next_variable(self) noexcept nogil:
        self.variable, self.tape.count = self.variable + 1, 0
        while self.used < self.kept and self.answers[self.used].variable == self.variable:
            record(&self.tape, self.answers[self.used].step, self.answers[self.used].rise)
            self.used += 1

    cdef void add_travel(self) noexcept nogil:
        cdef const State *s = &self.state
        cdef double x, longest = 0
        cdef Py_ssize_t i
        for i in range(0 if s.units == NULL else s.n):
            x = self.at_trial(i)
            longest = max(longest, fabs(x - self.point[i]) / s.units[i])
            self.point[i] = x
        self.travel += longest

    cdef double at_trial(self, Py_ssize_t i) noexcept nogil:
        cdef double x = self.state.x[i]
        if self.trial.step:
            x += self.trial.step * self.state.direction[i]
        return inside(&self.state, i, x)

    cdef double room(self, double sign) noexcept nogil:
        cdef const double *limits = self.state.high if sign > 0 else self.state.low
        return INFINITY if limits == NULL else fabs(limits[self.variable] - self.origin)

    cdef void rises(self, int count, const double *steps, double *rises) noexcept nogil:
        """How much f rises after each of these steps in this variable; NaN once the run must pause.
        Those that it must wait for are noted on the tape."""
        cdef int k, known = self.tape.count
        for k in range(count):
            if must_probe(&self.tape, steps[k], &rises[k]):
                record(&self.tape, steps[k], NAN)
        self.tape.paused |= self.tape.count > known

    cdef double rise(self, double step) noexcept nogil:
        cdef double rise
        self.rises(1, &step, &rise)
        return rise

    cdef double taken(self, double step) noexcept nogil:
        """That step, as rounding and the bounds leave it."""
        return inside(&self.state, self.variable, self.origin + step) - self.origin

    cdef Estimate derivative(self) noexcept nogil:
        cdef const State *s = &self.state
        cdef double noise = DBL_EPSILON * fabs(self.trial.value) / 2
        cdef Estimate best = plain(NAN, INFINITY, NAN, 0)
        self.origin, self.tape.paused = self.at_trial(self.variable), False
        if not isfinite(noise):
            return best
        if self.room(1) == self.room(-1) == 0:
            return plain(0, 0, 0, 0)
        if self.is_probing and inward(s, self.variable) * self.whole_gradient()[self.variable] > 0:
            return plain(0, 0, 0, 0)    # its bound holds it
        if s.units != NULL:
            noise = max(s.noise, s.precision * fabs(self.trial.value) / 2)
        if not self.is_rough:
            self.aim_for(noise)
            if self.trial.step:
                best = self.repeat(noise)
            elif self.was_rough:
                best = self.confirm(noise)
            if not (isfinite(best.slope) or self.tape.paused):
                best = self.two_sided(noise)
            # A slope that is lost in its error would only send the search after noise.
            if best.error > max(fabs(best.slope), self.goal) and isfinite(best.slope):
                best.slope = 0
        return best if isfinite(best.slope) or self.tape.paused else self.one_sided(noise)

    cdef double forward_step(self, double noise) noexcept nogil:
        cdef const State *s = &self.state
        cdef double unit, x = self.origin, step = self.steps[self.variable]
        if x + step == x and s.units == NULL:
            step = sqrt(DBL_EPSILON) * max(1, fabs(x))
        elif x + step == x:
            # A sum of squares keeps the rounding of its data, even as it falls far below them.
            noise = max(noise, s.precision * sqrt(fabs(self.trial.value)) * sqrt(s.depth))
            unit = s.units[self.variable]
            step = max(2 * unit * sqrt(noise / s.depth), LEAST_STEP * unit,
                       min(100 * s.precision * fabs(x), 0.01 * unit), 4 * DBL_EPSILON * fabs(x))
        return -step if self.room(step) < min(fabs(step), self.room(-step)) else step

    cdef Estimate one_sided(self, double noise) noexcept nogil:
        cdef double step = self.forward_step(noise)
        cdef double rise = self.rise(step)
        if self.tape.paused:
            return plain(NAN, INFINITY, NAN, 0)
        if not isfinite(rise) and self.room(-step):     # the edge of f's domain
            step = -step
            rise = self.rise(step)
        self.forward[self.variable] = step
        return plain(rise / self.taken(step), noise / fabs(step), fabs(rise), 0)

    cdef void aim_for(self, double noise) noexcept nogil:
        cdef const State *s = &self.state
        self.goal = self.tolerance
        if s.units != NULL:
            noise = max(noise, LEAST_STEP * LEAST_STEP * s.depth)
            self.goal = min(self.goal, sqrt(noise) * sqrt(s.depth) / s.units[self.variable] / 100)

    cdef Estimate parabola(self, double step, double other_step) noexcept nogil:
        """The slope and the bend of that through the values at these steps."""
        cdef double a = self.taken(step), b = self.taken(other_step)
        cdef double rises[2]
        self.rises(2, [step, other_step], rises)
        cdef double to_a = rises[0] / a, to_b = rises[1] / b
        cdef Estimate parabola = plain(NAN, INFINITY, NAN, 0)
        parabola.bend = (to_b - to_a) / (b - a)
        parabola.slope = to_a - parabola.bend * a
        return parabola

    cdef Estimate calibrated(self, Estimate estimate, double step, double other_step,
                             double noise) noexcept nogil:
        cdef Estimate parabola = self.parabola(step, other_step)
        estimate.step, estimate.other_step, estimate.noise = step, other_step, noise
        estimate.travel = self.travel
        estimate.bend, estimate.bias = parabola.bend, estimate.slope - parabola.slope
        return estimate

    cdef Estimate confirm(self, double noise) noexcept nogil:
        """Two values will do if they bear out the forward difference at this x. NaN if not."""
        cdef const State *s = &self.state
        cdef Estimate near, none = plain(NAN, INFINITY, NAN, 0)
        if s.units == NULL or self.steps[self.variable]:
            return none
        cdef double forward = self.forward[self.variable], unit = s.units[self.variable]
        cdef double step = max(cbrt(forward * forward * unit), 4 * noise / self.tolerance)
        if not step < min(WIDEST_STEP * unit, max(self.room(1), self.room(-1)) / 2):
            return none
        step = step if self.room(1) > self.room(-1) else -step
        cdef double other_step = -step if self.room(-step) > fabs(step) else 2 * step
        near = self.parabola(step, other_step)
        cdef double bias = near.bend * self.taken(forward)
        if not fabs(near.slope + bias - self.whole_gradient()[self.variable]) <= (
                10 * noise / fabs(forward) + NEARBY * fabs(bias)):
            return none
        return self.calibrated(plain(near.slope, noise / fabs(step), 0, 0), step, other_step, noise)

    cdef Estimate repeat(self, double noise) noexcept nogil:
        """Near the end x hardly moves, so the last steps and their bias still hold, and often the
        bend too. NaN if not."""
        cdef Estimate *last = &self.last[self.variable]
        cdef Estimate near, none = plain(NAN, INFINITY, NAN, 0)
        cdef double step = self.taken(last.step)
        if self.state.units == NULL or step == 0 or self.room(step) < fabs(last.step):
            return none
        if not (self.is_probing or last.noise / 2 < noise < 2 * last.noise):
            return none
        cdef double slope = self.rise(last.step) / step - last.bend * step + last.bias
        cdef double error = fabs(last.bend * step) * (self.travel - last.travel)
        if self.is_probing or error <= min(self.tolerance, 10 * self.goal):
            return plain(slope, max(2 * last.error, error), 0, 0)
        if self.room(last.other_step) < fabs(last.other_step):
            return none
        near = self.parabola(last.step, last.other_step)
        cdef double change = fabs(near.bend / last.bend - 1)
        error = max(last.error, change * fabs(last.bias))
        if change < NEARBY and error <= max(
                2 * last.error, self.goal, TOLERATED * fabs(near.slope)):
            last.bend, last.travel = near.bend, self.travel
            return plain(near.slope + last.bias, error, 0, 0)
        return none

    cdef Estimate two_sided(self, double noise) noexcept nogil:
        """If f proves noisier than was thought, try a wider step."""
        cdef const State *s = &self.state
        cdef double step, seen, unit, x = fabs(self.origin), size = max(1, x)
        cdef Estimate best
        cdef int _attempt
        for _attempt in range(2):
            self.aim_for(noise)
            step = cbrt(DBL_EPSILON) * size
            if s.units != NULL:
                unit = s.units[self.variable]
                size = max(x, 10 * unit)
                step = max(unit * max(cbrt(DBL_EPSILON), sqrt(sqrt(noise / s.depth))), 1e-13 * x)
            step = max(4 * noise / max(self.tolerance, 1e-100), step)
            step = min(step, WIDEST_STEP * size, max(self.room(1), self.room(-1)) / 4)
            best = self.refine(step, noise)
            seen = best.roughness
            if best.spread == 0 and not s.noise and (noise or s.units == NULL):
                seen = self.quantum(2 * step, WIDEST_PROBE * size) / 2
            if not seen > 2 * noise:
                break
            noise = seen
        return best

    cdef Estimate refine(self, double step, double noise) noexcept nogil:
        """Shrink the step until f looks smooth across it, and the error is small.

        Failing that, returns the best estimate, with the roughness that the shortest step showed.
        """
        cdef Estimate now, best = plain(NAN, INFINITY, NAN, 0)
        cdef double seen = 0, before = 0, least = 64 * DBL_EPSILON * fabs(self.origin)
        cdef double floor = MEASURED_NOISES * self.state.noise  # a shorter step could only do worse
        cdef bint smooth
        cdef int rung
        for rung in range(MOST_RUNGS):
            now = self.estimate(step, noise)
            if self.tape.paused or now.spread == 0 and isfinite(best.error):
                break
            # A feature narrower than the step looks rough, however small the error seems. So does
            # x^4 at 0, but there the error falls fast.
            smooth = (now.roughness <= max(TOLERATED * now.spread, 2 * noise, floor / 5)
                      or now.error < before / 30)
            if smooth and now.error <= max(self.goal, TOLERATED * fabs(now.slope), floor / step):
                now.roughness = 0
                return now
            if isfinite(now.error):
                seen, before = now.roughness, now.error
            if now.error < best.error:
                best = now
            step /= 10
            if step < least or (smooth and rung > 0 and noise / step > best.error):
                break
        best.roughness = seen
        return best

    cdef Estimate estimate(self, double step, double noise) noexcept nogil:
        """Two central differences, combined so that their leading errors cancel."""
        if min(self.room(1), self.room(-1)) < 2 * step:
            return self.estimate_aside(step if self.room(1) > self.room(-1) else -step, noise)
        cdef double rises[4]
        self.rises(4, [-2 * step, -step, step, 2 * step], rises)
        cdef double a = rises[0], b = rises[1], c = rises[2], d = rises[3]
        if not isfinite(a + b + c + d):
            return plain(NAN, INFINITY, NAN, NAN)
        cdef double to_a = self.taken(-2 * step), to_b = self.taken(-step)
        cdef double to_c = self.taken(step), to_d = self.taken(2 * step)
        cdef double near = (c - b) / (to_c - to_b), far = (d - a) / (to_d - to_a)
        cdef double slope = (4 * near - far) / 3, spread = max(fabs(a), fabs(b), fabs(c), fabs(d))
        # Rounding leaves the steps a little unequal, which a steep slope would show as roughness.
        cdef double unequal = slope * (to_a + to_d - 4 * (to_b + to_c))
        cdef double roughness = fabs(a + d - 4 * (b + c) - unequal) / 8
        cdef double rounding = max(noise, DBL_EPSILON * spread, roughness) / step
        # What is left after cancelling is below `leading`, as that is below the slopes.
        cdef double leading = fabs(near - far) / 3
        cdef double truncation = leading * min(1, 10 * leading * step / spread) if leading else 0
        return self.calibrated(
            plain(slope, max(truncation, rounding), spread, roughness), step, -step, noise)

    cdef Estimate estimate_aside(self, double step, double noise) noexcept nogil:
        """The same order of accuracy from one side alone, next to a bound."""
        step = self.taken(step)
        cdef double rises[4]
        self.rises(4, [step, 2 * step, 3 * step, 4 * step], rises)
        cdef double a = rises[0], b = rises[1], c = rises[2], d = rises[3]
        if not isfinite(a + b + c + d) or step == 0:
            return plain(NAN, INFINITY, NAN, NAN)
        cdef double spread = max(fabs(a), fabs(b), fabs(c), fabs(d))
        cdef double roughness = fabs(d - 4 * c + 6 * b - 4 * a) / 8
        cdef double error = 5 * max(noise, DBL_EPSILON * spread, roughness) / fabs(step)
        cdef double slope = (48 * a - 36 * b + 16 * c - 3 * d) / (12 * step)
        return self.calibrated(plain(slope, error, spread, roughness), step, 2 * step, noise)

    cdef double quantum(self, double flat, double widest) noexcept nogil:
        """The jump at the edge of a flat stretch, as in a float32 f; 0 if f leaves it smoothly."""
        cdef double near, far, first, jump, change, sign
        cdef int _count
        while flat < widest and not self.tape.paused:
            for sign in (1.0, -1.0):
                near, far = flat, min(10 * flat, widest)
                first = jump = fabs(self.rise(sign * far))
                if 0 < first < INFINITY:
                    for _count in range(BISECTIONS):
                        change = fabs(self.rise(sign * (near + far) / 2))
                        if change:
                            far, jump = (near + far) / 2, change
                        else:
                            near = (near + far) / 2
                    return jump if jump > 1e-4 * first else 0
            flat *= 10
        return 0
