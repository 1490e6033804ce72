"""Limited-memory BFGS, with a learnt diagonal and the curvature at the end of each step."""

from libc.math cimport fabs, isfinite, log, sqrt
from libc.string cimport memcpy, memset

from ncgfast.core.kernels cimport LINE, PAD, active, fetch_bytes, padded, usual_ahead
from ncgfast.core.method.state cimport is_held, noise_of
from ncgfast.core.runtime.arrays cimport copy_vector

cdef enum:
    BLOCK = 1024        # variables whose part of every y stays in the cache between two uses
    FEW = 4             # variables: so few stay in registers through the plain two loops

# The diagonal serves only below this misfit: on a well-scaled f its noise costs iterations.
cdef double MOST_MISFIT = -0.5
# After so many steps it learns at an eighth of the pace: a restless diagonal does harm.
cdef double SETTLING = 30
# A decrease below this share of f, or so many noises, cannot show a third derivative.
cdef double PRECISE_DECREASE = 1e-7, PRECISE_NOISES = 1e3
# A cubic through f is trusted to change the curvature of a pair by no more than this.
cdef double LEAST_STRETCH = 0.2, MOST_STRETCH = 2
# A pair that bounds have left less than this share of its curvature says little about the rest.
cdef double LEAST_KEPT = 0.2


cdef inline double deflect(const double *u, double scale, double offset, const double *v,
                           double *q) noexcept nogil:
    """Add (offset - scale u.q) v to q, and return that factor. Each has FEW entries."""
    cdef double along = (u[0] * q[0] + u[1] * q[1]) + (u[2] * q[2] + u[3] * q[3])
    cdef double factor = offset - scale * along
    cdef Py_ssize_t i
    for i in range(FEW):
        q[i] += factor * v[i]
    return factor


