"""Evaluators for objectives that only give f and its gradient at a point: C and Python."""

cimport numpy as cnp
from libc.math cimport INFINITY, NAN, isfinite
from libc.string cimport memcpy

from ncgfast.core.arrays cimport new_vector, read_vector
from ncgfast.core.evaluator cimport Evaluator
from ncgfast.core.objective cimport Objective
from ncgfast.core.trap cimport Trap
from ncgfast.core.watch cimport Watch, tick

cnp.import_array()

# A callback may take any time, so look at the clock after every few calls.
cdef enum:
    CALL_WORK = 500001


cdef class PointEvaluator(Evaluator):
    cdef double step, last_value    # of the last call
    cdef bint has_gradient          # `gradient` holds the gradient at that point
    # The lowest point is x + best_step direction, or, if best_step is NaN, in `best`.
    cdef double best_value, best_step
    cdef double *best

    def __init__(self, Py_ssize_t n, Watch watch):
        Evaluator.__init__(self, n, watch)
        self.best = self.take(self.size)

    cdef double call(self) except? -1 nogil:
        """f at `step`. May also fill the gradient."""
        raise NotImplementedError

    cdef int call_gradient(self) except -1 nogil:
        raise NotImplementedError

    cdef void locate(self, double step, double *out) noexcept nogil:
        cdef Py_ssize_t i
        if step == 0:
            memcpy(out, self.x, self.n * sizeof(double))
        else:
            for i in range(self.n):
                out[i] = self.x[i] + step * self.direction[i]

    cdef void load(self, Py_ssize_t index) noexcept nogil:
        self.best_value, self.best_step = INFINITY, 0

    cdef double place(self) except? -1 nogil:
        return self.value(0)

    cdef int differentiate(self) except -1 nogil:
        if not self.has_gradient:
            self.call_gradient()
            self.has_gradient = True
        return 0

    cdef double value(self, double step) except? -1 nogil:
        self.step, self.has_gradient = step, False
        self.last_value = self.call()
        if self.last_value < self.best_value and isfinite(self.last_value):
            self.best_value, self.best_step = self.last_value, step
        return self.last_value

    cdef double slope(self) except? -1 nogil:
        self.differentiate()
        return self.kernels.dot(self.size, self.gradient, self.direction)

    cdef int accept(self, double step) except -1 nogil:
        if step != self.step:
            self.value(step)
        if self.last_value <= self.best_value:
            self.best_step = 0
        else:
            self.abandon()
        self.kernels.blend(self.size, 1, self.x, step, self.direction, self.x)
        self.step = 0
        return 0

    cdef void abandon(self) noexcept nogil:
        if isfinite(self.best_step):
            self.locate(self.best_step, self.best)
            self.best_step = NAN

    cdef void return_to_best(self) noexcept nogil:
        self.abandon()
        memcpy(self.x, self.best, self.n * sizeof(double))


cdef class CEvaluator(PointEvaluator):
    cdef Objective objective
    cdef Trap trap
    cdef cnp.ndarray table
    cdef char *rows
    cdef char *row
    cdef Py_ssize_t row_bytes
    cdef double *point

    def __init__(self, Objective objective not None, int n, cnp.ndarray data, Py_ssize_t row_bytes,
                 Watch watch, Trap trap not None):
        PointEvaluator.__init__(self, n, watch)
        self.objective, self.trap = objective, trap
        self.point = self.take(n)
        self.exact = True
        if data is not None:
            self.table, self.rows, self.row_bytes = data, cnp.PyArray_BYTES(data), row_bytes

    cdef void load(self, Py_ssize_t index) noexcept nogil:
        PointEvaluator.load(self, index)
        self.row = NULL if self.rows == NULL else self.rows + index * self.row_bytes
        self.free_slopes = self.wants_slopes

    cdef double invoke(self, bint with_gradient) except? -1 nogil:
        cdef Py_ssize_t i
        tick(self.watch, CALL_WORK)
        # The callback gets a copy of the point, so it cannot harm the run. Entries of the
        # gradient that it leaves unset show as NaN.
        self.locate(self.step, self.point)
        if with_gradient:
            for i in range(self.n):
                self.gradient[i] = NAN
        self.nfev += 1
        self.njev += with_gradient
        self.has_gradient = with_gradient
        cdef double value = self.objective.evaluate(
            <int>self.n, self.point, self.gradient if with_gradient else NULL, self.row
        )
        if self.trap.sprung:
            self.trap.reraise()
        return value

    cdef double call(self) except? -1 nogil:
        return self.invoke(self.wants_slopes or self.step == 0)

    cdef int call_gradient(self) except -1 nogil:
        self.invoke(True)
        return 0


cdef class PythonEvaluator(PointEvaluator):
    """`jac` is a callable, True, or None where `differences` stands in for it.

    `as_value` and `as_gradient` check and convert results of any but the plain types.
    """

    cdef object fun, jac, differences, as_value, as_gradient
    cdef tuple args

    def __init__(self, fun, jac, tuple args, differences, as_value, as_gradient, Py_ssize_t n,
                 Watch watch):
        PointEvaluator.__init__(self, n, watch)
        self.fun, self.jac, self.args, self.differences = fun, jac, args, differences
        self.as_value, self.as_gradient = as_value, as_gradient
        self.free_slopes = jac is True
        self.exact = differences is None

    cdef cnp.ndarray point(self):
        # A new array for each call: the callee may keep it, or write into it.
        cdef cnp.ndarray x = new_vector(self.n)
        self.locate(self.step, <double *>cnp.PyArray_DATA(x))
        return x

    cdef object invoke(self, function):
        return function(self.point(), *self.args) if self.args else function(self.point())

    cdef int store(self, gradient) except -1:
        if not read_vector(gradient, self.n, self.gradient):
            read_vector(self.as_gradient("the gradient", gradient, self.n), self.n, self.gradient)
        self.njev += 1
        self.has_gradient = True
        return 0

    cdef double place(self) except? -1 nogil:
        # Any placing but the first means that forward differences have been found wanting.
        if not self.exact and self.nfev > 0:
            self.exact = True
        return self.value(0)

    cdef double call(self) except? -1 nogil:
        with gil:
            value = self.invoke(self.fun)
            self.nfev += 1
            if self.free_slopes:
                if not isinstance(value, (tuple, list)) or len(value) != 2:
                    raise TypeError("with jac=True, fun must return (value, gradient)")
                value, gradient = value
                self.store(gradient)
            return value if isinstance(value, float) else self.as_value(value)

    cdef int call_gradient(self) except -1 nogil:
        with gil:
            if self.differences is None:
                return self.store(self.invoke(self.jac))
            return self.store(self.differences(self.point(), self.last_value, self.exact))
