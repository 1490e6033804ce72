cimport cython

from ncgfast.core.curves.jacobian cimport Jacobian
from ncgfast.core.curves.misfit cimport Misfit, Points
from ncgfast.core.curves.plan cimport Kind, Outcome, Plan
from ncgfast.core.objectives.points cimport PointEvaluator


cdef struct Row:
    # One curve as it was given. `sigma` and the bounds may be NULL.
    const double *y
    const double *sigma
    const double *low
    const double *high


@cython.final
cdef class Curve(PointEvaluator):
    # f is the sum of the losses of one curve. Its gradient comes with the matrix J' W J.
    cdef Plan plan
    cdef Misfit misfit
    cdef Jacobian jacobian
    cdef Row row                    # for the next `load`
    cdef Outcome fault              # why the curve cannot be fitted, or FITTED
    cdef Py_ssize_t given           # points, with those that are left out
    cdef Py_ssize_t free            # parameters that are not fixed
    cdef bint is_constant, is_zero  # the data
    cdef Points points
    cdef Py_ssize_t *places         # of the points among those given
    cdef double *roots              # 1 / sigma

    # The loss of the present stage.
    cdef Kind loss
    cdef double constant, scale     # their product is its width
    cdef bint renews_scale          # at each new x
    cdef bint is_near               # the minimum: the weights are then the loss's own curvature

    # At x.
    cdef double *gram               # J' W J, n by n
    cdef double variance            # of a point, roughly: a fall of half this is one standard error
    cdef double energy              # the weighted square of the model's values
    cdef double rounding            # of f

    # For the server: what is wanted at `point`. The probes are the Jacobian's.
    cdef double *point
    cdef bint wants_values, wants_columns
    cdef bint is_eager              # columns are asked for with values, as most steps succeed
    cdef bint is_careful            # but those of this fit do not
    cdef bint has_jac
    cdef bint has_columns
    cdef void receive(self, double *out, const char *values, Py_ssize_t stride) noexcept nogil

    cdef Outcome take_data(self) noexcept nogil
    cdef void ask_values(self) noexcept nogil       # at `point`
    cdef double cost(self) noexcept nogil           # of the values on hand
    cdef const double *influence(self) noexcept nogil       # the loss's slope at each of them
    cdef void reweigh(self) noexcept nogil          # at x, for another loss
    cdef void start_afresh(self, double noise) noexcept nogil       # that of f, or 0
    # Of the misfit's residuals, for a fit of k parameters.
    cdef double s_scale(self, Py_ssize_t k, bint is_rough) noexcept nogil
    cdef void assemble(self, bint renews_value) noexcept nogil
    cdef const double *weighted(self, const double *vector) noexcept nogil
    cdef void multiply(self) noexcept nogil