cdef class Memory(Workspace):
    def __init__(self, Preconditioner base, Py_ssize_t capacity, bint bounded):
        self.kernels, self.base, self.size, self.capacity = active(), base, base.size, capacity
        self.width = padded(capacity, PAD)
        self.steps = self.take(2 * capacity * self.size)
        self.changes = self.steps + capacity * self.size
        self.older = self.take((2 * capacity + 3) * self.width)
        self.newer = self.older + capacity * self.width
        self.inverse_sy = self.newer + capacity * self.width
        self.sums = self.inverse_sy + self.width
        self.factors = self.sums + self.width
        if base.provisional:
            self.diagonal = self.take(base.n)
        if bounded:
            self.held = self.take(base.n)

    def pairs(self):
        """The steps and the changes of gradient, oldest first, and the diagonal under them."""
        n, slots = self.base.n, [(self.newest + 1 + k) % self.kept for k in range(self.kept)]
        steps = [copy_vector(self.steps + <Py_ssize_t>k * self.size, n) for k in slots]
        changes = [copy_vector(self.changes + <Py_ssize_t>k * self.size, n) for k in slots]
        diagonal = 1.0
        if self.kept and Memory.uses_diagonal(self):
            diagonal = 1 / copy_vector(self.diagonal, n)
        elif self.kept and self.base.ready and self.base.diagonal != NULL:
            diagonal = copy_vector(self.base.diagonal, n)
        return steps, changes, diagonal

    cdef void fetch(self) noexcept nogil:
        """Only the start of each array: the processor follows a long one by itself."""
        cdef Py_ssize_t pairs = min(self.count + 1, self.capacity, 8)
        fetch_bytes(self.steps, pairs * LINE)
        fetch_bytes(self.changes, pairs * LINE)
        fetch_bytes(self.inverse_sy, 3 * LINE)
        fetch_bytes(self.diagonal, LINE)

    cdef bint uses_diagonal(self) noexcept nogil:
        return self.base.provisional and self.misfit < MOST_MISFIT

    cdef void drop_held(self, const State *state) noexcept nogil:
        """Take each variable that a bound has come to hold out of the pairs.

        H then stands for the inverse of the free variables' Hessian, and not for a part of the
        inverse of the whole.
        """
        cdef Py_ssize_t i, k, at
        cdef double sy
        cdef double *minus_s = self.sums
        cdef double *y = self.factors
        cdef bint dropped = False, was_held
        for i in range(state.n):
            was_held, self.held[i] = self.held[i] != 0, is_held(state, i)
            if self.held[i] and not was_held and self.count:
                memset(self.sums, 0, 2 * self.width * sizeof(double))
                for k in range(self.count):
                    at = k * self.size + i
                    minus_s[k], y[k] = -self.steps[at], self.changes[at]
                    self.steps[at] = self.changes[at] = 0
                self.kernels.rank_one(self.older, self.count, self.width, y, minus_s)
                self.kernels.rank_one(self.newer, self.count, self.width, minus_s, y)
                dropped = True
        for k in range(self.count * dropped):
            at = k * self.size
            sy = self.kernels.dot(self.size, self.steps + at, self.changes + at)
            self.inverse_sy[k] = 1 / sy if sy * self.inverse_sy[k] > LEAST_KEPT else 0

    cdef void project(self, const double *vector, double *out) noexcept nogil:
        """s.vector for each pair."""
        memset(out, 0, self.width * sizeof(double))
        self.kernels.float64.dots(
            self.steps, self.count, self.size, self.size, usual_ahead(self.size), 1, &vector, &out)

    cdef int add(self, const State *state) except -1 nogil:
        cdef double sy = state.step * state.products.dy, stretch = 1
        cdef double decrease = state.previous_f - state.f
        cdef Py_ssize_t i, slot
        if self.held != NULL:
            Memory.drop_held(self, state)
        # Without positive curvature along the step, the pair would make H indefinite.
        if not (sy > 0 and isfinite(10 / sy) and state.products.yy > 0):
            return 0
        if not state.bent and decrease > max(
                PRECISE_DECREASE * fabs(state.f), PRECISE_NOISES * noise_of(state)):
            # Biggs's rule: s.y is the mean curvature; a cubic through f gives that at the end.
            stretch = 4 + 6 * (decrease + state.step * state.slope) / sy
            stretch = min(max(stretch, LEAST_STRETCH), MOST_STRETCH)
        if self.count == 0:
            self.newest, self.misfit, self.lessons = -1, 0, 0
            for i in range(self.base.n * self.base.provisional):
                self.diagonal[i] = 1 / self.base.diagonal[i] if self.base.ready else 1
        self.newest = self.newest + 1 if self.newest + 1 < self.capacity else 0
        self.kept = self.count = min(self.count + 1, self.capacity)
        cdef double *s = self.steps + self.newest * self.size
        cdef double *y = self.changes + self.newest * self.size
        cdef double *overlaps = self.older + self.newest * self.width
        cdef double yMy = 0
        self.kernels.blend(self.size, stretch, state.gradient, -stretch, state.previous, y)
        if not self.base.provisional:
            self.base.apply(y, s)
            yMy = self.kernels.dot(self.size, y, s)
        self.kernels.blend(self.size, state.step, state.direction, 0, state.direction, s)
        if self.base.n > FEW:
            Memory.project(self, y, overlaps)
            for slot in range(self.count):
                self.newer[slot * self.width + self.newest] = overlaps[slot]
        sy *= stretch
        self.inverse_sy[self.newest] = 1 / sy
        if self.base.provisional:
            yMy = Memory.learn(self, s, y, sy)
        self.scale, self.stretch = sy / yMy, stretch
        return 0

    cdef double learn(self, const double *s, const double *y, double sy) noexcept nogil:
        """Update the diagonal B. Returns y.My for the M to be used.

        If B s were y, each variable would have the same share of y.B^-1 y as of s.Bs. Its entry
        moves towards that, the further the more the variable took part in the step.
        """
        cdef Py_ssize_t i, n = self.base.n
        cdef double *B = self.diagonal
        cdef const double *M = self.base.diagonal if self.base.ready else NULL
        cdef double entry, ss = 0, yy = 0, sBs = 0, yMy = 0
        for i in range(n):
            if M == NULL:
                ss, yy = ss + s[i] * s[i], yy + y[i] * y[i]
            else:
                ss, yy = ss + s[i] / M[i] * s[i], yy + y[i] * M[i] * y[i]
            sBs += s[i] * s[i] * B[i]
            yMy += y[i] * y[i] / B[i]
        # The product of s.Bs and y.My is least where B s is parallel to y. An overflow leaves
        # NaN here, which sets the diagonal aside until the next restart.
        self.misfit = 0.9 * self.misfit + 0.1 * log((sBs / ss) * (yMy / yy))
        self.lessons += 1
        cdef double age = 1 + self.lessons / SETTLING, pace = n / (age * age * age)
        cdef double growth = yMy / sy, per_s = pace / sBs, per_y = pace / yMy
        for i in range(n):
            entry = growth * B[i] * sqrt(
                (B[i] + per_y * y[i] * y[i]) / (B[i] * (1 + per_s * s[i] * s[i] * B[i])))
            B[i] = entry if entry > 0 else B[i]
        if not self.misfit < MOST_MISFIT:
            return yy
        yMy = 0
        for i in range(n):
            yMy += y[i] * y[i] / B[i]
        return yMy

    cdef int apply_base(self, double *out, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        cdef Py_ssize_t i
        if Memory.uses_diagonal(self):
            for i in range(first, min(last, self.base.n)):
                out[i] /= self.diagonal[i]
        elif self.base.ready:
            self.base.apply(out, out)
        return 0

    cdef int apply(self, const double *vector, double *out) except -1 nogil:
        """The two-loop recursion."""
        if self.base.n > FEW:
            return Memory.apply_in_passes(self, vector, out)
        cdef Py_ssize_t i, _k, slot = self.newest
        cdef double q[FEW]
        for i in range(FEW):
            q[i] = vector[i]
        for _k in range(self.count):
            self.factors[slot] = deflect(
                self.steps + slot * PAD, self.inverse_sy[slot], 0, self.changes + slot * PAD, q)
            slot = slot - 1 if slot > 0 else self.count - 1
        for i in range(FEW):
            out[i] = q[i]
        Memory.apply_base(self, out, 0, PAD)
        for i in range(FEW):
            q[i] = self.scale * out[i]
        for _k in range(self.count):
            slot = slot + 1 if slot + 1 < self.count else 0
            deflect(self.changes + slot * PAD, self.inverse_sy[slot], -self.factors[slot],
                    self.steps + slot * PAD, q)
        for i in range(FEW):
            out[i] = q[i]
        return 0

    cdef int apply_in_passes(self, const double *vector, double *out) except -1 nogil:
        """The same, run on dot products, so that it takes three passes in all."""
        cdef Py_ssize_t _k, last, first = 0, slot = self.newest
        cdef Py_ssize_t count = self.count, size = self.size, width = self.width
        cdef Py_ssize_t ahead = usual_ahead(size)
        cdef double *sums = self.sums
        cdef double *part
        cdef const double *changes
        cdef const double *factors = self.factors

        Memory.project(self, vector, sums)
        for _k in range(count):
            self.factors[slot] = -sums[slot] * self.inverse_sy[slot]
            self.kernels.blend(width, 1, sums, factors[slot], self.older + slot * width, sums)
            slot = slot - 1 if slot > 0 else count - 1

        memset(sums, 0, width * sizeof(double))
        while first < size:
            last = size if self.base.ready else min(first + BLOCK, size)
            changes, part = self.changes + first, out + first
            memcpy(part, vector + first, (last - first) * sizeof(double))
            self.kernels.float64.combine(
                changes, count, last - first, size, ahead, 1, &factors, &part)
            Memory.apply_base(self, out, first, last)
            self.kernels.blend(last - first, self.scale, part, 0, part, part)
            self.kernels.float64.dots(
                changes, count, last - first, size, ahead, 1, <const double **>&part, &sums)
            first = last

        for _k in range(count):
            slot = slot + 1 if slot + 1 < count else 0
            self.factors[slot] = -factors[slot] - sums[slot] * self.inverse_sy[slot]
            self.kernels.blend(width, 1, sums, factors[slot], self.newer + slot * width, sums)
        self.kernels.float64.combine(self.steps, count, size, size, ahead, 1, &factors, &out)
        return 0
