"""Learn a unit for each variable from f itself.

The depth is twice the most that f would fall if one variable alone moved. A variable's unit is the
length over which its curvature raises f by half the depth. But where f is far from a parabola over
that length, the unit is the variable's own size: a longer step could land on a plateau.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, log, sqrt

from ncgfast.core.method.evaluator cimport Evaluator
from ncgfast.core.method.state cimport State, noise_of, unit_of, usable_unit

cdef enum:
    # Variables: so few are probed at the start; so many once a run has met trouble.
    FEW = 12
    MANY = 200
    ATTEMPTS = 24
    SAMPLE = 256        # entries of the gradient that show its scatter

# The given units will do if the entries of a short gradient, and of x, differ by at most these
# factors; or if the logarithms of a long gradient's entries scatter by at most the last.
cdef double GRADIENT_SPREAD = 1e4, X_SPREAD = 1e3, SCATTER = 2.5
# Two scatters that differ by less are equal but for rounding.
cdef double TIE = 1e-9
# A variable's own size gives it a unit of this share: a whole step must not bring it to 0.
cdef double OWN = 0.5
# f counts as a parabola over a length where its curvature is the local one to within this factor.
cdef double HOLD = 2
# Without probes, a variable whose |g x| is below this share of the typical one counts as tiny.
cdef double ACCIDENT = 1e-3
# The first probe, as a share of the variable's size.
cdef double FIRST_PROBE = 0.01
cdef double STRIDE = 10
# In noises: a smaller quadratic term is not to be believed.
cdef double RESOLVED = 100


cdef double spread(const double *vector, Py_ssize_t n) noexcept nogil:
    """The largest entry over the least, of those that are not 0."""
    cdef double least = INFINITY, most = 0
    cdef Py_ssize_t i
    for i in range(n):
        if vector[i]:
            least, most = min(least, fabs(vector[i])), max(most, fabs(vector[i]))
    return most / least


cdef bint has_odd_entry(const double *vector, Py_ssize_t n) noexcept nogil:
    """Whether one is far from 1, so that the unit of any other may be too."""
    cdef Py_ssize_t i
    for i in range(n):
        if vector[i] and not 1 / X_SPREAD < fabs(vector[i]) < X_SPREAD:
            return True
    return False


cdef double scatter_of(const State *s, bint times_x) noexcept nogil:
    """The mean deviation of log |g|, or of log |g x|, over the entries that are not 0."""
    cdef double logs[SAMPLE]
    cdef double entry, mean = 0, deviation = 0
    cdef Py_ssize_t k, i, count = 0, size = min(s.n, <Py_ssize_t>SAMPLE)
    for k in range(size):
        i = k * s.n // size
        entry = s.gradient[i] * (s.x[i] if times_x else 1)
        if entry:
            logs[count] = log(fabs(entry))
            mean, count = mean + logs[count], count + 1
    for k in range(count):
        deviation += fabs(logs[k] - mean / count) / count
    return deviation


cdef class Units(Preconditioner):
    def __init__(self, Py_ssize_t n):
        Preconditioner.__init__(self, n)
        self.definite = self.provisional = True

    cdef int allocate(self) except -1:
        self.lengths = self.take(2 * self.size)
        self.diagonal = self.lengths + self.size
        return 0

    cdef void reset(self) noexcept nogil:
        self.ready = False


@cython.final
cdef class Survey(Probe):
    def __init__(self, Evaluator evaluator, Units units):
        Probe.__init__(self, evaluator)
        self.units = units
        if self.state.n > FEW:
            self.balance = Balance(evaluator)

    cdef int begin(self) except -1 nogil:
        cdef State *s = self.state
        cdef Py_ssize_t i, count = 0
        cdef bint is_first = s.depth == 0
        self.clear()
        self.turn, self.gain, self.influence, self.balances = 2 * s.n, 0, 0, False
        for i in range(s.n):
            self.influence += fabs(s.gradient[i] * s.x[i])
            count += s.gradient[i] * s.x[i] != 0
        self.influence = self.influence / count if count else fabs(s.f) or 1
        s.common_unit = sqrt(self.evaluator.kernels.dot(s.size, s.x, s.x) / s.n) or 1
        # Differences need units, and cost a probe for each variable anyway.
        if is_first and not self.evaluator.approximates and self.looks_even():
            self.gain = sqrt(s.products.gg) * s.common_unit
            self.set_depth()
        elif s.n <= (FEW if is_first else MANY) or self.evaluator.approximates:
            self.adopt_units()
            self.turn = 0
        elif is_first:
            self.adopt_units()
            self.guess_all()
        return 0

    cdef int adopt_units(self) except -1 nogil:
        """Give each variable a unit of its own, at first the one that it has."""
        cdef State *s = self.state
        cdef Py_ssize_t i
        if self.units.lengths == NULL:
            with gil:
                self.units.allocate()
        for i in range(s.n):
            self.units.lengths[i] = unit_of(s, i)
        self.units.ready, s.units = True, self.units.lengths
        return 0

    cdef int widen(self, Py_ssize_t i, double length) except -1 nogil:
        self.adopt_units()
        self.state.units[i] = usable_unit(max(self.state.units[i], length))
        return 0

    cdef void guess_all(self) noexcept nogil:
        cdef State *s = self.state
        cdef Py_ssize_t i, sizeless = 0
        cdef double size
        s.depth = self.influence
        for i in range(s.n):
            size = OWN * self.guess(i)
            if s.gradient[i]:   # an entry of x may be tiny by accident
                size = max(size, ACCIDENT * self.influence / fabs(s.gradient[i]))
            s.units[i] = usable_unit(size)
            sizeless += size > fabs(s.x[i])
        # A size that x0 shows is a fair unit. One from the gradient may be far too large.
        self.balances = sizeless > s.n // 4
        if self.balances:
            self.balance.begin()

    cdef bint resume(self) noexcept nogil:
        cdef State *s = self.state
        cdef Py_ssize_t i
        cdef double result
        if self.balances and not self.balance.resume():
            return False
        while self.turn < 2 * s.n:
            i = self.turn % s.n
            self.paused, s.direction[i] = False, 1
            result = self.measure(i) if self.turn < s.n else self.settle(i, s.units[i])
            if self.paused:
                return False
            s.units[i] = result
            self.evaluator.abandon()
            self.count, s.direction[i] = 0, 0
            self.turn += 1
            if self.turn == s.n:
                self.set_depth()
        for i in range(0 if s.units == NULL else s.n):
            self.units.diagonal[i] = s.units[i] * s.units[i]
        return True

    cdef bint looks_even(self) noexcept nogil:
        """Whether the gradient's entries are of like size, as they are in like units."""
        cdef const State *s = self.state
        if s.n <= FEW:
            return (s.products.gg > 0 and spread(s.gradient, s.n) <= GRADIENT_SPREAD
                    and spread(s.x, s.n) <= X_SPREAD)
        # In odd units, x is scattered the other way. What that explains counts for more.
        cdef double scatter = scatter_of(s, False), explained = scatter - scatter_of(s, True)
        return explained < -TIE or scatter + explained / 2 < SCATTER

    cdef double guess(self, Py_ssize_t i) noexcept nogil:
        """A size for a variable, without probing."""
        cdef const State *s = self.state
        cdef double size = fabs(s.x[i])
        if size == 0:
            size = self.influence / fabs(s.gradient[i]) if s.gradient[i] else 1
        return size if s.low == NULL else min(size, s.high[i] - s.low[i])

    cdef Shape shape(self, Py_ssize_t i, double length) noexcept nogil:
        """Downhill, if the bounds leave room for that; they always do on one side."""
        cdef const State *s = self.state
        cdef double near, far, step = -length if s.gradient[i] > 0 else length
        if s.low != NULL and not s.low[i] <= s.x[i] + step <= s.high[i]:
            step = -step
        step = (s.x[i] + step) - s.x[i]
        far = self.rise(step)
        if not self.evaluator.approximates:
            return Shape(fabs(s.gradient[i] * step), fabs(far - s.gradient[i] * step))
        near = self.rise(step / 2)
        return Shape(fabs(4 * near - far), 2 * fabs(far - 2 * near))

    cdef double measure(self, Py_ssize_t i) noexcept nogil:
        """The root of the curvature, or 0 if none shows. It is sought near x, but above noise."""
        cdef const State *s = self.state
        cdef double most = usable_unit(INFINITY) if s.low == NULL else (s.high[i] - s.low[i]) / 2
        cdef double least = usable_unit(1e-13 * fabs(s.x[i]))
        cdef double size = self.guess(i), length = FIRST_PROBE * size, used = 0, resolution = 0
        # A far probe may overflow f, so go past this only in strides, and only where f leads.
        cdef double near = max(1, 2 * fabs(s.x[i]))
        length = min(length, near)
        cdef Shape shape = Shape(0, 0), kept = shape
        cdef bint leads, grows = False, shrinks = False
        cdef int _attempt
        for _attempt in range(ATTEMPTS if most > 0 else 0):
            length = min(max(length, least), most)
            shape = self.shape(i, length)
            if self.paused:
                return 0
            resolution = RESOLVED * max(noise_of(s), s.precision * shape.linear)
            if shape.bend <= resolution:
                leads = shape.linear > resolution or s.x[i] == 0 and (
                    s.gradient[i] or has_odd_entry(s.x, s.n))
                if shrinks or length == most or length >= near and not leads:
                    break
                grows, length = True, min(100 * length, max(near, STRIDE * length))
                continue
            if isfinite(shape.bend):
                kept, used = shape, length
                if grows or shape.bend <= max(0.1 * shape.linear, 0.01 * fabs(s.f)):
                    break
            if grows or length == least:
                break
            shrinks, length = True, length / 30
        self.units.diagonal[i] = used       # for `settle`
        if used == 0:
            if not shrinks and shape.linear > resolution:     # f is straight this far
                self.units.diagonal[i] = length
            self.gain = max(self.gain, fabs(s.gradient[i] * s.x[i]) * OWN)
            return 0
        # The fall to the parabola's lowest point, or as far towards it as can be trusted.
        cdef double reach = min(kept.linear / (2 * kept.bend), max(size / used, 1 / FIRST_PROBE))
        if s.gradient[i]:
            self.gain = max(self.gain, kept.linear * reach / 2)
        return sqrt(2 * kept.bend) / used

    cdef void set_depth(self) noexcept nogil:
        # Near a minimum little is left to gain, yet a unit must still move f far past its noise.
        cdef State *s = self.state
        cdef double noise = noise_of(s)
        s.depth = max(2 * self.gain, sqrt(noise) * sqrt(fabs(s.f)), RESOLVED * noise,
                      min(s.depth, fabs(s.f))) or 1

    cdef double settle(self, Py_ssize_t i, double root) noexcept nogil:
        cdef const State *s = self.state
        cdef double own = OWN * fabs(s.x[i]), ratio, length, held = self.units.diagonal[i]
        cdef double wanted = sqrt(s.depth) / root if root else min(OWN * self.guess(i), max(1, own))
        cdef int _attempt
        if not root:
            wanted = max(wanted, held)
        if s.low != NULL:
            wanted = min(wanted, (s.high[i] - s.low[i]) / 2)
        # Walk out from the length that was measured over, for as long as the parabola holds.
        length = max(min(own, wanted), held)
        for _attempt in range(ATTEMPTS if root else 0):
            if wanted <= max(own, 3 * held):
                break
            length = min(wanted, max(STRIDE * length, min(1, STRIDE * STRIDE * length)))
            ratio = 2 * self.shape(i, length).bend / (root * length) ** 2
            if not 1 / HOLD < ratio < HOLD:
                wanted = max(own, held, length / STRIDE)
                break
            held = length
        return usable_unit(wanted)
