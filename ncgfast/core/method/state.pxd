from libc.math cimport fabs

from ncgfast.core.kernels cimport Products

cdef enum:
    FEW = 16    # up to so many variables, each gets probes of its own


cdef struct State:
    # Where a run stands. Each part reads what it needs, and writes its own group.

    # The evaluator's: the point. Vectors have n entries, padded with zeros to `size`.
    Py_ssize_t n, size
    double *x
    double *gradient        # with bounds, the projected one: 0 where a bound holds x
    double *previous        # the gradient before the last step; spent once a search starts
    double f
    Products products       # of g, its change y, and the direction d of the last step
    double *low             # the bounds, or NULL
    double *high
    double precision        # of the numbers that f comes in: float32's, or float64's
    bint bent               # the last step was no straight one from a search

    # What the default method has measured. They stay NULL and 0 until then.
    double *units           # a length for each variable
    double depth            # twice the rise of f over a unit, from its curvature
    double noise            # the standard deviation of f's
    unsigned positive       # among few variables, a bit for each that has always been so

    # The direction's. z is M g for a preconditioner M, or else g.
    double *direction
    double slope, square                    # g.d and d.d
    double gz, previous_gz, zy, yMy         # for the betas
    double metric_gg, metric_dd             # g.g and d.d, in the metric of the angle test

    # The loop's.
    Py_ssize_t nit
    double step, previous_f, previous_gg
    double gnorm


cdef inline double noise_of(const State *s) noexcept nogil:
    return max(s.noise, s.precision * fabs(s.f))


cdef inline double last_digits(const State *s) noexcept nogil:
    # The share of a variable that a few of its last digits make up.
    return max(1e-13, 2 * s.precision)


cdef inline double unit_of(const State *s, Py_ssize_t i) noexcept nogil:
    return 1 if s.units == NULL else s.units[i]


cdef inline double inside(const State *s, Py_ssize_t i, double x) noexcept nogil:
    if s.low == NULL:
        return x
    x = x if x > s.low[i] else s.low[i]     # also for NaN
    return x if x < s.high[i] else s.high[i]


cdef inline double inward(const State *s, Py_ssize_t i) noexcept nogil:
    # The sign of the way off the bound that a variable is on, or 0.
    return 0 if s.low == NULL else 1 if s.x[i] == s.low[i] else -1 if s.x[i] == s.high[i] else 0


cdef inline bint is_held(const State *s, Py_ssize_t i) noexcept nogil:
    return s.gradient[i] == 0 and inward(s, i) != 0


cdef inline double next_zero(const State *s, double after, double step) noexcept nogil:
    # A variable that has always been positive may have a pole at 0. Of the steps from `after` to
    # `step` along the direction, this is the first that stops just short of one; or else `step`.
    cdef double zero
    cdef Py_ssize_t i
    for i in range(s.n if s.positive else 0):
        zero = (1e-12 - 1) * s.x[i] / s.direction[i]
        if s.positive >> i & 1 and after / step < zero / step < 1 and (
                s.low == NULL or s.low[i] < 0):
            step = zero
    return step
