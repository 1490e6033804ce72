"""Yohai's MM-estimate of a whitened design: the S step, the M step and the covariance."""

cimport cython
from libc.math cimport INFINITY, exp, fabs, sqrt
from libc.string cimport memcpy, memset

from ncgfast.core.kernels cimport active
from ncgfast.core.robust.design cimport FITTED, NOT_CONVERGED, UNDETERMINED
from ncgfast.core.robust.s_scale cimport S_CONSTANT

cdef enum:
    FEW_ROWS = 30               # a coefficient
    MOST_REWEIGHINGS = 50
    EXACT_POLISHES = 3

# For the M step's gradient. Rounding may end the run a little short of the first.
cdef double TOLERANCE = 2e-10, MOST_GRADIENT = 2e-5
# In scales: reweighting has found its minimum once no fitted value moves this far.
cdef double SETTLED = 0.05
# Doubtful rows go only if that lowers log(scale) by this, over the degrees of freedom. A column of
# pure noise gains about 1.7 times a chi-square, so this is some three standard errors.
cdef double CLEAR_GAIN = 15
# At a higher leverage, the good rows together say less about a row's fitted value than it does.
cdef double UNOPPOSED = 1
# In typical deviations of y: at a lower floor, the M step would weigh an exact fit's rounding.
cdef double LEAST_FLOOR = 1e-9


cdef const Loss *loss_named(name):
    return &active().tukey if name == "tukey" else &active().biweight


