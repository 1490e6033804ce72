cimport cython

from ncgfast.core.robust.system cimport System
from ncgfast.core.robust.strata cimport Strata
from ncgfast.core.robust.squares cimport Squares


cpdef enum Outcome:
    # How a fit ended. ncgfast.robust.status has the message of each.
    FITTED
    NOT_CONVERGED
    TOO_FEW_ROWS
    DEPENDENT
    NOT_FINITE
    OUT_OF_RANGE
    UNDETERMINED
    OVERFLOW
    SKIPPED

cdef enum:
    MANY_COLUMNS = 10       # from here on, rows get a remoteness


cdef struct Cells:
    # A matrix or a vector of the user's, in float32 or float64. Strides are in bytes.
    const char *data
    Py_ssize_t down, across, itemsize


cdef inline double cell(const Cells *cells, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    cdef const char *address = cells.data + i * cells.down + j * cells.across
    return (<const float *>address)[0] if cells.itemsize == 4 else (<const double *>address)[0]


@cython.final
cdef class Design(System):
    # The user's data, whitened: Z = (X - centres) T, with Z'Z = m I, and y likewise near 1 in size.
    # Both are times the roots of the weights. The intercept's column, if any, comes first.
    cdef Squares squares
    cdef Strata strata
    cdef Cells given_X, given_y, given_weights      # the last may have no data
    cdef Py_ssize_t given_rows, given_columns       # the intercept's is one of them
    cdef bint intercept, interpolates
    cdef Py_ssize_t *rows       # of the user's, for each of ours
    cdef Py_ssize_t *kept       # the same for columns
    cdef Py_ssize_t culprit     # the column that a failure is due to
    cdef char *is_far           # by row: it was set aside, as an outlier of any fit
    cdef char *in_peak          # by row: a predictor rises there from values as good as 0
    cdef bint has_doubtful_rows     # a load that sets them aside would differ; see far.pyx
    cdef double *roots
    cdef double *centres        # by the user's columns
    cdef double centre, unit    # of y
    cdef double *T
    cdef double *R              # its inverse
    cdef double *factor         # R of the last QR; two more matrices follow it
    cdef double *values         # scratch, by row

    # Returns an Outcome.
    cdef int load(self, bint keeps_doubtful, bint drops_columns) except -1 nogil
    # Whiten anew, for the rows of weight 1 alone. The points, which are rows of `size`, follow.
    cdef int favour(self, const double *weights, double *points, Py_ssize_t count) except -1 nogil
    # The prediction for a row of the user's, from the coefficients of the centred columns.
    cdef double predict(self, const double *slopes, Py_ssize_t row) noexcept nogil

    cdef Outcome choose_rows(self) noexcept nogil
    cdef double median(self, const double *column, bint of_sizes) noexcept nogil
    cdef void read_response(self) noexcept nogil
    cdef void centre_column(self, Py_ssize_t j) noexcept nogil
    cdef void set_far_rows_aside(self, bint keeps_doubtful) noexcept nogil
    cdef void measure_remoteness(self) noexcept nogil
    cdef bint drop_dependent(self, bint may_drop) noexcept nogil
    cdef void drop(self, Py_ssize_t j) noexcept nogil
    cdef int whiten(self, double count) except -1 nogil
