cimport cython

from ncgfast.core.curves.central cimport Central
from ncgfast.core.curves.jacobian cimport Jacobian
from ncgfast.core.curves.misfit cimport Misfit, Points
from ncgfast.core.curves.plan cimport Kind, Outcome, Plan
from ncgfast.core.method.evaluator cimport Evaluator


cdef struct Row:
    # One curve as it was given. `sigma` and the bounds may be NULL.
    const double *y
    const double *sigma
    const double *low
    const double *high
    const double *x     # rows of the curve's own, for a traced model
    Py_ssize_t place    # of its figures


@cython.final
cdef class Curve(Evaluator):
    # The cost, the state's f, is the sum of the losses of one curve.
    cdef Plan plan
    cdef Misfit misfit
    cdef Jacobian jacobian
    cdef Central central            # made when first needed
    cdef bint is_central            # it has taken over from forward differences, or from `jac`
    cdef Row row                    # for the next `load`
    cdef Outcome fault              # why the curve cannot be fitted, or FITTED
    cdef Py_ssize_t given           # points, with those that are left out
    cdef Py_ssize_t free            # parameters that are not fixed
    cdef bint is_constant, is_zero  # the data
    cdef Points points
    cdef Py_ssize_t *places         # of the points among those given
    cdef double *roots              # 1 / sigma
    cdef bint is_plain              # all points are in use, and all those roots are 1

    # The loss of the present stage.
    cdef Kind loss
    cdef double constant, scale     # their product is its width
    cdef bint renews_scale          # at each new x
    cdef bint is_near               # the minimum: the weights are then the loss's own curvature

    # At x, once it is `fresh`.
    cdef double *gram               # J'WJ, n by n
    cdef double *triangle           # of the weighted J and residuals
    cdef double *squared_errors     # of its columns
    cdef double *pivots             # of the Jacobian before
    cdef bint is_stiff              # J'WJ has lost too many digits
    cdef bint is_steady             # the Jacobian before bears this one out
    cdef double variance            # of a point, roughly: a fall of half this is one standard error
    cdef double energy              # the weighted square of the model's values
    cdef double rounding, jitter    # of the cost: from its precision, and from measured noise
    cdef double *spare              # for the values of a probe

    # For the server: what is wanted at `point`. It fills the columns if `has_jac`, or else the
    # Jacobian's probes.
    cdef double *point
    cdef bint wants_values, wants_columns, has_value, has_jac
    cdef bint was_given_jac
    cdef bint is_eager              # columns are asked for with values, as most steps succeed
    cdef bint is_careful            # but those of this fit do not
    cdef void receive(self, double *out, const char *values, Py_ssize_t stride) noexcept nogil

    cdef void ask_values(self) noexcept nogil       # at `point`
    cdef void visit(self, const double *step) noexcept nogil        # ask at x + step, or at x
    cdef double cost(self) noexcept nogil           # of the values on hand
    cdef const double *influence(self) noexcept nogil       # the loss's slope at each of them
    cdef void accept(self, double cost) noexcept nogil      # `point` as x
    cdef bint linearise(self) noexcept nogil        # at x; False if it must be served first
    cdef void restart(self) noexcept nogil          # from another x
    cdef int refine(self, double goal) except -1 nogil      # the Jacobian, by central differences
    cdef void assemble(self, bint renews_cost) noexcept nogil       # again, for another loss
    cdef void factorise(self, const double *influence) noexcept nogil
    cdef const double *weighted(self, const double *vector) noexcept nogil
    # Of the misfit's residuals, for a fit of k parameters.
    cdef double s_scale(self, Py_ssize_t k, bint is_rough) noexcept nogil
    # The square of the data about their mean, perhaps with the weights of the loss.
    cdef double variation(self, bint is_weighted) noexcept nogil
    cdef Outcome take_data(self) noexcept nogil
