cimport cython

from ncgfast.core.design cimport Design
from ncgfast.core.evaluator cimport Evaluator
from ncgfast.core.kernels cimport Line, Loss

cdef enum Pass:
    VALUE, SLOPE, CURVATURE


cdef struct Vectors:
    # One strided vector for each instance of a batch. Strides are in bytes.
    const char *instances
    const char *data
    Py_ssize_t instance_bytes, stride


@cython.final
cdef class RegressionEvaluator(Evaluator):
    # f = height sum_i weights_i rho((a_i.x - b_i) / width). It keeps the residual and
    # shift = A direction, so a trial step costs O(m), and an iteration passes over A twice.
    cdef Design design
    cdef object owner
    cdef Vectors b, given_weights
    cdef const Loss *loss
    cdef Line line
    cdef Py_ssize_t m, rows                 # rows is m, padded
    cdef double height, plateau
    cdef double *residual
    cdef double *shift
    cdef double *influence                  # weights rho', at `step`
    cdef double *weights
    cdef double step
    cdef Py_ssize_t trials                  # along this direction
    # The next product is in place already: a pass shared with other solves has made it.
    cdef bint served

    cdef Pass kind
    cdef double sums[2]
    cdef double *partials
    cdef inline void sum_rows(self, Py_ssize_t first, Py_ssize_t last, double *sums) noexcept nogil
    cdef inline void sum_all(self, Pass kind, double step) noexcept nogil
    cdef void sum_chunks(self) noexcept nogil
    cdef void multiply(self, double *vector) noexcept nogil
