"""Read the user's data for one fit, and bring them to a form in which no unit matters."""

cimport cython
from libc.math cimport INFINITY, fabs, hypot, isinf, isnan, sqrt
from libc.string cimport memcpy, memmove, memset

from ncgfast.core.robust.draws cimport select
from ncgfast.core.robust.far cimport Reach, reach_of
from ncgfast.core.robust.system cimport TILE
from ncgfast.core.robust.squares cimport rotate

cdef enum:
    MEDIAN_ROWS = 1000      # evenly spaced ones are enough

# In typical deviations of y. A value farther out is no more of an outlier than this.
cdef double FARTHEST = 1e60
# Products of two columns must neither overflow nor underflow.
cdef double LEAST_RANGE = 1e-100, MOST_RANGE = 1e100
# What is new in a column must exceed these shares of its length, after and before centring.
cdef double LEAST_NEW = 1e-11, LEAST_NEW_UNCENTRED = 1e-15
# A residual is zero if it is below this in typical deviations, plus this share of y.
cdef double ZERO = 1e-11, ZERO_SHARE = 2e-15


@cython.final
cdef class Design(System):
    def __init__(self, Py_ssize_t m, Py_ssize_t k, recipe, watch):
        System.__init__(self, m, k, watch)
        self.given_rows, self.given_columns = m, k
        self.intercept, self.interpolates = recipe.intercept, recipe.interpolates
        self.squares, self.strata = Squares(k, watch), Strata(m, k)
        self.rows, self.kept = <Py_ssize_t *>self.take(m), <Py_ssize_t *>self.take(k)
        self.roots, self.values, self.centres = self.take(m), self.take(m), self.take(k)
        self.is_far = <char *>self.take(m // sizeof(double) + 1)
        self.in_peak = <char *>self.take(m // sizeof(double) + 1)
        self.T, self.R = self.take(self.squares.room), self.take(self.squares.room)
        self.factor = self.take(3 * self.squares.room)

    cdef int load(self, bint keeps_doubtful, bint drops_columns) except -1 nogil:
        cdef Py_ssize_t i, j
        cdef double largest
        cdef double *column
        cdef Outcome outcome = self.choose_rows()
        self.has_doubtful_rows = False
        if outcome != FITTED:
            return outcome
        if self.m <= (1 if drops_columns else self.k):
            return TOO_FEW_ROWS
        self.read_response()
        for j in range(self.k):
            self.centre_column(j)
        self.set_far_rows_aside(keeps_doubtful)
        if self.k >= MANY_COLUMNS:
            self.measure_remoteness()
        for j in range(self.k):
            column, self.kept[j], self.culprit = self.Z + j * self.tall, j, j
            for i in range(self.m if self.given_weights.data else 0):
                column[i] *= self.roots[i]
            largest = self.kernels.largest(self.m, column)
            if largest > MOST_RANGE or 0 < largest < LEAST_RANGE:
                return OUT_OF_RANGE
        self.triangle(NULL, self.factor)
        if not self.drop_dependent(drops_columns):
            return DEPENDENT
        if self.m + self.interpolates <= self.k:
            return TOO_FEW_ROWS
        self.strata.find(self, self.intercept)
        self.strata.mark_uneven(self.in_peak)
        self.squares.resize(self.k)
        self.squares.fill(self.T, 1)
        self.squares.fill(self.R, 1)
        return FITTED if self.whiten(self.m) else DEPENDENT

    cdef Outcome choose_rows(self) noexcept nogil:
        """Copy those that have a weight and no NaN."""
        cdef Cells X = self.given_X
        cdef Py_ssize_t i, j, m = 0, skipped = self.intercept
        cdef double value, weight
        cdef bint is_missing, is_infinite
        cdef Outcome outcome = FITTED
        for i in range(self.given_rows):
            weight = cell(&self.given_weights, i, 0) if self.given_weights.data else 1
            value = self.y[m] = cell(&self.given_y, i, 0)
            is_missing, is_infinite = isnan(value) or not weight > 0, isinf(value)
            for j in range(skipped, self.given_columns):
                value = self.Z[j * self.tall + m] = cell(&X, i, j - skipped)
                is_missing, is_infinite = is_missing | (value != value), is_infinite | (
                    fabs(value) == INFINITY)
            if not is_missing:
                self.rows[m], self.roots[m] = i, sqrt(weight)
                outcome = NOT_FINITE if is_infinite else outcome
                m += 1
        self.resize(m, self.given_columns)
        return outcome

    cdef double median(self, const double *column, bint of_sizes) noexcept nogil:
        cdef Py_ssize_t i, stride = 1 + self.m // MEDIAN_ROWS, count = (self.m - 1) // stride + 1
        for i in range(count):
            self.values[i] = fabs(column[i * stride]) if of_sizes else column[i * stride]
        return select(self.values, count, count // 2)

    cdef void read_response(self) noexcept nogil:
        cdef Py_ssize_t i, count = 0
        memcpy(self.values, self.y, self.m * sizeof(double))
        self.centre = select(self.values, self.m, self.m // 2) if self.intercept else 0
        for i in range(self.m):
            self.y[i] = (self.y[i] - self.centre) * self.roots[i]
            self.values[count] = fabs(self.y[i])
            count += 0 < self.values[count] < INFINITY
        # The lower quartile lies among the good rows, even where a tie takes many of them away.
        self.unit = select(self.values, count, count // 4) if count else (
            fabs(self.centre) * self.roots[0] or 1)
        for i in range(self.m):
            self.y[i] = max(min(self.y[i] / self.unit, FARTHEST), -FARTHEST)
            self.tolerances[i] = ZERO + ZERO_SHARE * (
                fabs(self.y[i]) + fabs(self.centre) * self.roots[i] / self.unit)

    cdef void centre_column(self, Py_ssize_t j) noexcept nogil:
        """That keeps all the digits of a column such as Unix times."""
        cdef double *column = self.Z + j * self.tall
        cdef double centre = self.median(column, False) if self.intercept and j else 0
        cdef Py_ssize_t i
        for i in range(self.m):
            column[i] = column[i] - centre if j >= self.intercept else 1
        self.centres[j] = centre

    cdef void set_far_rows_aside(self, bint keeps_doubtful) noexcept nogil:
        """Make each an outlier of any fit."""
        cdef const double *column
        cdef Py_ssize_t i, j
        cdef Reach reach
        cdef double limit
        memset(self.is_far, 0, self.m)
        memset(self.in_peak, 0, self.m)
        for j in range(self.intercept, self.k):
            column = self.Z + j * self.tall
            reach = reach_of(self.kernels, column, self.m, self.values)
            self.has_doubtful_rows |= reach.sure < reach.doubtful
            limit = reach.doubtful if keeps_doubtful else reach.sure
            for i in range(self.m if limit < INFINITY else 0):
                self.is_far[i] |= fabs(column[i]) > limit
                self.in_peak[i] |= fabs(column[i]) > reach.bulk
        for i in range(self.m):
            if self.is_far[i]:
                self.y[i], self.tolerances[i] = FARTHEST, 0
                for j in range(self.k):
                    self.Z[j * self.tall + i] = 0

    cdef void measure_remoteness(self) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef const double *column
        cdef double spread
        memset(self.remoteness, 0, self.m * sizeof(double))
        for j in range(self.intercept, self.k + 1):
            column = self.Z + j * self.tall if j < self.k else self.y
            spread = self.median(column, True)
            for i in range(self.m if spread > LEAST_RANGE else 0):      # dummies take no part
                self.remoteness[i] += fabs(column[i]) / spread

    cdef bint drop_dependent(self, bint may_drop) noexcept nogil:
        """False if one may not be dropped, or none is left."""
        cdef const double *R = self.factor
        cdef Py_ssize_t i, j = 0
        cdef double length, offset
        while j < self.k:
            length = 0
            for i in range(j + 1):
                length = max(length, fabs(R[i * self.size + j]))
            self.culprit = self.kept[j]
            offset = fabs(R[0] * self.centres[self.kept[j]])
            if fabs(R[j * self.size + j]) > max(LEAST_NEW * length, LEAST_NEW_UNCENTRED * offset):
                j += 1
            elif may_drop and self.k > 1:
                self.drop(j)
            else:
                return False
        return True

    cdef void drop(self, Py_ssize_t j) noexcept nogil:
        """Take a column out of Z and of its factor, which rotations make triangular again."""
        cdef Py_ssize_t i, old = self.size, later = self.k - j - 1
        cdef double *row
        cdef double length
        memmove(self.kept + j, self.kept + j + 1, later * sizeof(Py_ssize_t))
        memmove(self.Z + j * self.tall, self.Z + (j + 1) * self.tall,
                later * self.tall * sizeof(double))
        for i in range(self.k):
            row = self.factor + i * old
            memmove(row + j, row + j + 1, later * sizeof(double))
            row[self.k - 1] = 0
        self.resize(self.m, self.k - 1)
        for i in range(j, self.k):
            row = self.factor + i * old + i
            length = hypot(row[0], row[old])
            if length:
                rotate(row, row + old, self.k - i, 1, row[0] / length, row[old] / length)
            row[old] = 0
        for i in range(self.k):
            memmove(self.factor + i * self.size, self.factor + i * old, self.size * sizeof(double))

    cdef int whiten(self, double count) except -1 nogil:
        """Change the basis by the factor of `count` rows. False if that is singular."""
        cdef double *step = self.factor + self.squares.room
        cdef double *spare = step + self.squares.room
        cdef Py_ssize_t j, rows, first = 0
        self.kernels.blend(
            self.k * self.size, 1 / sqrt(count), self.factor, 0, self.factor, self.factor)
        if not self.squares.invert_triangle(self.factor, step):
            return False
        self.squares.multiply(self.T, step, spare)
        self.squares.copy(spare, self.T)
        self.squares.multiply(self.factor, self.R, spare)
        self.squares.copy(spare, self.R)
        self.squares.transpose(step, spare)
        while first < self.m:
            rows = self.transform(spare, first)
            for j in range(self.k):
                memcpy(self.Z + j * self.tall + first, self.tile + j * TILE, rows * sizeof(double))
            first += TILE
        return True

    cdef int favour(self, const double *weights, double *points, Py_ssize_t count) except -1 nogil:
        cdef double *moved = self.factor + self.squares.room
        cdef double good = 0
        cdef Py_ssize_t i
        for i in range(self.m):
            good += weights[i]
        self.triangle(weights, self.factor)
        for i in range(self.k):
            if not fabs(self.factor[i * self.size + i]) > LEAST_NEW / 10 * sqrt(good):
                return 0
        for i in range(count if self.whiten(good) else 0):
            self.squares.apply(self.factor, points + i * self.size, moved)
            memcpy(points + i * self.size, moved, self.size * sizeof(double))
        return 0

    cdef double predict(self, const double *slopes, Py_ssize_t row) noexcept nogil:
        cdef double total = slopes[0] if self.intercept else 0
        cdef Py_ssize_t j, given
        for j in range(self.intercept, self.k):
            given = self.kept[j]
            total += slopes[j] * (
                cell(&self.given_X, row, given - self.intercept) - self.centres[given])
        return total + self.centre
