"""Rank candidates for a start, by variable projection; and judge the fits that come of them."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan, pow, sqrt
from libc.string cimport memcpy, memset

from ncgfast.core.curves.misfit cimport Misfit, Points
from ncgfast.core.curves.plan cimport CAUCHY, LINEAR, POISSON, Plan
from ncgfast.core.curves.triangle cimport hold
from ncgfast.core.kernels cimport PAD, Columns, Kernels, active, padded
from ncgfast.core.robust.s_scale cimport S_CONSTANT, Sample, s_width
from ncgfast.core.runtime.workspace cimport Workspace

cdef enum:
    REWEIGHTINGS = 3

# As a share of the diagonal: just enough damping that Cholesky's method never gives up.
cdef double RIDGE = 2e-8
# A cost that is less than this share of its terms has too few digits.
cdef double CANCELLED = 1e-8
# In precisions of the model, to this power: the least noise that data are taken to have.
cdef double LEAST_NOISE = 0.6
# In scales: the width of Cauchy's loss; and the largest residual that counts towards a pattern.
cdef double CAUCHY_WIDTH = 2, CLIP = 1
# In standard errors: the allowance for a second test of the same residuals.
cdef double SECOND_TEST = 0.7


@cython.final
cdef class Screen(Workspace):
    """One thread's. Each array has a first axis for the curves, of length 1 if all share it.
    `order` lists the points so that neighbours in x follow each other."""

    cdef const Kernels *kernels
    cdef Plan plan
    cdef Misfit misfit
    cdef Points points
    cdef Columns basis          # the model's slopes along the linear parameters
    cdef Py_ssize_t given
    cdef Py_ssize_t *places
    cdef bint is_in_order       # the points are all those given, in that order
    cdef bint is_plain          # and their roots are 1
    cdef double least_share     # of the model's values, that the noise is taken to be
    cdef double least, width    # of the noise; of Cauchy's loss
    cdef double *roots
    cdef double *target
    cdef double *slopes
    cdef double *first_weights
    cdef double *gram
    cdef double *triangle
    cdef double *gradient
    cdef double *diagonal

    def __init__(self, Py_ssize_t m, Py_ssize_t linear, Plan plan not None):
        cdef Py_ssize_t room = padded(m, PAD)
        self.kernels, self.plan, self.misfit, self.given = active(), plan, Misfit(m), m
        self.least_share = pow(plan.precision, LEAST_NOISE)
        self.roots = self.take((6 + linear) * room + 2 * linear * (linear + 2) + 1)
        self.points.y, self.points.values = self.roots + room, self.roots + 2 * room
        self.target, self.first_weights = self.roots + 3 * room, self.roots + 4 * room
        self.places = <Py_ssize_t *>(self.roots + 5 * room)
        self.slopes = self.roots + 6 * room
        self.basis = Columns(self.slopes, linear, room, room)
        self.gram = self.roots + (6 + linear) * room
        self.gradient = self.gram + linear * linear
        self.diagonal, self.triangle = self.gradient + linear, self.gradient + 2 * linear

    def project(self, const double[:, ::1] y, const double[:, ::1] sigma,
                const Py_ssize_t[:, ::1] order, const double[:, :, :, ::1] curves,
                const double[:, :, ::1] room):
        """For each curve and candidate: the best shifts of the linear parameters, and twice the
        cost. A candidate has a padded curve, and then its slope along each of them. `room` has
        the least shifts and the greatest, in rows that are one longer."""
        cdef Py_ssize_t i, k, count = len(y)
        cdef double[:, :, ::1] found = np.zeros((count, curves.shape[1], self.basis.count + 1))
        with nogil:
            for i in range(count):
                load(self, i, y, sigma, order)
                aim(self)
                for k in range(curves.shape[1]):
                    found[i, k, self.basis.count] = fit(
                        self, &curves[i % curves.shape[0], k, 0, 0],
                        &room[i % room.shape[0], 0, 0], &found[i, k, 0])
        return found.base[..., :self.basis.count], found.base[..., self.basis.count]

    def judge(self, const double[:, ::1] y, const double[:, ::1] sigma,
              const Py_ssize_t[:, ::1] order, const double[:, ::1] values, Py_ssize_t free):
        """For each row of values, the four figures of a `Verdict`."""
        cdef Py_ssize_t i
        cdef double[:, ::1] verdicts = np.empty((len(values), 4))
        with nogil:
            for i in range(values.shape[0]):
                if i < y.shape[0]:
                    load(self, i, y, sigma, order)
                receive(self, &values[i, 0], self.points.values)
                assess(self, free, &verdicts[i, 0])
        return verdicts.base.T


cdef void load(Screen self, Py_ssize_t curve, const double[:, ::1] ys, const double[:, ::1] sigmas,
               const Py_ssize_t[:, ::1] orders) noexcept nogil:
    cdef const double *y = &ys[curve, 0]
    cdef const double *sigma = NULL
    cdef const Py_ssize_t *order = &orders[curve % orders.shape[0], 0]
    cdef Py_ssize_t i, m = 0
    cdef double root
    if sigmas is not None:
        sigma = &sigmas[curve % sigmas.shape[0], 0]
    self.is_in_order = True
    for i in range(self.given):
        root = 1 if sigma == NULL else 1 / fabs(sigma[order[i]])
        if root > 0 and not isnan(y[order[i]]):
            self.points.y[m], self.roots[m], self.places[m] = y[order[i]] * root, root, order[i]
            self.is_in_order &= order[i] == m
            m += 1
    self.is_in_order &= m == self.given
    self.is_plain = self.is_in_order and sigma == NULL and self.plan.loss != POISSON
    self.points.m, self.points.length, self.basis.length = m, padded(m, PAD), padded(m, PAD)
    self.kernels.clear_padding(m, self.points.y)
    self.kernels.clear_padding(m, self.roots)
    # Outliers may be of any size, so under a robust loss the model's values set this later.
    self.least = 0 if self.plan.loss > POISSON else rounding(self, self.points.y)


cdef inline double rounding(Screen self, const double *values) noexcept nogil:
    return self.least_share * sqrt(
        self.kernels.dot(self.points.length, values, values) / self.points.m)


cdef void receive(Screen self, const double *values, double *out) noexcept nogil:
    cdef Py_ssize_t i
    if self.is_in_order:
        self.kernels.multiply(self.points.length, values, self.roots, out)
    for i in range(0 if self.is_in_order else self.points.m):
        out[i] = values[self.places[i]] * self.roots[i]
    self.kernels.clear_padding(self.points.m, out)


cdef double scale_of_residuals(Screen self, Py_ssize_t free, double least) noexcept nogil:
    cdef double guess = max(fabs(self.misfit.residual[self.points.m // 2]), least, 1e-120)
    cdef Sample sample = Sample(self.kernels, self.points.m, free, self.misfit.residual,
                                self.misfit.zeros, self.misfit.scratch)
    return s_width(sample, guess, 1e-4, S_CONSTANT * max(least, 1e-120)) / S_CONSTANT


cdef void aim(Screen self) noexcept nogil:
    """Turn the loss into one of weighted squares, as far as the data alone can."""
    cdef Py_ssize_t i, m = self.points.m
    cdef double *y = self.points.y
    cdef double *gaps = self.misfit.residual
    if self.plan.loss == POISSON:
        # Neyman's weights bias a fit down by one count. The count that is added keeps it above 0.
        for i in range(m):
            y[i] = sqrt(y[i] + 1)
            self.roots[i] = 1 / y[i]
    elif self.plan.loss != LINEAR and m > 2:
        # A point that is far from both of its neighbours starts with little weight.
        memset(self.points.values, 0, self.points.length * sizeof(double))
        self.misfit.place(&self.points)
        for i in range(m):
            gaps[i] = min(fabs(y[i] - y[i - 1 if i else 2]),
                          fabs(y[i] - y[i + 1 if i < m - 1 else i - 2]))
        self.width = 0
        for i in range(m):      # where most neighbours are equal, the least gap is the noise
            if gaps[i] > 0 and not 0 < self.width < gaps[i]:
                self.width = gaps[i]
        self.width = CAUCHY_WIDTH * scale_of_residuals(self, 0, self.width)
        self.misfit.weigh(CAUCHY, self.width)
        memcpy(self.first_weights, self.misfit.weights, self.points.length * sizeof(double))


cdef double fit(Screen self, const double *curves, const double *room,
                double *shifts) noexcept nogil:
    cdef Py_ssize_t j, _count, n = self.basis.count, length = self.points.length
    cdef double cost
    if self.is_plain:
        self.basis.entries = <double *>curves + self.basis.stride
    else:
        self.basis.entries = self.slopes
        for j in range(n):
            receive(self, curves + (j + 1) * self.basis.stride, self.slopes + j * self.basis.stride)
        receive(self, curves, self.points.values)
        curves = self.points.values
    self.kernels.blend(length, 1, curves, -1, self.points.y, self.target)
    if self.plan.loss <= POISSON or self.points.m <= 2:
        return least_squares(self, room, shifts)
    cdef const double *weights = self.first_weights
    for _count in range(REWEIGHTINGS if n else 1):
        self.kernels.multiply(length, weights, self.target, self.misfit.influence)
        solve(self, weights, self.misfit.influence, room, shifts)
        add_shifts(self, shifts)
        memcpy(self.misfit.residual, self.misfit.scratch, length * sizeof(double))
        cost = 2 * self.misfit.total(CAUCHY, self.width)
        weights = self.misfit.weights
    return cost if isfinite(cost) else INFINITY


cdef double least_squares(Screen self, const double *room, double *shifts) noexcept nogil:
    cdef Py_ssize_t j, k, n = self.basis.count, length = self.points.length
    cdef double before = self.kernels.dot(length, self.target, self.target), cost = before
    solve(self, NULL, self.target, room, shifts)
    for j in range(n):
        cost += 2 * shifts[j] * self.gradient[j]
        for k in range(n):
            cost += shifts[j] * self.gram[j * n + k] * shifts[k]
    for j in range(n):
        before += shifts[j] * self.diagonal[j] * shifts[j]
    if cost < CANCELLED * before:
        add_shifts(self, shifts)
        cost = self.kernels.dot(length, self.misfit.scratch, self.misfit.scratch)
    return cost if isfinite(cost) else INFINITY


cdef void solve(Screen self, const double *weights, const double *pull, const double *room,
                double *shifts) noexcept nogil:
    """One that passes its bound is held there, and the others are solved for again."""
    cdef Py_ssize_t j, n = self.basis.count
    cdef double within
    if n == 0:
        return
    self.kernels.gram(&self.basis, weights, pull, self.misfit.scratch, self.gram, self.gradient)
    for j in range(n):
        self.diagonal[j], shifts[j] = self.gram[j * n + j], NAN
    if not self.kernels.cholesky(self.triangle, n, self.gram, self.gradient, RIDGE, self.diagonal):
        return
    self.kernels.solve(self.triangle, n, shifts)
    j = 0
    while j < n:
        within = min(max(shifts[j], room[j]), room[n + 1 + j])
        if fabs(within - shifts[j]) > 0 and self.triangle[j * (n + 2)] < INFINITY:
            hold(self.triangle, n, j, within)
            self.kernels.solve(self.triangle, n, shifts)
            j = 0
        else:
            j += 1


cdef inline void add_shifts(Screen self, const double *shifts) noexcept nogil:
    """The residuals after them, in the misfit's scratch."""
    cdef Py_ssize_t j
    cdef const double *before = self.target
    if self.basis.count == 0:
        memcpy(self.misfit.scratch, before, self.points.length * sizeof(double))
    for j in range(self.basis.count):
        self.kernels.blend(self.points.length, 1, before, shifts[j],
                           self.basis.entries + j * self.basis.stride, self.misfit.scratch)
        before = self.misfit.scratch


