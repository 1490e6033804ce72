"""Servers for what is known only point by point: functions in C and Python, and bounded losses."""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, NAN
from libc.string cimport memcpy

from ncgfast.core.method.evaluator cimport Evaluator, Server
from ncgfast.core.objective cimport Objective
from ncgfast.core.objectives.points cimport GRADIENT, VALUE, PointEvaluator
from ncgfast.core.objectives.trap cimport Trap
from ncgfast.core.runtime.arrays cimport new_vector, read_vector
from ncgfast.core.runtime.watch cimport Watch, tick

cnp.import_array()

# A callback may take any time, so look at the clock after every few calls.
cdef enum:
    CALL_WORK = 500001


def is_from_math(error):
    """The math module raises these where NumPy gives infinity or NaN."""
    return isinstance(error, OverflowError) or type(error) is ValueError and str(error).startswith(
        ("math domain error", "expected a positive input", "expected a nonnegative input"))


cdef class CServer(Server):
    cdef Objective objective
    cdef object make_evaluator
    cdef Watch watch
    cdef Trap trap
    cdef cnp.ndarray table
    cdef char *rows
    cdef Py_ssize_t n, row_bytes
    cdef double *point

    def __init__(self, Objective objective not None, int n, cnp.ndarray data, Py_ssize_t row_bytes,
                 make_evaluator, Watch watch not None):
        self.make_evaluator = make_evaluator
        self.objective, self.n, self.watch, self.trap, self.width = objective, n, watch, Trap(), 1
        self.point = self.take(n)
        if data is not None:
            self.table, self.rows, self.row_bytes = data, cnp.PyArray_BYTES(data), row_bytes

    def __enter__(self):
        self.trap.__enter__()
        return self

    def __exit__(self, kind, error, traceback):
        self.trap.__exit__()

    def evaluator(self):
        return self.make_evaluator()

    cdef int serve(self, void **evaluators, Py_ssize_t count) except -1 nogil:
        return self.call(<PointEvaluator>evaluators[0])

    cdef int call(self, PointEvaluator asker) except -1 nogil:
        cdef bint value_only = asker.need == VALUE or asker.approximates
        cdef double *gradient = NULL if value_only else asker.state.previous
        cdef char *row = NULL if self.rows == NULL else self.rows + asker.index * self.row_bytes
        cdef Py_ssize_t i
        tick(self.watch, CALL_WORK)
        # The callback gets a copy of the point, so it cannot harm the run. Entries of the
        # gradient that it leaves unset show as NaN.
        asker.locate(self.point)
        if gradient != NULL:
            for i in range(self.n):
                gradient[i] = NAN
        cdef double value = self.objective.evaluate(<int>self.n, self.point, gradient, row)
        if self.trap.sprung:
            self.trap.reraise()
        asker.receive_value(value)
        if gradient != NULL:
            asker.receive_gradient()
        return 0


cdef class PythonServer(Server):
    """`jac` is a callable, True, or anything else where differences stand in for it.

    `args_of(index)` gives an instance's further arguments. `as_value` and `as_gradient` check and
    convert results of any but the plain types.
    """

    cdef object fun, jac, args_of, make_evaluator, as_value, as_gradient
    cdef tuple args         # of instance `index`
    cdef tuple shape        # that the functions see, or None for a vector
    cdef Py_ssize_t n, index
    cdef bint has_answered
    cdef Watch watch

    def __init__(self, fun, jac, args_of, make_evaluator, as_value, as_gradient, Py_ssize_t n,
                 tuple shape, Watch watch not None):
        self.fun, self.jac, self.args_of, self.make_evaluator = fun, jac, args_of, make_evaluator
        self.as_value, self.as_gradient, self.n, self.shape = as_value, as_gradient, n, shape
        self.width, self.needs_gil, self.index, self.watch = 1, True, -1, watch

    def evaluator(self):
        return self.make_evaluator()

    cdef int serve(self, void **evaluators, Py_ssize_t count) except -1 nogil:
        if self.watch.cancelled:
            self.watch.look()
        with gil:
            return self.call(<PointEvaluator>evaluators[0])

    cdef int call(self, PointEvaluator asker) except -1:
        if asker.index != self.index:
            self.index, self.args, self.has_answered = asker.index, self.args_of(asker.index), False
        PyErr_CheckSignals()    # a compiled function, as from numba.njit, never looks for Ctrl-C
        try:
            self.answer(asker)
        except (ArithmeticError, ValueError) as error:
            # Past x0, the step may only have been too long.
            if not self.has_answered or asker.need == GRADIENT and asker.njev == 0:
                raise
            if not (asker.forgives or is_from_math(error)):
                raise
            if asker.need != GRADIENT:
                asker.receive_value(INFINITY)
            if asker.need == GRADIENT or self.jac is True:
                self.store(asker, [NAN] * self.n)
        return 0

    cdef int answer(self, PointEvaluator asker) except -1:
        if asker.need == GRADIENT and self.jac is not True:
            return self.store(asker, self.invoke(self.jac, asker))
        value = self.invoke(self.fun, asker)
        if self.jac is True:
            if not isinstance(value, (tuple, list)) or len(value) != 2:
                raise TypeError("with jac=True, fun must return (value, gradient)")
            value, gradient = value
            self.store(asker, gradient)
        asker.receive_value(value if isinstance(value, float) else self.as_value(value))
        self.has_answered = True
        return 0

    cdef object invoke(self, function, PointEvaluator asker):
        # A new array for each call: the callee may keep it, or write into it.
        cdef cnp.ndarray x = new_vector(self.n)
        asker.locate(<double *>cnp.PyArray_DATA(x))
        if self.shape is not None:
            x = x.reshape(self.shape)
        return function(x, *self.args) if self.args else function(x)

    cdef int store(self, PointEvaluator asker, gradient) except -1:
        cdef double *out = asker.state.previous
        if not read_vector(gradient, self.n, out):
            read_vector(self.as_gradient("the gradient", gradient, self.n), self.n, out)
        asker.receive_gradient()
        return 0


cdef class LossServer(Server):
    """A compiled loss as a plain function. Bounds bend the search path, so A d is of no use."""

    cdef Server server
    cdef Evaluator inner

    def __init__(self, Server server not None):
        self.server, self.inner, self.width = server, server.evaluator(), 1

    def __enter__(self):
        self.server.__enter__()
        return self

    def __exit__(self, kind, error, traceback):
        self.server.__exit__(kind, error, traceback)

    def evaluator(self):
        return LossEvaluator(self.inner)

    cdef int serve(self, void **evaluators, Py_ssize_t count) except -1 nogil:
        cdef void *inner = <void *>self.inner
        (<PointEvaluator>evaluators[0]).locate(self.inner.state.x)
        while not self.inner.place(True):
            self.server.serve(&inner, 1)
        memcpy((<PointEvaluator>evaluators[0]).state.previous, self.inner.state.gradient,
               self.inner.state.n * sizeof(double))
        (<PointEvaluator>evaluators[0]).receive_value(self.inner.state.f)
        (<PointEvaluator>evaluators[0]).receive_gradient()
        return 0


cdef class LossEvaluator(PointEvaluator):
    cdef Evaluator inner

    def __init__(self, Evaluator inner):
        PointEvaluator.__init__(self, inner.state.n, True)
        self.inner = inner

    cdef void load(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil:
        PointEvaluator.load(self, index, start, stride)
        self.inner.load(index, start, stride)

    cdef bint is_flat(self) noexcept nogil:
        return self.inner.is_flat()
