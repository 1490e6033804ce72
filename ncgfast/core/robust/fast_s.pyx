"""The S step: find the coefficients whose residuals have the least M-scale.

Coefficients have a scale below s exactly when Tukey's loss at scale s is below a fixed level. So
one pass of the loss at the best scale so far ranks a candidate, and NCG at that scale improves it.
"""

cimport cython
from libc.math cimport INFINITY, ceil, fabs, log, pow, sqrt
from libc.string cimport memcpy, memset

from ncgfast.core.kernels cimport BUNDLE
from ncgfast.core.robust.draws cimport select, uniform
from ncgfast.core.robust.design cimport MANY_COLUMNS, cell

cdef enum:
    SAMPLE_ROWS = 2000
    SAMPLE_ROWS_A_COLUMN = 20
    # Their rows join the sample, so that it misses no rare category. One bundle must hold them.
    SPANNING_SUBSETS = 3
    # The least scale may lie in a narrow basin, which not every clean subset leads to.
    LEAST_SUBSETS = 200
    USUAL_SUBSETS = 500
    MOST_SUBSETS = 3000
    SMALL = 5000                # entries of Z, up to which each run is cheap
    THIN_ROWS = 20              # a column: with fewer, a narrow basin often holds the least scale
    LEAST_CANDIDATES = 30
    MOST_CANDIDATES = 1000
    MOST_TURNS = 100
    MOST_SHIFTS = 5
    MOST_ESCAPES = 100
    MOST_TRIMS = 5
    SPLIT_COLUMNS = 4           # whose central halves are fitted

# The chance that no subset is clean, if half of the rows are bad.
cdef double MISS = 1e-6
# Candidates whose scales differ by less than this share have met.
cdef double MET = 1e-5
# In widths: a start this near the best fit leads to it again. At 0.5, searches begin to miss.
cdef double NEAR = 0.35
# Only a candidate within this factor of the best scale is refined.
cdef double CLOSE = 1.03
# Shares of a scale: enough to rank candidates; and the estimate's own.
cdef double ROUGH = 1e-3, FINE = 1e-7
# Far leverage points have squashed the good rows if these spread by less than this in a direction.
cdef double LEAST_SPREAD = 0.05
cdef double GOOD_WIDTHS = 3
# In median sizes of the residuals: the outliers of a central half lie beyond this.
cdef double TRIMMED = 6
# An escape refits a share of the good rows. The others keep a little weight, so that it is fixed.
cdef double ESCAPE_SHARE = 0.3, LITTLE = 1e-3
# In multiply-adds, for all the escapes of a fit.
cdef double ESCAPE_WORK = 5e8


cdef Py_ssize_t count_subsets(Py_ssize_t k) noexcept nogil:
    """Past 5 coefficients, that chance costs too much: ten clean ones are then expected among 40%
    of bad rows, as far as the most allow."""
    cdef double enough = ceil(log(MISS) / log(1 - pow(0.5, min(k, 20))))
    cdef double affordable = min(max(10 / pow(0.6, min(k, 20)), USUAL_SUBSETS), MOST_SUBSETS)
    return <Py_ssize_t>min(max(enough, LEAST_SUBSETS), affordable)


