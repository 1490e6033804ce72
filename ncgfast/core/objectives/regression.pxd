from ncgfast.core.kernels cimport Line, Loss, Sums
from ncgfast.core.method.evaluator cimport Evaluator, Server
from ncgfast.core.objectives.matrix cimport Matrix
from ncgfast.core.objectives.traced cimport TracedLoss
from ncgfast.core.runtime.watch cimport Watch


cdef struct Vectors:
    # One strided vector for each instance of a batch. Strides are in bytes.
    const char *instances
    const char *data
    Py_ssize_t instance_bytes, stride


cdef class RegressionServer(Server):
    # f = height sum_i weights_i rho((a_i.x - b_i) / width).
    cdef Matrix matrix
    cdef Watch watch
    cdef object owner
    cdef Vectors b, weights
    cdef const Loss *loss   # NULL if the loss is traced
    cdef TracedLoss traced  # else None
    cdef double height, inverse_width
    cdef double plateaus[2]     # in widths: no minimum lies below the first, or above the second
    cdef double stretch     # in widths, the curvature turns negative at about 0.7 over this


cdef class Regression(Evaluator):
    # It keeps the residual, in widths, and shift = A d. So a trial step costs only O(m).
    cdef RegressionServer server
    cdef Matrix matrix
    cdef Watch watch
    cdef Vectors b
    cdef const Loss *loss
    cdef Line line
    cdef double *residual
    cdef double *shift
    cdef double *weights
    cdef double lag         # this multiple of shift is still to be added to the residual
    cdef double height, inverse_width
    cdef double factor      # turns the loss's derivatives into those of f
    cdef void *traced       # the server's, or NULL

    cdef void retune(self, const Loss *loss, double width) noexcept nogil       # between runs
    # Rows [first, last) of the residual, from shift = A x.
    cdef void subtract_b(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil
    # How well each of those rows fits, for whitening.
    cdef void weigh_rows(self, Py_ssize_t first, Py_ssize_t last, double *out) noexcept nogil


cdef inline Sums sum_loss(Regression self, void *traced, Py_ssize_t first, Py_ssize_t last,
                          double step, bint with_gradient, double *influence) noexcept nogil:
    # `traced` is the calling thread's. The kernels make the influence even if it is not needed.
    if traced != NULL:
        return (<TracedLoss>traced).sums(&self.line, first, last, step * self.inverse_width,
                                         influence if with_gradient or self.wants_slopes else NULL)
    return (self.loss.slope if self.wants_slopes else self.loss.value)(
        &self.line, first, last, step * self.inverse_width, influence)


cdef inline Sums sum_bends(Regression self, void *traced, Py_ssize_t first,
                           Py_ssize_t last) noexcept nogil:
    if traced != NULL:
        return (<TracedLoss>traced).curvature(&self.line, first, last)
    return self.loss.curvature(&self.line, first, last)


cdef inline void take_sums(Regression self, double step, Sums sums) noexcept nogil:
    self.trial.step = step
    self.trial.value, self.trial.slope = self.height * sums.first, self.factor * sums.second


cdef inline double newton_step(Regression self, Sums bends) noexcept nogil:
    # The second sum is the curvature of a parabola that lies above f. It stands in where f is
    # concave or nearly so, and keeps the step from flying off.
    cdef double bend = bends.first if bends.first > 0.3 * bends.second else 0.7 * bends.second
    # In this order, nothing overflows at an extreme scale.
    return -self.state.slope / self.inverse_width / self.factor / bend
