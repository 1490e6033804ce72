"""A strong Wolfe search, with Hager and Zhang's approximate conditions where rounding rules."""

from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from ncgfast.core.search cimport Search

cdef enum:
    MOST_TRIALS = 60
    MOST_INEXACT = 4        # searches in a row that lower f but miss the curvature condition
    MOST_LABOUR = 8         # trials in the average recent search

# Changes of f below this share of its size count as rounding; the second after a failed search.
cdef double NOISE = 1e-13, WIDE_NOISE = 1e-6


cdef struct Point:
    double step, value, slope


cdef double interpolate(const Point *low, const Point *high, double noise) noexcept nogil:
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


cdef class Wolfe(Search):
    cdef double last_slope, noise_share, typical_value, labour, best_value, best_gnorm
    cdef Py_ssize_t inexact, idle

    cdef void reset(self, bint after_failure) noexcept nogil:
        self.step = 0
        self.noise_share = WIDE_NOISE if after_failure else NOISE
        if not after_failure:
            self.best_value = self.best_gnorm = INFINITY
            self.typical_value = self.labour = self.inexact = self.idle = 0

    cdef double first_step(self) noexcept nogil:
        cdef double step, slope = self.direction.slope
        if self.direction.scaled:
            return 1
        step = self.evaluator.newton_step(slope)
        if not (isfinite(step) and step > 0):
            step = self.step * self.last_slope / slope
        if not (isfinite(step) and step > 0):
            # A length that does not depend on the scale of f.
            step = max(1, 0.01 * sqrt(self.evaluator.kernels.dot(
                self.evaluator.size, self.evaluator.x, self.evaluator.x)))
            step /= sqrt(self.direction.square)
        return step

    cdef int run(self, double f) except -1 nogil:
        cdef double c1 = self.settings.c1, c2 = self.settings.c2, slope = self.direction.slope
        cdef double guess, width, growth = 10, width_before = INFINITY, width_earlier = INFINITY
        cdef Point low = Point(0, f, slope), high = Point(INFINITY, NAN, NAN), best = low, trial
        cdef bint hidden, met = False
        cdef Py_ssize_t count
        self.typical_value = max(fabs(f), 0.7 * self.typical_value)
        cdef double noise = self.noise_share * (
            fabs(f) if self.noise_share == NOISE else self.typical_value)
        trial.step = self.first_step()

        for count in range(MOST_TRIALS):
            trial.value = self.evaluator.value(trial.step)
            hidden = fabs(trial.value - f) <= noise
            if not isfinite(trial.value) or not hidden and (
                    trial.value > f + c1 * trial.step * slope or trial.value > low.value + noise):
                trial.slope = self.evaluator.slope() if self.evaluator.free_slopes else NAN
                high = trial
            else:
                if count == 0 and not self.evaluator.free_slopes and f - trial.value > 1e3 * noise:
                    # If a parabola says that the slope would fail the test, save the gradient.
                    guess = 2 * (trial.value - f) / trial.step - slope
                    if fabs(guess) > -min(c2, 0.7) * slope:
                        best = trial
                        trial.step *= min(slope / (slope - guess), 100) if guess > slope else 4
                        continue
                trial.slope = self.evaluator.slope()
                met = trial.value < self.floor or fabs(trial.slope) <= -c2 * slope and (
                    not hidden or trial.slope <= (2 * c1 - 1) * slope)
                if met:
                    best = trial
                    break
                if not isfinite(trial.slope):
                    high = Point(trial.step, NAN, NAN)
                else:
                    if trial.value < best.value and not hidden:
                        best = trial
                    if trial.slope > 0:
                        high = trial
                    elif high.step < INFINITY:
                        low = trial
                    else:
                        # No bracket yet: go on to where the slopes point, ever more boldly.
                        guess = INFINITY
                        if trial.slope > low.slope:
                            guess = trial.step - trial.slope * (
                                (trial.step - low.step) / (trial.slope - low.slope))
                        low = trial
                        trial.step = min(max(guess, (1.1 + 0.3 * count) * low.step),
                                         growth * low.step)
                        growth *= 2
                        continue

            width = high.step - low.step
            if width <= 1e-15 * high.step or count > 4 and not self.evaluator.moves(width):
                break
            guess = interpolate(&low, &high, noise)
            if not isfinite(guess) or width > 0.6 * width_earlier:
                guess = 0.5
            width_earlier, width_before = width_before, width
            trial.step = low.step + width * min(max(guess, 0.02), 0.98)

        if best.step == 0:
            return False
        self.inexact = 0 if met else self.inexact + 1
        self.labour += 0.05 * (count - self.labour)
        self.step, self.value, self.backtracks = best.step, best.value, count
        self.last_slope = slope
        return True

    cdef bint has_stalled(self, double f, double gnorm, Py_ssize_t nit) noexcept nogil:
        self.idle += 1
        if f < self.best_value - 1e-15 * fabs(f):
            self.best_value, self.idle = f, 0
        if gnorm < 0.95 * self.best_gnorm:
            self.best_gnorm, self.idle = gnorm, 0
        if self.inexact >= MOST_INEXACT or self.labour > MOST_LABOUR:
            if self.noise_share == WIDE_NOISE:
                return True
            # f may only be noisier than was thought.
            self.noise_share, self.labour, self.inexact = WIDE_NOISE, 0, 0
        return self.idle > 30 + nit // 4
