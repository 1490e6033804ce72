"""The restart tests."""

from libc.math cimport INFINITY, fabs, isfinite, log2, pow, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

cdef double LEAST_NORMAL = 1e-300, LOG_ERROR = 0.045


cdef inline bint descends(const State *s) noexcept nogil:
    """Also false after a beta that is not finite."""
    return s.slope < 0 and isfinite(s.square)


cdef inline double rough_log2(double x) noexcept nogil:
    """log2 of a normal, positive x, to within LOG_ERROR, read off its bits."""
    cdef int64_t bits
    memcpy(&bits, &x, sizeof(double))
    return bits * 2.220446049250313e-16 - 1022.957


cdef class RestartTest:
    cdef bint fires(self, const State *s) noexcept nogil:
        return False


cdef class DescentTest(RestartTest):
    """g.d >= 0."""

    cdef bint fires(self, const State *s) noexcept nogil:
        return not descends(s)


cdef class OrthogonalityTest(RestartTest):
    """g.d >= 0, or |g.g_old| >= sigma |g_old|^2."""

    cdef double sigma

    def __init__(self, sigma):
        self.sigma = sigma

    cdef bint fires(self, const State *s) noexcept nogil:
        return not descends(s) or fabs(s.products.gg - s.products.gy) >= self.sigma * s.previous_gg


cdef class PaperTest(RestartTest):
    """g.d >= -sigma |g|^(1 + p), or |d| >= kappa |g|^q."""

    cdef double sigma, kappa, p, q, log_sigma, log_kappa, doubt

    def __init__(self, sigma, kappa, p, q):
        self.sigma, self.kappa, self.p, self.q = sigma, kappa, p, q
        self.log_sigma, self.log_kappa = log2(sigma), log2(kappa)
        self.doubt = LOG_ERROR * (1.5 + 0.5 * p + q)

    cdef bint fires(self, const State *s) noexcept nogil:
        cdef double level, descent, length, gg = s.products.gg
        # Rough logarithms settle all but the close calls, and spare the powers.
        if gg > LEAST_NORMAL and s.slope < -LEAST_NORMAL and LEAST_NORMAL < s.square < INFINITY:
            level = rough_log2(gg)
            descent = rough_log2(-s.slope) - self.log_sigma - 0.5 * (1 + self.p) * level
            length = 2 * self.log_kappa + self.q * level - rough_log2(s.square)
            if descent > self.doubt and length > self.doubt:
                return False
            if descent < -self.doubt or length < -self.doubt:
                return True
        return (not descends(s) or s.slope >= -self.sigma * pow(sqrt(gg), 1 + self.p)
                or sqrt(s.square) >= self.kappa * pow(sqrt(gg), self.q))


cdef class AngleTest(RestartTest):
    """g.d >= -sigma |g| |d|, which no change of scale in f, x or d affects."""

    cdef double sigma

    def __init__(self, sigma):
        self.sigma = sigma

    cdef bint fires(self, const State *s) noexcept nogil:
        cdef double cosine_squared = (s.slope / s.metric_gg) * (s.slope / s.metric_dd)
        return not (descends(s) and cosine_squared > self.sigma * self.sigma)
