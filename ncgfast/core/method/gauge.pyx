"""Measure the noise in f, after More and Wild: high differences cancel all that is smooth."""

cimport cython
from libc.math cimport INFINITY, NAN, copysign, exp2, fabs, floor, isfinite, log2, sqrt

from ncgfast.core.method.probe cimport random_sign
from ncgfast.core.method.state cimport State, unit_of

cdef enum:
    POINTS = 6
    ATTEMPTS = 5

# In units: the first spacing, which changes while it proves too short or too long; the longest.
cdef double SPACING = 1e-8, MOST_SPACING = 0.2
# The noise may have changed once f has fallen by half, and by this many times the noise.
cdef double STALE_FALL = 1e3
# One that is above this share of f sets the end of the run. It is measured after far less.
cdef double LOUD = 1e-9, LOUD_STALE_FALL = 10
# Roughness below this share of the rises is only their own rounding.
cdef double ROUNDING = 1e-13


cdef inline double power_of_two(double length) noexcept nogil:
    """Such steps add to x without rounding, which would pass for noise in f."""
    return exp2(floor(log2(length)))


@cython.final
cdef class Gauge(Probe):
    cdef bint is_stale(self) noexcept nogil:
        cdef const State *s = self.state
        cdef double fall = self.measured_at - s.f
        if s.noise > LOUD * fabs(s.f):
            return fall > LOUD_STALE_FALL * s.noise
        return not fall <= max(STALE_FALL * s.noise, fabs(s.f))

    cdef void begin(self) noexcept nogil:
        cdef State *s = self.state
        cdef Py_ssize_t i
        self.clear()
        self.has_room = False
        for i in range(s.n):
            if s.low == NULL or s.low[i] < s.x[i] < s.high[i]:
                self.has_room = True
                # The second term keeps the points apart, where x is far from 0.
                s.direction[i] = random_sign(i) * power_of_two(unit_of(s, i) + 1e-6 * fabs(s.x[i]))

    cdef bint resume(self) noexcept nogil:
        cdef State *s = self.state
        # A float32 must at least change from point to point.
        cdef double spacing = power_of_two(
            max(self.widening * SPACING, sqrt(s.precision * fabs(s.f) / s.depth) / 2))
        cdef double ahead, behind, noise = 0
        cdef bint grows = True
        cdef int _attempt
        self.paused = False
        for _attempt in range(ATTEMPTS if self.has_room else 0):
            ahead = self.roughness(spacing)
            behind = self.roughness(-spacing) if 0 < ahead < INFINITY else ahead
            if self.paused:
                return False
            # Noise is on both sides of x. A kink roughens only one.
            if min(ahead, behind) == 0:
                spacing *= 128 if grows else 8
                if spacing > MOST_SPACING:
                    break
            elif max(ahead, behind) == INFINITY:
                spacing, grows = spacing / 32, False
            else:
                noise = min(ahead, behind)
                break
        s.noise, self.measured_at = noise, s.f
        return True

    cdef double roughness(self, double spacing) noexcept nogil:
        """The deviation that would explain the third differences.

        It is 0 if the points are too close for f to change, and infinite if too far apart.
        """
        cdef double values[POINTS]
        cdef double third, deviation, total = 0, sizes = 0, squares = 0, scale = 0
        cdef int k, changes = 0
        if self.room(copysign(1, spacing)) < (POINTS + 1) * fabs(spacing):
            return INFINITY
        for k in range(POINTS):
            values[k] = self.rise((k + 2) * spacing)
            changes += k > 0 and values[k] != values[k - 1]
            scale = max(scale, fabs(values[k]))
        if self.paused:
            return NAN
        if not isfinite(scale):
            return INFINITY
        if changes < POINTS // 2:
            return 0
        for k in range(POINTS - 3):
            third = (values[k + 3] - 3 * values[k + 2] + 3 * values[k + 1] - values[k]) / scale
            total, sizes, squares = total + third, sizes + fabs(third), squares + third * third
        # Independent noise gives a third difference 20 times its variance, and alternating signs.
        deviation = sqrt(squares / (20 * (POINTS - 3)))
        if sizes == 0 and scale <= fabs(self.state.f):
            return scale * self.state.precision
        if fabs(total) == sizes or deviation < ROUNDING and scale > fabs(self.state.f):
            return INFINITY
        return scale * max(deviation, self.state.precision)
