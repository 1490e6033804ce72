"""Tell a variable that runs away, to infinity or in its logarithm to 0, while f hardly falls."""

cimport cython
from libc.math cimport INFINITY, fabs, isnan, log2
from libc.string cimport memcpy

from ncgfast.core.method.state cimport State

# A suspect has changed by the first factor since the last review, while f fell by less than the
# share CRAWL of its size. Since x0, it has grown by the second factor, or shrunk by the third.
cdef double RECENT = 3, GROWN = 100, SHRUNK = 1e3, CRAWL = 3e-3
# Its relative changes must still matter to f, by this share of f's size. Those of a variable that
# only converges to 0 matter less, by the square of what it has shrunk by.
cdef double INFLUENCE = 1e-4
# Where a run ends without curvature, it is enough that a variable has grown by this factor.
cdef double ASTRAY = 1e8


@cython.final
cdef class Runaway:
    def __init__(self, Settling settling):
        self.settling = settling

    cdef bint review(self) noexcept nogil:
        """Only for few variables: among many, some always move slowly."""
        cdef const State *s = self.settling.state
        cdef double recent, whole
        cdef Py_ssize_t i
        self.suspect = -1
        if s.n > FEW:
            return False
        for i in range(s.n if self.f - s.f < CRAWL * self.settling.size() else 0):
            recent, whole = s.x[i] / self.x[i], growth_of(self.settling, i)
            if recent > RECENT and whole > GROWN or 0 < recent < 1 / RECENT and whole < 1 / SHRUNK:
                self.suspect = i
        self.f = s.f
        memcpy(self.x, s.x, s.n * sizeof(double))
        return self.suspect >= 0

    cdef bint is_confirmed(self, Scaling scaling) noexcept nogil:
        return self.suspect >= 0 and scaling.influence(self.suspect) > self.settling.size() * min(
            INFLUENCE, growth_of(self.settling, self.suspect))

    cdef bint aim(self) noexcept nogil:
        """To twice the variables that have grown. A valley to infinity tends to be straight in
        the logarithms, so after a review all go on in the proportions in which they moved since."""
        cdef State *s = self.settling.state
        cdef double pace = 0
        cdef Py_ssize_t i
        for i in range(s.n if s.n <= FEW else 0):
            if growth_of(self.settling, i) > GROWN:
                s.direction[i], pace = s.x[i], max(pace, log2(s.x[i] / self.x[i]))
        for i in range(0 if isnan(self.f) or pace < CRAWL else s.n):
            s.direction[i] = s.x[i] * (fabs(s.x[i] / (self.x[i] or s.x[i] or 1)) ** (1 / pace) - 1)
        return self.settling.evaluator.moves(1)

    cdef bint is_astray(self) noexcept nogil:
        """A start at 0 has no size, and a small one may be so by accident."""
        cdef const State *s = self.settling.state
        cdef Py_ssize_t i
        for i in range(s.n):
            if fabs(s.x[i]) > ASTRAY * max(fabs(self.settling.origin(i)) or INFINITY, 1):
                return True
        return False


cdef inline double growth_of(Settling settling, Py_ssize_t i) noexcept nogil:
    return fabs(settling.state.x[i] / (settling.origin(i) or 1))