cdef void assess(Screen self, Py_ssize_t free, double *verdict) noexcept nogil:
    cdef Py_ssize_t i, m = self.points.m, length = self.points.length
    cdef double *residual = self.misfit.residual
    cdef const double *values = self.points.values
    cdef double least = max(self.least, rounding(self, values)), freedom = max(m - free, 1)
    cdef double score, variance, most = INFINITY
    verdict[0], verdict[1], verdict[2], verdict[3] = INFINITY, INFINITY, INFINITY, 0
    self.misfit.place(&self.points)
    if m < 2 or not self.kernels.all_finite(length, residual):
        return
    if self.plan.loss > POISSON:
        most = CLIP * scale_of_residuals(self, min(free, m - 1), least)
    if self.plan.finds_start and not self.plan.f_scale:
        score = freedom * (most / CLIP) ** 2
    else:
        score = 2 * self.misfit.total(self.plan.loss, self.plan.constant * self.plan.f_scale)
    if self.plan.loss == POISSON:
        least = 1e-6
        for i in range(m):
            residual[i] /= sqrt(max(values[i], 1.0 / m))
    if not score < INFINITY:
        return
    variance = max(score / freedom, least * least)
    verdict[0], verdict[1] = max(score, freedom * least * least), variance
    verdict[2] = pattern(residual, m, most) if score > 2 * freedom * least * least else 0
    verdict[3] = signal(self) / ((most / CLIP) ** 2 if most < INFINITY else variance)


