"""Damped Gauss-Newton as a preconditioner, and the search that sets its damping."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from ncgfast.core.curves.jacobian cimport STRAIGHT
from ncgfast.core.method.search cimport FAILED, FOUND, WAITING, Progress, Search
from ncgfast.core.method.state cimport is_held

cdef enum:
    MOST_FAILURES = 30      # of steps from one point
    MOST_RAISES = 60        # of the damping, for one shorter step

LEAST_PIVOT = 1e-14
cdef double FIRST_DAMPING = 1e-3, LEAST_DAMPING = 1e-16
# A step is taken if it gives this share of its promise, and is good if it gives the second.
cdef double LEAST_GAIN = 1e-4, GOOD_GAIN = 0.75
# The best of steps leaves this share of the damping.
cdef double LEAST_RELIEF = 0.1
# In sizes of a parameter: the longest step towards 0, and away from it.
cdef double INWARD = 0.5, OUTWARD = 1
# Of the square of the model: see `set_metric`.
cdef double LEAST_SHARE = 0.1
# A parameter is an amplitude or an offset if a regression gives it back to within this share.
cdef double AMPLITUDE_MISS = 0.01


cdef void sweep(double *matrix, Py_ssize_t n, Py_ssize_t k) noexcept nogil:
    cdef double *pivots = matrix + k * n
    cdef double *row
    cdef double share, inverse = 1 / pivots[k]
    cdef Py_ssize_t i, j
    for i in range(n):
        if i != k:
            row, share = matrix + i * n, matrix[i * n + k] * inverse
            for j in range(n):
                row[j] -= share * pivots[j]
            row[k] = share
    for j in range(n):
        pivots[j] *= inverse
    pivots[k] = -inverse


cdef inline void strike(double *matrix, Py_ssize_t n, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(n):
        matrix[j * n + k] = matrix[k * n + j] = 0


@cython.final
cdef class GaussNewton(Preconditioner):
    def __init__(self, Curve curve not None):
        cdef Py_ssize_t n = curve.state.n
        Preconditioner.__init__(self, n)
        self.curve, self.state, self.ready, self.definite = curve, &curve.state, True, True
        self.inverse = self.take(n * (n + 4))
        self.metric, self.is_linear = self.inverse + n * n, <bint *>(self.inverse + n * (n + 1))
        self.taken, self.newton = self.inverse + n * (n + 2), self.inverse + n * (n + 3)

    cdef void reset(self) noexcept nogil:
        self.damping, self.is_new = FIRST_DAMPING, True
        memset(self.metric, 0, self.n * sizeof(double))

    cdef int apply(self, const double *vector, double *out) except -1 nogil:
        """The vector is the gradient: which limits bind depends on it."""
        cdef Py_ssize_t j
        if self.is_new:
            self.find_amplitudes()
        self.set_metric()
        self.solve(self.damping, True, out)
        self.promise, self.length = self.fall(out), self.square(out)
        for j in range(self.n):
            out[j] = -out[j]
        return 0

    cdef void set_metric(self) noexcept nogil:
        """The diagonal of J' W J would hardly hold back a parameter on which the model hardly
        depends, and one long step can leave that on a plateau for good. So a change by its own
        size counts for at least a share of the whole model. A linear parameter keeps its largest
        entry so far."""
        cdef const double *gram = self.curve.gram
        cdef double least
        cdef Py_ssize_t j, n = self.n
        for j in range(n):
            least = self.metric[j]
            self.is_linear[j] |= self.curve.jacobian.columns[j].course == STRAIGHT
            if not self.is_linear[j]:
                least = LEAST_SHARE * self.curve.energy / (self.size_of(j) * self.size_of(j))
            self.metric[j] = max(gram[j * n + j], least)

    cdef double size_of(self, Py_ssize_t j) noexcept nogil:
        """Infinite if it sets no limit to a step."""
        if self.is_linear[j] or self.state.x[j] == 0 and self.state.nit == 0:
            return INFINITY
        return self.curve.jacobian.columns[j].size or INFINITY

    cdef double fall_left(self) noexcept nogil:
        self.solve(0, False, self.newton)
        return self.fall(self.newton)

    cdef void praise(self, double gain) noexcept nogil:
        cdef double miss = 2 * min(gain, 1) - 1
        self.damping = max(self.damping * max(1 - miss * miss * miss, LEAST_RELIEF), LEAST_DAMPING)

    cdef bint bend(self, double wanted) noexcept nogil:
        """In a curved valley a straight step climbs the wall. The trial's own residuals show how
        far, and a second solve with the same M takes that back: a second-order correction."""
        cdef Py_ssize_t i, j, n = self.n
        cdef double *step = self.state.direction
        cdef double *turn = self.newton
        cdef double *surprise = self.taken      # the trial's gradient, less the predicted one
        cdef double gain = 0
        self.curve.jacobian.project(self.curve.influence(), surprise)
        for i in range(n):
            surprise[i] -= self.state.gradient[i]
            for j in range(n):
                surprise[i] -= self.curve.gram[i * n + j] * step[j]
        self.multiply(surprise, turn)
        for i in range(n):
            gain -= surprise[i] * turn[i] / 2
        if not (gain > wanted and self.square(turn) < self.length / 4):
            return False
        for i in range(n):
            step[i] += turn[i]
        return True

    cdef void shorten(self) noexcept nogil:
        """Raising the damping costs no call, so it is raised until the step is halved."""
        cdef int _count
        for _count in range(MOST_RAISES):
            self.damping *= 4
            self.solve(self.damping, True, self.newton)
            if self.square(self.newton) <= self.length / 4:
                break

    cdef void find_amplitudes(self) noexcept nogil:
        """A model is the sum of its amplitudes and offsets, each times its own column. So a
        regression of its values on the columns gives those parameters back, and 0 for the rest.
        It costs no call, but fails where terms cancel: see `Jacobian.probe_straightness`."""
        cdef Py_ssize_t j
        cdef double x
        self.is_new = False
        self.curve.jacobian.project(self.curve.weighted(self.curve.points.values), self.taken)
        self.invert(0, False)
        self.multiply(self.taken, self.newton)
        if self.state.nit == 0:
            self.is_redundant = False
            for j in range(self.n):
                self.is_redundant |= (
                    self.curve.gram[j * self.n + j] > 0 == self.inverse[j * self.n + j])
        for j in range(self.n):
            x = self.state.x[j]
            self.is_linear[j] = fabs(self.newton[j] + x) < AMPLITUDE_MISS * fabs(x)

    cdef void solve(self, double damping, bint is_limited, double *step) noexcept nogil:
        self.invert(damping, True)
        self.multiply(self.state.gradient, step)
        if is_limited or self.state.low != NULL:
            self.stop_at_limits(is_limited, step)

    cdef void invert(self, double damping, bint drops_held) noexcept nogil:
        cdef Py_ssize_t j, n = self.n
        cdef const double *gram = self.curve.gram
        cdef double *inverse = self.inverse
        memcpy(inverse, gram, n * n * sizeof(double))
        for j in range(n if damping else 0):
            inverse[j * n + j] += damping * self.metric[j]
        for j in range(n):
            if inverse[j * n + j] > LEAST_PIVOT * gram[j * n + j] and gram[j * n + j] > 0 and not (
                    drops_held and is_held(self.state, j)):
                sweep(inverse, n, j)
            else:
                strike(inverse, n, j)

    cdef void multiply(self, const double *vector, double *out) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.n
        cdef double total
        for i in range(n):
            total = 0
            for j in range(n):
                total += self.inverse[i * n + j] * vector[j]
            out[i] = total

    cdef void stop_at_limits(self, bint is_limited, double *step) noexcept nogil:
        """Go towards the step. The first parameter to meet its limit stays there, and the others
        are solved for again. The predicted f falls all along that path."""
        cdef Py_ssize_t i, j, first, _count, n = self.n
        cdef double *inverse = self.inverse
        cdef double share, least, room, stop = 0
        memset(self.taken, 0, n * sizeof(double))
        for _count in range(n):
            first, least = -1, INFINITY
            for j in range(n):
                room = self.room(j, step[j], is_limited)
                if fabs(step[j]) > fabs(room) and inverse[j * n + j] != 0:
                    share = (room - self.taken[j]) / (step[j] - self.taken[j])
                    if share < least:
                        first, least, stop = j, share, room
            if first < 0:
                return
            share = (step[first] - stop) / inverse[first * n + first]
            for i in range(n):
                self.taken[i] += least * (step[i] - self.taken[i])
                step[i] -= share * inverse[first * n + i]
            step[first] = stop
            sweep(inverse, n, first)
            strike(inverse, n, first)

    cdef double room(self, Py_ssize_t j, double way, bint is_limited) noexcept nogil:
        """The longest step, with the sign of `way`. One to a bound errs past it, so as to land."""
        cdef const State *s = self.state
        cdef double room = INFINITY
        if is_limited:
            room = self.size_of(j) * (INWARD if way * s.x[j] < 0 else OUTWARD)
        if s.low != NULL:
            room = min(room, (1 + 4 * DBL_EPSILON) * (
                s.high[j] - s.x[j] if way > 0 else s.x[j] - s.low[j]))
        return room if way > 0 else -room

    cdef double fall(self, const double *step) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.n
        cdef double bent, total = 0
        for i in range(n):
            bent = 0
            for j in range(n):
                bent += self.curve.gram[i * n + j] * step[j]
            total -= step[i] * (self.state.gradient[i] + bent / 2)
        return total

    cdef double square(self, const double *step) noexcept nogil:
        cdef Py_ssize_t j
        cdef double total = 0
        for j in range(self.n):
            total += step[j] * self.metric[j] * step[j]
        return total


@cython.final
cdef class Damped(Search):
    """It tries only whole steps. After a failure it turns the direction, by more damping."""

    cdef GaussNewton newton
    cdef bint keeps_jacobian, may_bend

    def __init__(self, settings, Curve curve not None, direction):
        Search.__init__(self, settings, curve, direction)
        self.newton = self.direction.preconditioner

    cdef void begin(self) noexcept nogil:
        # An eager trial overwrites the Jacobian, which a correction needs.
        self.keeps_jacobian = self.may_bend = self.newton.curve.is_careful
        self.step, self.backtracks = 1, 0

    cdef Progress resume(self) noexcept nogil:
        cdef double fall, promise
        while self.evaluator.value(1):
            fall, promise = self.state.f - self.evaluator.trial.value, self.newton.promise
            if not fall > GOOD_GAIN * promise:
                self.newton.curve.is_careful = True
                if self.may_bend and self.newton.bend(GOOD_GAIN * promise - fall):
                    self.may_bend = False
                    self.evaluator.abandon()
                    continue
            if fall > LEAST_GAIN * promise > 0:
                self.newton.praise(fall / promise)
                return FOUND
            if self.backtracks >= MOST_FAILURES or not promise > self.newton.curve.rounding:
                return FAILED
            self.may_bend = self.keeps_jacobian
            self.backtracks += 1
            self.evaluator.abandon()
            self.newton.shorten()
            self.direction.restart()
        return WAITING
