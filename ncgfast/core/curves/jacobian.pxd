cimport cython

from ncgfast.core.curves.misfit cimport Points
from ncgfast.core.kernels cimport Columns, Kernels
from ncgfast.core.method.state cimport State
from ncgfast.core.runtime.workspace cimport Workspace


cdef enum Course:
    # Of the model along one parameter.
    UNKNOWN
    ON_TRIAL        # its probe is a long one
    STRAIGHT
    BENT


cdef struct Column:
    # Of one parameter.
    double *entries
    double probe, step  # its value in the probe, and how far that is from the point
    double size         # the largest that the parameter has had
    double norm         # of the entries, when they were last measured
    double short_norm, short_error      # before a long probe
    double error        # at most, as a share of the column
    double lost_step    # the last whose difference was lost in rounding, at this point; or 0
    Course course


@cython.final
cdef class Jacobian(Workspace):
    cdef const Kernels *kernels
    cdef const State *state
    cdef const Points *points
    cdef const double *point        # the parameters at which it is taken
    cdef Column *columns
    cdef Columns matrix             # the entries of them all
    cdef double *squares            # of their norms
    cdef double precision           # of the model's values, as a share of them
    cdef double root                # of that, or of a coarser one that is to set the steps
    cdef double magnitude           # the norm of the numbers that the model is made of
    cdef double square              # of the norm of its values alone
    cdef double spread              # the norm of the data about their mean
    cdef bint is_first
    cdef int tries
    cdef Py_ssize_t *probes         # the parameters whose columns are wanted
    cdef Py_ssize_t count

    cdef void reset(self) noexcept nogil                    # for a new start
    cdef void set_precision(self, double precision) noexcept nogil
    cdef void aim(self) noexcept nogil                      # choose probes for a new point
    # Once their columns hold the model's values. False if some probes must be made again.
    cdef bint subtract(self) noexcept nogil
    cdef void add_squares(self) noexcept nogil              # once the columns hold derivatives
    cdef void measure(self) noexcept nogil                  # after that
    cdef void clear(self, Py_ssize_t j) noexcept nogil
    cdef bint is_fixed(self, Py_ssize_t j) noexcept nogil
    cdef void project(self, const double *vector, double *out) noexcept nogil       # J' vector

    cdef double rounding(self, Py_ssize_t j) noexcept nogil     # of a column, as a share of it
    cdef void probe(self, Py_ssize_t j, double step) noexcept nogil
    cdef double ideal_step(self, Py_ssize_t j) noexcept nogil
    cdef double better_step(self, Py_ssize_t j) noexcept nogil
    cdef double probe_straightness(self, Py_ssize_t j) noexcept nogil
    cdef bint is_jump(self, Py_ssize_t j) noexcept nogil