cdef double pattern(double *residual, Py_ssize_t m, double most) noexcept nogil:
    """How far von Neumann's ratio is from that of noise, in its own standard errors; or that of
    next neighbours but one, which sees a wave of four points. A residual counts as no larger than
    `most`, so outliers hide no pattern, but a run of them makes one."""
    cdef double near = 0, far = 0, total = 0, squares = 0
    cdef Py_ssize_t i
    for i in range(m):
        residual[i] = min(max(residual[i], -most), most)
        total, squares = total + residual[i], squares + residual[i] * residual[i]
        near += (residual[i] - residual[i - 1]) ** 2 if i > 0 else 0
        far += (residual[i] - residual[i - 2]) ** 2 if i > 1 else 0
    squares -= total * total / m if most < INFINITY else 0
    if not (m > 2 and squares > 0):
        return 0
    near, far = 1 - near / (2 * squares), 1 - far / (2 * squares) * (m - 1) / (m - 2)
    cdef double errors = sqrt((m * m - 1.0) / (m - 2))
    return max(fabs(near) * errors, fabs(far) * errors - SECOND_TEST)


cdef double signal(Screen self) noexcept nogil:
    """The square of the model's values about their mean."""
    cdef Py_ssize_t length = self.points.length
    cdef double mean = self.kernels.dot(length, self.roots, self.points.values) / (
        self.kernels.dot(length, self.roots, self.roots))
    self.kernels.blend(length, 1, self.points.values, -mean, self.roots, self.target)
    return self.kernels.dot(length, self.target, self.target) / (
        max(mean, 1.0 / self.points.m) if self.plan.loss == POISSON else 1)
