"""Estimate the noise in f, after More and Wild: high differences cancel all that is smooth."""

from libc.math cimport INFINITY, NAN, copysign, exp2, fabs, floor, isfinite, isnan, log2, sqrt

from ncgfast.core.auto.line cimport scattered
from ncgfast.core.method.state cimport State, is_held

cdef enum:
    POINTS = 6
    ATTEMPTS = 5

# In units: the first spacing, which shows the rounding of x to float32; and the longest.
cdef double SPACING = 2.0 ** -20, MOST_SPACING = 0.2
# The spacing changes by these factors while it is too short, or too long.
cdef double WIDER = 32, NARROWER = 16
# As shares of the values: what a smooth f may leave in those differences, and their own rounding.
cdef double SMOOTH = 1e-5, ROUNDING = 1e-13
# In units: a variable that is closer to its bound moves only away from it.
cdef double LEAST_ROOM = 1e-4
# No unit counts as less than this share of its variable, or the points would fall together.
cdef double LEAST_UNIT = 1e-8


cdef void aim_for_noise(Line line) noexcept nogil:
    cdef State *s = line.state
    cdef Py_ssize_t i
    cdef double size, sign
    line.clear()
    for i in range(s.n):
        size = (fabs(s.x[i]) or 1) if s.units == NULL else s.units[i] + LEAST_UNIT * fabs(s.x[i])
        sign = scattered(i)
        if s.low != NULL and min(s.x[i] - s.low[i], s.high[i] - s.x[i]) <= LEAST_ROOM * size:
            sign = 1 if s.x[i] - s.low[i] < s.high[i] - s.x[i] else -1
            if is_held(s, i) or s.high[i] - s.low[i] <= 2 * LEAST_ROOM * size:
                continue
        # A power of two adds to x without rounding, which would pass for noise in f.
        s.direction[i] = copysign(exp2(floor(log2(size))), sign)


cdef bint estimate_noise(Line line) noexcept nogil:
    cdef State *s = line.state
    cdef double seen, behind, noise = 0, spacing = SPACING, growth = WIDER
    cdef int _attempt
    for _attempt in range(ATTEMPTS if line.evaluator.kernels.dot(
            s.size, s.direction, s.direction) else 0):
        seen = roughness(line, spacing)
        if 10 * s.precision * fabs(s.f) < seen < INFINITY:
            # Noise is on both sides of x. A kink roughens only one.
            behind = roughness(line, -spacing)
            seen = seen if seen < behind else behind
        if line.tape.paused:
            return False
        if seen == INFINITY:
            spacing, growth = spacing / NARROWER, 4
        elif isnan(seen) and spacing * growth < MOST_SPACING:
            spacing *= growth
        else:
            noise = 0 if isnan(seen) else seen
            break
    s.noise = noise
    return True


cdef double roughness(Line line, double spacing) noexcept nogil:
    """The deviation that would explain the third differences.

    It is NaN if the points are too close for f to change, and infinite if they are too far apart.
    """
    cdef double values[POINTS]
    cdef double third, lowest = 0, highest = 0, squares = 0, scale = 0
    cdef int k, changes = 0
    if line.room(copysign(1, spacing)) < (POINTS + 1) * fabs(spacing):
        return INFINITY
    for k in range(POINTS):
        values[k] = line.rise((k + 2) * spacing)
        changes += k > 0 and values[k] != values[k - 1]
        scale = max(scale, fabs(values[k]))
    if line.tape.paused or not isfinite(scale):
        return INFINITY
    if changes == 0:
        return NAN
    for k in range(POINTS - 3):
        third = (values[k + 3] - 3 * values[k + 2] + 3 * values[k + 1] - values[k]) / scale
        lowest, highest, squares = min(lowest, third), max(highest, third), squares + third * third
    # Independent noise gives a third difference 20 times its variance, and changing signs.
    cdef double deviation = sqrt(squares / (20 * (POINTS - 3)))
    if min(-lowest, highest) > ROUNDING:
        return scale * deviation
    return INFINITY if deviation > SMOOTH or scale > fabs(line.state.f) > 0 else 0
