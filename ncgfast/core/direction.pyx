"""The betas, and the restart tests."""

from libc.math cimport fabs, isfinite, log2, pow, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ncgfast.core.evaluator cimport Evaluator
from ncgfast.core.memory cimport Step
from ncgfast.core.settings cimport (
    FR, GD, HYBRID, HZ, NO_BETA, ORTHOG, PR, RESTARTED, SEMI_ADAPTIVE_GD,
)


cdef struct Terms:
    # With z = M g, and y the change of gradient. Without a preconditioner M, z is g.
    double gz, previous_gz, zy, yMy, dy, dg


cdef inline double fletcher_reeves(const Terms *t) noexcept nogil:
    return t.gz / t.previous_gz


cdef inline double polak_ribiere(const Terms *t) noexcept nogil:
    return t.zy / t.previous_gz


cdef inline double polak_ribiere_plus(const Terms *t) noexcept nogil:
    cdef double beta = polak_ribiere(t)
    return 0 if beta < 0 else beta


cdef inline double hager_zhang(const Terms *t) noexcept nogil:
    return (t.zy - 2 * t.yMy * t.dg / t.dy) / t.dy


cdef inline double dai_yuan_hybrid(const Terms *t) noexcept nogil:
    """With Powell's rule: 0 unless the last two gradients are nearly orthogonal."""
    return min(t.zy, t.gz) / t.dy * (fabs(t.gz - t.zy) <= 0.2 * t.gz)


cdef inline double rough_log2(double x) noexcept nogil:
    """log2 of a normal, positive x, to within 0.044, read off its bits."""
    cdef int64_t bits
    memcpy(&bits, &x, sizeof(double))
    return bits * 2.220446049250313e-16 - 1022.957


cdef class Direction(Workspace):
    def __init__(self, Settings settings, Evaluator evaluator, Preconditioner preconditioner):
        self.kernels, self.settings, self.size = evaluator.kernels, settings, evaluator.size
        self.vector = self.z = evaluator.direction
        self.preconditioner = preconditioner or Preconditioner(evaluator.n)
        if settings.memory:
            self.memory = Memory(self.preconditioner, settings.memory)
        if settings.beta != NO_BETA and (settings.memory or preconditioner is not None):
            self.z = self.take(self.size)
        self.log_sigma, self.log_kappa = log2(settings.sigma), log2(settings.kappa)

    cdef void combine(self, const double *z, double beta, const double *old,
                      const double *gradient) noexcept nogil:
        cdef double sums[2]
        self.kernels.blend_dots(self.size, -1, z, beta, old, self.vector, gradient, sums)
        self.slope, self.square = sums[0], sums[1]

    cdef int restart(self, const double *gradient) except -1 nogil:
        """The old direction is not read: it may hold NaN."""
        cdef bint usable = False
        if self.memory is not None:
            self.memory.count = 0
        if self.preconditioner.ready:
            self.preconditioner.apply(gradient, self.z)
            Direction.combine(self, self.z, 0, self.z, gradient)
            usable = self.slope < 0 and isfinite(self.square) and (
                self.preconditioner.definite or not self.fails_angle_test(
                    self.kernels.dot(self.size, gradient, gradient), self.square))
        if not usable:
            Direction.combine(self, gradient, 0, gradient, gradient)
        self.gz = self.metric_square = -self.slope
        self.steepest, self.scaled = True, False
        return 0

    cdef int update(self, const double *gradient, const double *previous, const Products *products,
                    double length, double decrease) except -1 nogil:
        if self.settings.method == GD or self.settings.method == SEMI_ADAPTIVE_GD:
            self.restart(gradient)
            return False
        cdef Terms t = Terms(products.gg, self.gz, products.gy, products.yy, products.dy,
                             self.slope + products.dy)
        cdef const double *z = gradient
        cdef double beta = 0
        cdef bint fails
        cdef Step step
        if self.memory is not None:
            step = Step(length, decrease, self.slope, self.vector)
            self.memory.add(&step, gradient, previous, products)
            self.scaled = self.memory.count > 0
        if self.scaled or self.preconditioner.ready:
            if self.scaled:
                self.memory.apply(gradient, self.z)
            else:
                self.preconditioner.apply(gradient, self.z)
            z = self.z
            if self.settings.beta != NO_BETA:
                t.gz = self.kernels.dot(self.size, gradient, z)
                t.zy = t.gz - self.kernels.dot(self.size, previous, z)
                # H y = s, by the secant equation; a fixed M is symmetric.
                if self.scaled:
                    t.yMy = length * t.dy / self.memory.stretch
                else:
                    t.yMy = 2 * t.zy - t.gz + t.previous_gz

        if self.settings.beta == FR:
            beta = fletcher_reeves(&t)
        elif self.settings.beta == PR:
            beta = polak_ribiere(&t)
        elif self.settings.beta == HZ:
            beta = hager_zhang(&t)
        elif self.settings.beta == HYBRID:
            beta = dai_yuan_hybrid(&t)
        elif self.settings.beta != NO_BETA:
            beta = polak_ribiere_plus(&t)
        Direction.combine(self, z, beta, self.vector, gradient)
        self.gz, self.steepest = t.gz, False

        if not (self.slope < 0 and isfinite(self.square)):
            fails = True
        elif not self.settings.angle_test:
            if self.settings.method == RESTARTED:
                fails = Direction.fails_paper_test(self, products.gg)
            else:
                fails = (self.settings.method == ORTHOG
                         and fabs(products.gh) >= self.settings.sigma * t.previous_gz)
        elif self.preconditioner.ready and self.preconditioner.definite and self.memory is None:
            self.metric_square = t.gz - 2 * beta * t.dg + beta * beta * self.metric_square
            fails = Direction.fails_angle_test(self, t.gz, self.metric_square)
        else:
            fails = Direction.fails_angle_test(self, products.gg, self.square)
        if fails:
            self.restart(gradient)
        return fails

    cdef bint fails_paper_test(self, double gg) noexcept nogil:
        """g.d >= -sigma |g|^(1 + p), or |d| >= kappa |g|^q."""
        cdef double p = self.settings.p, q = self.settings.q
        cdef double level, descent, length, doubt
        # Rough logarithms settle all but the close calls, and spare the powers.
        if gg > 1e-300 and self.slope < -1e-300 and self.square > 1e-300:
            level = rough_log2(gg)
            descent = rough_log2(-self.slope) - self.log_sigma - 0.5 * (1 + p) * level
            length = 2 * self.log_kappa + q * level - rough_log2(self.square)
            doubt = 0.045 * (1.5 + 0.5 * p + q)
            if descent > doubt and length > doubt:
                return False
            if descent < -doubt or length < -doubt:
                return True
        return (self.slope >= -self.settings.sigma * pow(sqrt(gg), 1 + p)
                or sqrt(self.square) >= self.settings.kappa * pow(sqrt(gg), q))

    cdef bint fails_angle_test(self, double gg, double square) noexcept nogil:
        """g.d >= -sigma |g| |d|, which no change of scale in f, x or d affects."""
        return not ((self.slope / gg) * (self.slope / square)
                    > self.settings.sigma * self.settings.sigma)
