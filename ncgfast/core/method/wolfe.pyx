"""A strong Wolfe search, with Hager and Zhang's approximate conditions where rounding rules."""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from ncgfast.core.method.evaluator cimport Trial
from ncgfast.core.method.search cimport FAILED, FOUND, WAITING, Progress, Search
from ncgfast.core.method.state cimport next_zero, noise_of

cdef enum:
    MOST_INEXACT = 4        # searches in a row that lower f but miss the curvature condition
    MOST_LABOUR = 8         # trials in the average recent search

# Changes of f below this share of its size count as rounding; the second after a failed search.
cdef double NOISE = 1e-13, WIDE_NOISE = 1e-6
# Where the noise is known, changes of f below so many times it count as rounding.
cdef double NOISES = 10
# A trial keeps this share of the bracket from either end.
cdef double MARGIN = 0.1
# A first trial whose slope seems to keep more than this share of that at x is not worth a gradient.
cdef double STEEP = 0.55
# f is no parabola if it misses that of its slopes by this share of the promised fall.
cdef double MISFIT = 0.01


cdef double interpolate(const Trial *low, const Trial *high, double noise) noexcept nogil:
    """Where between two points the minimum seems to lie, from 0 to 1."""
    cdef double width = high.step - low.step, rise = high.value - low.value
    cdef double start = low.slope * width, end = high.slope * width, middle, root
    if not isfinite(rise):
        return 0.1 if low.step == 0 else 0.5
    if isfinite(end):
        if fabs(rise) <= 100 * noise and end > 0:
            return start / (start - end)    # the values are mostly rounding: use slopes alone
        middle = start + end - 3 * rise
        root = sqrt(middle * middle - start * end)
        if isfinite(root):
            return 1 - (end + root - middle) / (end - start + 2 * root)
    return -start / (2 * (rise - start))


cdef inline bint is_usable(double step) noexcept nogil:
    return 0 < step < INFINITY