@cython.final
cdef class Estimate(Workspace):
    def __init__(self, Design design, shapes, recipe):
        self.design, self.shapes = design, shapes
        self.fast_s, self.inference = FastS(design), Inference(design)
        tuning = recipe.tuning
        self.inference.tuning = self.tuning = Tuning(
            loss_named(recipe.loss), tuning.constant, tuning.cutoff, recipe.efficiency,
            tuning.spread, tuning.excess)
        self.seed, self.small_sample = recipe.seed % 2 ** <object>64, recipe.small_sample
        self.drops_columns, self.least_scale = recipe.singular == "drop", recipe.least_scale
        self.x = self.take(2 * design.size)

    cdef int run(self) except -1 nogil:
        cdef int outcome = self.s_step()
        cdef bint has_covariance
        if outcome != FITTED:
            return outcome
        memcpy(self.x, self.fast_s.x, self.design.size * sizeof(double))
        self.set_scale(self.fast_s.width / S_CONSTANT)
        if self.scale == 0:
            return self.fit_exactly()
        if not self.is_at_floor:
            self.inference.note_s_step(self.rows, self.x, self.fast_s.width)
        outcome = self.m_step()
        if self.regain_peaks():
            outcome = self.m_step()
        if self.small_sample:
            self.set_scale(self.inference.adapt_scale(self.rows, self.scale))
            outcome = self.m_step()
        if self.is_at_floor:
            has_covariance = self.inference.at_floor(self.rows, self.scale)
        elif self.small_sample:
            has_covariance = self.inference.weighted(self.rows)
        else:
            has_covariance = self.inference.sandwich(self.rows, self.scale)
        return outcome if has_covariance else UNDETERMINED

    cdef int s_step(self) except -1 nogil:
        """The arithmetic holds either the doubtful rows, or the small values of their columns.
        The scale decides between the two, as it does between any two fits."""
        cdef int loaded = self.design.load(True, self.drops_columns)
        if not self.design.has_doubtful_rows:
            return self.search(loaded)
        cdef double without = self.try_rows(False), width = self.try_rows(True)
        cdef Py_ssize_t freedom = max(self.design.m - self.design.k, 1)
        if without * exp(CLEAR_GAIN / freedom) < width < INFINITY:
            return self.search(self.design.load(False, self.drops_columns))
        if loaded == FITTED:        # the last try was the very fit
            return FITTED if width < INFINITY else UNDETERMINED
        return self.design.load(True, self.drops_columns)

    cdef int search(self, int loaded) except -1 nogil:
        if loaded != FITTED:
            return loaded
        self.prepare_rows()
        return FITTED if self.fast_s.run(self.rows, self.some, self.seed) else UNDETERMINED

    cdef double try_rows(self, bint keeps_doubtful) except -1 nogil:
        """The least width. Rounding may make columns look dependent, so they may be dropped."""
        if self.search(self.design.load(keeps_doubtful, True)) != FITTED:
            return INFINITY
        return self.fast_s.width

    cdef int prepare_rows(self) except -1 nogil:
        cdef bint is_sampled = self.fast_s.needs_sample()
        if is_sampled:
            self.fast_s.draw_sample(self.seed)
        if is_sampled or self.rows is None or self.rows.is_stale() or self.some is not self.rows:
            with gil:
                self.rows = self.some = self.shapes.of_design()
                if is_sampled:
                    self.some = self.shapes.of_sample(self.fast_s.sample)
        self.rows.refresh()
        if is_sampled:
            self.some.refresh()
        return 0

    cdef void set_scale(self, double scale) noexcept nogil:
        cdef double floor = self.least_scale / self.design.unit
        self.is_at_floor = scale < floor
        self.scale = max(floor, LEAST_FLOOR) if self.is_at_floor else scale
        self.width = self.tuning.constant * self.scale

    cdef int fit_exactly(self) except -1 nogil:
        """The start's own rounding hides some rows of the plane, so polish it and look again."""
        cdef Py_ssize_t i
        cdef int _count
        self.rows.mark_near(self.x, 0)
        for _count in range(EXACT_POLISHES):
            self.rows.regress(self.x)
            self.rows.place(self.x)
            for i in range(self.rows.m):
                if fabs(self.rows.residual[i]) <= self.design.tolerances[i]:
                    self.rows.weights[i] = 1
        self.design.squares.fill(self.inference.root, 0)
        return FITTED

    cdef int m_step(self) except -1 nogil:
        cdef const Loss *loss = self.tuning.loss
        # Few rows can leave several minima near the start, and a long NCG step may cross to
        # another. Reweighted least squares picks the one that the estimator is known by.
        if self.rows.m < FEW_ROWS * self.rows.k:
            self.reweigh(self.x)
        cdef double gradient = self.rows.descend(self.x, loss, self.width, TOLERANCE, 10000)
        if not gradient < MOST_GRADIENT:    # the rows that count now may be squashed
            self.rows.mark_near(self.x, self.width)
            self.design.favour(self.rows.weights, self.x, 1)
            self.rows.refresh()
            gradient = self.rows.descend(self.x, loss, self.width, TOLERANCE, 10000)
        self.rows.place(self.x)
        self.rows.weigh(loss, self.width)
        return FITTED if gradient < MOST_GRADIENT else NOT_CONVERGED

    cdef int regain_peaks(self) except -1 nogil:
        """The S step may give up the few rows of a peak, to fit noise with its tails. If so, fit
        them again, and keep whichever has the lower loss. True if the M step must be repeated."""
        cdef double *other = self.x + self.design.size
        cdef Py_ssize_t i, lost = 0, regained = 0
        cdef bint is_regained
        for i in range(self.rows.m):
            lost += self.is_lost_peak(i)
        if not lost:
            return False
        self.inference.measure_leverages(self.rows)
        for i in range(self.rows.m):
            is_regained = self.is_lost_peak(i) and self.inference.leverages[i] > UNOPPOSED
            self.rows.bends[i] = is_regained or not self.is_outlier(i)
            regained += is_regained
        if not regained:
            self.rows.weigh(self.tuning.loss, self.width)
            return False
        memcpy(self.rows.weights, self.rows.bends, self.rows.m * sizeof(double))
        self.design.favour(self.rows.weights, self.x, 1)
        self.rows.refresh()
        memset(other, 0, self.design.size * sizeof(double))
        self.rows.place(other)
        self.rows.regress(other)
        self.reweigh(other)
        if self.loss_at(other) < self.loss_at(self.x):
            memcpy(self.x, other, self.design.size * sizeof(double))
        return True

    cdef bint is_lost_peak(self, Py_ssize_t i) noexcept nogil:
        return self.design.in_peak[i] != 0 and self.design.is_far[i] == 0 and self.is_outlier(i)

    cdef double loss_at(self, const double *x) except -1 nogil:
        cdef double total = 0
        cdef Py_ssize_t i
        self.rows.place(x)
        self.rows.weigh(self.tuning.loss, self.width)
        for i in range(self.rows.m):
            total += self.rows.rho[i]
        return total

    cdef int reweigh(self, double *x) except -1 nogil:
        cdef double *before = self.rows.bends
        cdef double largest
        cdef Py_ssize_t i
        cdef int _count
        self.rows.place(x)
        for _count in range(MOST_REWEIGHINGS):
            self.rows.weigh(self.tuning.loss, self.width)
            memcpy(before, self.rows.residual, self.rows.m * sizeof(double))
            self.rows.regress(x)
            self.rows.place(x)
            largest = 0
            for i in range(self.rows.m):
                largest = max(
                    largest, self.rows.weights[i] * (self.rows.residual[i] - before[i]) ** 2)
            if sqrt(largest) < SETTLED * self.scale:
                break
        return 0

    cdef bint is_outlier(self, Py_ssize_t i) noexcept nogil:
        if self.scale == 0:
            return self.rows.weights[i] == 0
        return fabs(self.rows.residual[i]) >= self.tuning.cutoff * self.scale

    cdef Py_ssize_t count_outliers(self) noexcept nogil:
        cdef Py_ssize_t i, count = 0
        for i in range(self.rows.m):
            count += self.is_outlier(i)
        return count
