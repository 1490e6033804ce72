"""The losses of a curve. Tukey's, Cauchy's and the biweight are the kernels' own."""

cimport cython
from libc.math cimport INFINITY, atan, fabs, log, log1p, sqrt
from libc.string cimport memset

from ncgfast.core.curves.plan cimport BIWEIGHT, CAUCHY, HUBER, LINEAR, POISSON, SOFT_L1, TUKEY, Plan
from ncgfast.core.kernels cimport LOSS_PAD, PAD, Loss, Terms, active, padded
from ncgfast.core.runtime.arrays cimport copy_vector

# An expected count below this weighs no more, so that the weights stay finite.
cdef double LEAST_COUNT = 1e-100
# Within this share of a count, log1p keeps the digits that the faster log would lose.
cdef double NEAR_COUNT = 1e-3
# In widths: a residual counts as no larger, so that a fill value overflows nothing.
cdef double MOST_RESIDUAL = 1e30


cdef struct Term:
    double rho, weight, bend


cdef inline Term scipy_term(Kind loss, double z, bint sums) noexcept nogil:
    """SciPy's rho(z) of a squared residual z, and rho'(z), and rho'(z) + 2 z rho''(z)."""
    cdef double w
    if loss == HUBER:
        return Term(z, 1, 1) if z <= 1 else Term(2 * sqrt(z) - 1, 1 / sqrt(z), 0)
    if loss == SOFT_L1:
        w = 1 / sqrt(1 + z)
        return Term(2 * z * w / (1 + w), w, w * w * w)
    w = 1 / (1 + z * z)
    return Term(atan(z) if sums else 0, w, w * (4 * w - 3))


cdef inline double half_deviance(double count, double expected, double wall) noexcept nogil:
    """An empty bin's would fall on below 0. A slope, unlike an infinity, lets steps slide along."""
    cdef double excess = expected - count
    if count == 0:
        return expected if expected >= 0 else -wall * expected
    if fabs(excess) < NEAR_COUNT * count:
        return excess - count * log1p(excess / count)
    return excess - count * log(expected / count)


@cython.final
cdef class Misfit(Workspace):
    def __init__(self, Py_ssize_t m):
        cdef Py_ssize_t room = padded(m, LOSS_PAD)
        self.kernels, self.residual = active(), self.take(6 * room)
        self.weights, self.bends = self.residual + room, self.residual + 2 * room
        self.influence, self.scratch = self.residual + 3 * room, self.residual + 4 * room
        self.zeros = self.residual + 5 * room

    cdef void place(self, const Points *points) noexcept nogil:
        if points.length < self.length:
            memset(self.residual + points.length, 0, (self.length - points.length) * sizeof(double))
        self.m, self.length, self.y = points.m, points.length, points.y
        self.values = points.values
        self.kernels.blend(self.length, 1, points.values, -1, points.y, self.residual)

    cdef double total(self, Kind loss, double width) noexcept nogil:
        if loss == LINEAR:
            return self.kernels.dot(self.length, self.residual, self.residual) / 2
        if not self.kernels.all_finite(self.length, self.residual):
            return INFINITY
        return self.compute(loss, width, True)

    cdef const double *weigh(self, Kind loss, double width) noexcept nogil:
        if loss == LINEAR:
            return self.residual
        self.compute(loss, width, False)
        return self.influence

    cdef double compute(self, Kind loss, double width, bint sums) noexcept nogil:
        cdef const Loss *own = &self.kernels.tukey if loss == TUKEY else &self.kernels.biweight
        cdef Terms terms = Terms(
            self.length, self.residual, self.weights, self.bends, self.influence)
        if loss == TUKEY or loss == BIWEIGHT:
            return own.weigh(&terms, width) * width * width / own.gain
        if loss == CAUCHY:
            return self.kernels.cauchy(&terms, width) * width * width / 2
        cdef double total = 0, inverse = 1 / width, most = MOST_RESIDUAL * width
        cdef Term term
        cdef Py_ssize_t i
        if loss == POISSON and sums:
            for i in range(self.m):
                total += half_deviance(self.y[i], self.values[i], self.m)
            return total
        if loss == POISSON:
            for i in range(self.m):     # Fisher's scoring
                self.weights[i] = self.bends[i] = (self.m if self.values[i] < 0 else 1) / max(
                    fabs(self.values[i]), LEAST_COUNT)
        else:
            for i in range(self.m):
                self.residual[i] = min(max(self.residual[i], -most), most)
                term = scipy_term(loss, (self.residual[i] * inverse) ** 2, sums)
                self.weights[i], self.bends[i] = term.weight, term.bend
                total += term.rho * width * width / 2
        self.kernels.clear_padding(self.m, self.weights)
        self.kernels.multiply(self.length, self.weights, self.residual, self.influence)
        return total


def robust_weights(const double[:] residuals, Plan plan not None, double scale):
    """How much each point counts, from 0 to 1, under a robust loss."""
    cdef Misfit misfit = Misfit(len(residuals))
    cdef Py_ssize_t i
    misfit.m, misfit.length = len(residuals), padded(len(residuals), PAD)
    for i in range(misfit.m):
        misfit.residual[i] = residuals[i]
    misfit.compute(plan.loss, plan.constant * (plan.f_scale or scale), False)
    return copy_vector(misfit.weights, misfit.m)