@cython.final
cdef class Wolfe(Search):
    # Of this search. The step that it seeks lies between `low` and `high`.
    cdef Trial low, high, best
    cdef double noise, growth, width_before, width_earlier
    cdef double beyond      # a trial that waits while f is looked at on the way to it; or 0
    # Of the run.
    cdef double last_fall, noise_share, typical_value, labour
    cdef Py_ssize_t inexact

    cdef void reset(self, bint after_failure) noexcept nogil:
        self.last_fall = 0
        self.noise_share = WIDE_NOISE if after_failure else NOISE
        if not after_failure:
            self.typical_value = self.labour = self.inexact = self.struggles = 0

    cdef void begin(self) noexcept nogil:
        cdef double size = fabs(self.state.f)
        self.typical_value = max(size, 0.7 * self.typical_value)
        self.noise = self.noise_share * (size if self.noise_share == NOISE else self.typical_value)
        if self.settings.adaptive:
            self.noise = max(self.noise, NOISES * noise_of(self.state))
        self.low = self.best = Trial(0, self.state.f, self.state.slope, False)
        self.high = Trial(INFINITY, NAN, NAN, False)
        self.growth, self.width_before, self.width_earlier = 10, INFINITY, INFINITY
        self.step, self.backtracks, self.beyond = 1 if self.direction.scaled else 0, 0, 0
        self.evaluator.aim(self.step, 0)

    cdef Progress resume(self) noexcept nogil:
        cdef const Trial *trial = &self.evaluator.trial
        if self.step == 0:
            if not self.evaluator.suggest():
                return WAITING
            self.step = trial.step if is_usable(trial.step) else self.guess_step()
        while self.evaluator.value(self.step):
            if self.overshoots(trial):
                self.high = Trial(trial.step, trial.value, NAN, False)
                if self.evaluator.free_slopes and self.evaluator.slope():
                    self.high.slope = trial.slope
                self.narrow()
            elif not self.follows_parabola(trial):
                if not self.evaluator.slope():
                    return WAITING
                if self.beyond and trial.slope < 0:
                    self.low, self.step, self.beyond = trial[0], self.beyond, 0
                elif self.may_have_leapt(trial):
                    self.best, self.beyond = self.low, trial.step
                    self.step = next_zero(self.state, self.low.step, trial.step)
                elif self.is_met(trial):
                    self.best = trial[0]
                    return self.finish(True)
                else:
                    self.bracket(trial)
            if self.step == 0 or self.backtracks + 1 >= self.most_trials:
                return self.finish(False)
            self.backtracks += 1
        return WAITING

    cdef double guess_step(self) noexcept nogil:
        """Expect the fall of the last step; or go a length that no scale of f affects."""
        cdef double length, step = self.last_fall / self.state.slope
        if is_usable(step):
            return step
        length = sqrt(self.evaluator.kernels.dot(self.state.size, self.state.x, self.state.x))
        if not (self.settings.adaptive and 0 < length < 1):
            length = max(1, 0.01 * length)
        return length / sqrt(self.state.square)

    cdef inline bint is_hidden(self, const Trial *trial) noexcept nogil:
        return fabs(trial.value - self.state.f) <= self.noise

    cdef inline bint overshoots(self, const Trial *trial) noexcept nogil:
        return not isfinite(trial.value) or not self.is_hidden(trial) and (
            trial.value > self.state.f + self.settings.c1 * trial.step * self.state.slope
            or trial.value > self.low.value + self.noise)

    cdef inline bint may_have_leapt(self, const Trial *trial) noexcept nogil:
        """Over a pole: a variable passes 0 on the way, and f is no parabola there."""
        cdef double width = trial.step - self.low.step
        cdef double expected = self.low.value + (self.low.slope + trial.slope) / 2 * width
        return fabs(trial.value - expected) > self.noise - MISFIT * self.low.slope * width and (
            next_zero(self.state, self.low.step, trial.step) != trial.step)

    cdef inline bint is_met(self, const Trial *trial) noexcept nogil:
        cdef double slope = self.state.slope
        # Where bounds bend the path, it may turn uphill at once, with no level point between.
        cdef double steepness = -trial.slope if trial.bent else fabs(trial.slope)
        # Where f or its gradient ends, there may be no level point before that either.
        if not isfinite(self.high.value) and trial.slope < 0 and 2 * trial.step >= self.high.step:
            return True
        return trial.value < self.floor or steepness <= -self.settings.c2 * slope and (
            not self.is_hidden(trial) or trial.slope <= (2 * self.settings.c1 - 1) * slope)

    cdef inline bint follows_parabola(self, const Trial *trial) noexcept nogil:
        """If a parabola says that the first slope would fail the test, save that gradient."""
        cdef double fall = self.state.f - trial.value, slope = self.state.slope
        if self.backtracks or self.evaluator.free_slopes or trial.bent or fall <= 1e3 * self.noise:
            return False
        cdef double guess = -2 * fall / trial.step - slope
        if fabs(guess) <= -min(self.settings.c2, STEEP) * slope:
            return False
        self.best = trial[0]
        self.step *= min(slope / (slope - guess), 100) if guess > slope else 4
        return True

    cdef void bracket(self, const Trial *trial) noexcept nogil:
        if not isfinite(trial.slope):
            self.high = Trial(trial.step, NAN, NAN, False)
        else:
            if trial.value < self.best.value and not self.is_hidden(trial):
                self.best = trial[0]
            if trial.slope > 0:
                self.high = trial[0]
            elif self.high.step < INFINITY:
                self.low = trial[0]
            else:
                self.extend(trial)
                return
        self.narrow()

    cdef void extend(self, const Trial *trial) noexcept nogil:
        """No bracket yet: go on to where the slopes point, ever more boldly."""
        cdef double guess = INFINITY, least = (1.1 + 0.3 * self.backtracks) * trial.step
        if trial.slope > self.low.slope:
            guess = trial.step - trial.slope * (
                (trial.step - self.low.step) / (trial.slope - self.low.slope))
        self.low, self.step = trial[0], min(max(guess, least), self.growth * trial.step)
        self.growth *= 2

    cdef void narrow(self) noexcept nogil:
        """Choose a step within the bracket, or 0 if rounding leaves none."""
        cdef double width = self.high.step - self.low.step
        self.beyond = 0
        if not width > 1e-15 * self.high.step or (
                self.backtracks > 4 and not self.evaluator.moves(width)):
            self.step = 0
            return
        cdef double share = interpolate(&self.low, &self.high, self.noise)
        if not isfinite(share) or width > 0.6 * self.width_earlier:
            share = 0.5
        self.width_earlier, self.width_before = self.width_before, width
        self.step = self.low.step + width * min(max(share, MARGIN), 1 - MARGIN)

    cdef inline Progress finish(self, bint met) noexcept nogil:
        self.step = self.best.step
        if self.step == 0:
            return FAILED
        self.last_fall = self.step * self.state.slope
        self.inexact = 0 if met else self.inexact + 1
        self.labour += 0.05 * (self.backtracks - self.labour)
        self.struggles = self.inexact >= MOST_INEXACT or self.labour > MOST_LABOUR
        if self.struggles and self.noise_share != WIDE_NOISE and not self.settings.adaptive:
            # f may only be noisier than was thought.
            self.noise_share, self.labour, self.inexact, self.struggles = WIDE_NOISE, 0, 0, False
        return FOUND