cdef Py_ssize_t count_candidates(Py_ssize_t k) noexcept nogil:
    """Local minima multiply with the columns."""
    return min(max(3 * k * k // 2, LEAST_CANDIDATES), MOST_CANDIDATES)


cdef Py_ssize_t afford_candidates(double m, Py_ssize_t k) noexcept nogil:
    """All of them for a small design. Beyond that only a thin one repays more than the least, and
    its share falls steeply with its size."""
    cdef double share = 1
    if m * k >= SMALL:
        share = pow(<double>SMALL / (m * k), 3) if m < THIN_ROWS * k else 0
    return max(<Py_ssize_t>(share * count_candidates(k)), LEAST_CANDIDATES)


cdef Py_ssize_t count_escapes(double m, double k) noexcept nogil:
    """They multiply most where each column has few rows."""
    return <Py_ssize_t>min(3 * k, 20 * k * k / m, MOST_ESCAPES, ESCAPE_WORK / (m * k * k))


cdef bint is_near(const double *x, const double *best, Py_ssize_t k, double width) noexcept nogil:
    """The columns are white, so the distance is the root mean square of the fits' difference."""
    cdef double square = 0
    cdef Py_ssize_t j
    for j in range(k):
        square += (x[j] - best[j]) ** 2
    return sqrt(square) < NEAR * width


cdef double oneness(const double *values, Py_ssize_t m) noexcept nogil:
    """Kurtosis less the squared skewness: 3 for a normal sample, and near 1 for two clusters far
    apart, whatever their shares. It is infinite for just two values, which make a category."""
    cdef double gap, mean = 0, second = 0, third = 0, fourth = 0
    cdef Py_ssize_t i
    for i in range(m):
        mean += values[i]
    mean /= m
    for i in range(m):
        gap = values[i] - mean
        second, third = second + gap * gap, third + gap * gap * gap
        fourth += (gap * gap) ** 2
    gap = m * (fourth / second - (third / second) ** 2) / second
    return gap if gap > 1 + 1e-9 else INFINITY


cdef bint trim(Residuals rows) noexcept nogil:
    """Take the weight from the outliers among the rows that have one. False if there are none."""
    cdef Py_ssize_t i, count = 0
    cdef bint has_trimmed = False
    for i in range(rows.m):
        rows.bends[count] = fabs(rows.residual[i])
        count += rows.weights[i] != 0
    cdef double limit = TRIMMED * select(rows.bends, count, count // 2)
    for i in range(rows.m):
        if rows.weights[i] and fabs(rows.residual[i]) > limit:
            rows.weights[i], has_trimmed = 0, True
    return has_trimmed


cdef inline void insert(Candidate *candidates, Py_ssize_t count, Candidate new) noexcept nogil:
    """Among so many, which are in order of width."""
    while count > 0 and candidates[count - 1].width > new.width:
        candidates[count] = candidates[count - 1]
        count -= 1
    candidates[count] = new


cdef inline Py_ssize_t sample_size(Py_ssize_t k) noexcept nogil:
    return max(<Py_ssize_t>SAMPLE_ROWS, SAMPLE_ROWS_A_COLUMN * k)


@cython.final
cdef class FastS(Workspace):
    def __init__(self, Design design):
        cdef Py_ssize_t k = design.k, most = count_candidates(k)
        self.design, self.subsets = design, Subsets(design, sample_size(k))
        if design.m > SAMPLE_ROWS:
            self.sample = System(sample_size(k) + SPANNING_SUBSETS * k, k, design.watch)
            self.sample_subsets = Subsets(self.sample, self.sample.m)
            self.sampled = <Py_ssize_t *>self.take(self.sample.m)
        self.candidates = <Candidate *>self.take(2 * most)
        self.points, self.spare = self.take(most * design.size), self.take(3 * design.size)

    cdef bint needs_sample(self) noexcept nogil:
        return self.design.m > sample_size(self.design.k)

    cdef int draw_sample(self, uint64_t seed) except -1 nogil:
        cdef Py_ssize_t i, j, row, lane, k = self.design.k
        cdef Py_ssize_t wanted = sample_size(k), count = 0
        cdef Py_ssize_t *chosen = self.sampled
        self.subsets.reset(~seed)
        for row in range(self.design.m):
            if uniform(&self.subsets.random) * (self.design.m - row) < wanted - count:
                chosen[count], count = row, count + 1
        self.subsets.draw()
        for lane in range(SPANNING_SUBSETS):
            if self.subsets.is_fitted[lane]:
                memcpy(chosen + count, self.subsets.chosen + lane * k, k * sizeof(Py_ssize_t))
                count += k
        self.sample.resize(count, k)
        for i in range(count):
            row = chosen[i]
            for j in range(k):
                self.sample.Z[j * self.sample.tall + i] = self.design.Z[j * self.design.tall + row]
            self.sample.y[i] = self.design.y[row]
            self.sample.tolerances[i] = self.design.tolerances[row]
            self.sample.remoteness[i] = self.design.remoteness[row]
        return 0

    cdef int run(self, Residuals rows, Residuals some, uint64_t seed) except -1 nogil:
        cdef bint is_small = some.m * some.k < SMALL
        cdef Py_ssize_t most = afford_candidates(some.m, some.k)
        cdef Py_ssize_t i, _count
        self.count, self.most, self.width = 0, most, INFINITY
        for i in range(most):
            self.candidates[i].x = self.points + i * self.design.size
        if some is rows:
            self.draw(rows, self.subsets, seed)
        else:
            self.draw(some, self.sample_subsets, seed)
        if self.count == 0:
            return False
        if some is rows:
            self.unsquash(rows, rows)
        # With few columns, a few steps show where a candidate is heading.
        self.improve(some, most, min(max(rows.k - 3, 3), 8 if is_small else 6))
        self.improve(some, most // 4, 30)
        self.unsquash(rows, some)
        self.count = min(self.count, 5 if is_small else 2)
        while self.candidates[self.count - 1].width > CLOSE * self.width:
            self.count -= 1
        for i in range(self.count):
            if i and is_near(self.candidates[i].x, self.candidates[0].x, rows.k, self.width):
                self.candidates[i].width = INFINITY
            else:
                self.refine(rows, &self.candidates[i])
        self.sort()
        for _count in range(count_escapes(rows.m, rows.k)):
            self.escape(rows)
        self.x = self.candidates[0].x
        self.width = self.polish(rows, self.x, self.width, FINE)
        return self.width < INFINITY

    cdef int draw(self, Residuals rows, Subsets subsets, uint64_t seed) except -1 nogil:
        cdef Py_ssize_t _count
        subsets.reset(seed)
        for _count in range((count_subsets(rows.k) + BUNDLE - 1) // BUNDLE):
            if self.width:
                subsets.draw()
                self.consider(rows, subsets)
        if rows.k >= MANY_COLUMNS:      # every subset may then hold a row of a large, far cluster
            self.consider_centre(rows, rows.system.remoteness)
            self.consider_centre(rows, rows.system.y)
            self.consider_columns(rows)
        return 0

    cdef int consider_columns(self, Residuals rows) except -1 nogil:
        """The central half of each of the columns that are the nearest to two clusters."""
        cdef double *scores = self.spare + rows.size
        cdef Py_ssize_t j
        for j in range(rows.k):
            scores[j] = oneness(self.read_column(rows, j), rows.m)
        memcpy(self.spare, scores, rows.k * sizeof(double))
        cdef double most = select(self.spare, rows.k, SPLIT_COLUMNS - 1)
        for j in range(rows.k):
            if scores[j] <= most and scores[j] < INFINITY:
                self.consider_centre(rows, self.read_column(rows, j))
        return 0

    cdef const double *read_column(self, Residuals rows, Py_ssize_t j) noexcept nogil:
        """As the user gave it, less its median. The intercept's is 0."""
        cdef Py_ssize_t i, row, given = self.design.kept[j] - self.design.intercept
        for i in range(rows.m):
            row = self.design.rows[self.sampled[i] if rows.system is self.sample else i]
            rows.rho[i] = 0 if given < 0 else (
                cell(&self.design.given_X, row, given) - self.design.centres[self.design.kept[j]])
        return rows.rho

    cdef int consider(self, Residuals rows, Subsets subsets) except -1 nogil:
        """Keep the best of a draw. Only a fit that beats the least width gets its own measured."""
        cdef double excesses[BUNDLE]
        cdef double width, least = self.width
        cdef double *x
        cdef Py_ssize_t lane
        if least < INFINITY:
            subsets.excesses(least, excesses)
        for lane in range(BUNDLE):
            if self.width == 0 or not subsets.is_fitted[lane]:
                continue
            if least == INFINITY or excesses[lane] < 0:
                subsets.copy_fit(lane, self.spare)
                width = self.measure(rows, self.spare)
            else:
                width = least * (1 + excesses[lane])
            x = self.admit(width)
            if x != NULL:
                subsets.copy_fit(lane, x)
        return 0

    cdef double measure(self, Residuals rows, const double *x) except -1 nogil:
        """Its width, roughly."""
        return rows.width(x, self.width if self.count else 1, 10 * ROUGH)

    cdef double *admit(self, double width) noexcept nogil:
        """Room for the coefficients of a new candidate, or NULL if it is not among the best."""
        cdef Py_ssize_t i = min(self.count, self.most - 1)
        cdef Candidate new = self.candidates[i]
        if not width < (new.width if self.count == self.most else INFINITY):
            return NULL
        new.width, self.width = width, min(self.width, width)
        insert(self.candidates, i, new)
        self.count = min(self.count + 1, self.most)
        return new.x

    cdef int consider_centre(self, Residuals rows, const double *distances) except -1 nogil:
        """Least squares on the half of the rows with the least distances, less their outliers."""
        cdef Py_ssize_t i, _count
        if self.width == 0:
            return 0
        for i in range(rows.m):
            rows.bends[i] = fabs(distances[i])
        cdef double limit = select(rows.bends, rows.m, (rows.m + rows.k) // 2)
        for i in range(rows.m):
            rows.weights[i] = fabs(distances[i]) <= limit
        memset(self.spare, 0, rows.size * sizeof(double))
        rows.place(self.spare)
        for _count in range(MOST_TRIMS):
            rows.regress(self.spare)
            rows.place(self.spare)
            if not trim(rows):
                break
        cdef double *x = self.admit(self.measure(rows, self.spare))
        if x != NULL:
            memcpy(x, self.spare, rows.size * sizeof(double))
        return 0

    cdef int improve(self, Residuals rows, Py_ssize_t count, Py_ssize_t most_steps) except -1 nogil:
        """Some steps of NCG for so many of the best. The others are given up, as are those that
        start beside the best end so far."""
        cdef Candidate *candidate
        cdef Candidate *best = NULL
        cdef Py_ssize_t i, kept = 0
        cdef double width = self.width      # the same for all, so that they descend the same loss
        if width == 0:
            return 0
        for i in range(min(self.count, count)):
            if best != NULL and is_near(self.candidates[i].x, best.x, rows.k, width):
                continue
            self.candidates[kept], self.candidates[i] = self.candidates[i], self.candidates[kept]
            candidate, kept = &self.candidates[kept], kept + 1
            rows.descend(candidate.x, &rows.kernels.tukey, width, ROUGH, most_steps)
            candidate.width = rows.width(candidate.x, self.width, ROUGH)
            self.width = min(self.width, candidate.width)
            if best == NULL or candidate.width < best.width:
                best = candidate
            if self.width == 0:
                break
        self.count = kept
        self.sort()
        return 0

    cdef void sort(self) noexcept nogil:
        """Those that have met count once."""
        cdef Candidate *candidates = self.candidates
        cdef Py_ssize_t i, count = 1
        for i in range(1, self.count):
            insert(candidates, i, candidates[i])
        for i in range(1, self.count):
            if candidates[i].width > (1 + MET) * candidates[count - 1].width:
                candidates[count], candidates[i] = candidates[i], candidates[count]
                count += 1
        self.count, self.width = count, candidates[0].width

    cdef int unsquash(self, Residuals rows, Residuals some) except -1 nogil:
        """Among squashed rows, a gradient would look small too soon."""
        some.mark_near(self.candidates[0].x, GOOD_WIDTHS * self.width)
        if some.invert() and (
                some.squares.trace(some.inverse) * some.m * LEAST_SPREAD ** 2 < some.k):
            return 0
        rows.mark_near(self.candidates[0].x, GOOD_WIDTHS * self.width)
        self.design.favour(rows.weights, self.points, self.most)
        rows.refresh()
        return 0

    cdef double polish(self, Residuals rows, double *x, double width,
                       double precision) except -1 nogil:
        """Alternate scales and NCG runs until the scale settles."""
        cdef double last = INFINITY
        cdef int _turn
        for _turn in range(MOST_TURNS):
            width = rows.width(x, width or 1, precision)
            if not 0 < width < last * (1 - precision):
                break
            last = width
            rows.descend(x, &rows.kernels.tukey, width, min(10 * precision, ROUGH / 10), 500)
        return width

    cdef int refine(self, Residuals rows, Candidate *candidate) except -1 nogil:
        """Polish it, and move categories that rest on the wrong rows."""
        cdef double *slopes = self.spare
        cdef double *moved = self.spare + rows.size
        cdef double width
        cdef int _count
        candidate.width = self.polish(rows, candidate.x, candidate.width, ROUGH)
        for _count in range(MOST_SHIFTS if self.design.strata.count else 0):
            if not 0 < candidate.width < INFINITY:
                break
            memset(slopes, 0, rows.size * sizeof(double))
            rows.place(candidate.x)
            if not self.design.strata.shift(rows.residual, candidate.width, slopes):
                break
            rows.squares.apply(self.design.R, slopes, moved)
            rows.kernels.blend(rows.size, 1, candidate.x, 1, moved, moved)
            width = self.polish(rows, moved, candidate.width, ROUGH)
            if not width <= candidate.width * (1 + MET):
                break
            candidate.width = width
            memcpy(candidate.x, moved, rows.size * sizeof(double))
        return 0

    cdef int escape(self, Residuals rows) except -1 nogil:
        """Try for a lower minimum beside the best, from a fit of some of its good rows."""
        cdef Candidate trial = Candidate(0, self.spare + 2 * rows.size)
        cdef Py_ssize_t i
        if not 0 < self.width < INFINITY:
            return 0
        memcpy(trial.x, self.candidates[0].x, rows.size * sizeof(double))
        rows.place(trial.x)
        rows.weigh(&rows.kernels.tukey, GOOD_WIDTHS * self.width)
        for i in range(rows.m):
            rows.weights[i] *= 1 if uniform(&self.subsets.random) < ESCAPE_SHARE else LITTLE
        rows.regress(trial.x)
        rows.descend(trial.x, &rows.kernels.tukey, self.width, ROUGH / 10, 15)
        trial.width = rows.width(trial.x, self.width, ROUGH)
        if trial.width < CLOSE * self.width and fabs(trial.width / self.width - 1) > MET:
            self.refine(rows, &trial)
        if trial.width < self.width:
            self.width = self.candidates[0].width = trial.width
            memcpy(self.candidates[0].x, trial.x, rows.size * sizeof(double))
        return 0
