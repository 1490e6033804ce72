"""The server for a Python function that takes many points at once."""

import numpy as np

cimport numpy as cnp
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ncgfast.core.method.evaluator cimport Server
from ncgfast.core.objectives.points cimport GRADIENT, PointEvaluator
from ncgfast.core.runtime.watch cimport Watch

cnp.import_array()


cdef class VectorServer(Server):
    """`call(x, instances, wants_gradients)` returns checked values and gradients, or None for
    either. It gets as many rows as the least of `widths` that has room for those who wait."""

    cdef object call, make_evaluator
    cdef list widths
    cdef Watch watch
    cdef Py_ssize_t n
    cdef bint separate      # gradients come from a function of their own
    cdef void **askers

    def __init__(self, call, make_evaluator, bint separate, Py_ssize_t n, Py_ssize_t width,
                 list widths, Watch watch not None):
        self.call, self.make_evaluator, self.separate = call, make_evaluator, separate
        self.n, self.width, self.widths, self.watch = n, width, sorted(widths), watch
        self.askers = <void **>self.take(width)

    def evaluator(self):
        return self.make_evaluator()

    cdef int serve(self, void **evaluators, Py_ssize_t count) except -1 nogil:
        self.watch.look()
        with gil:
            self.serve_some(evaluators, count, False)
            if self.separate:
                self.serve_some(evaluators, count, True)
        return 0

    cdef int serve_some(self, void **evaluators, Py_ssize_t total, bint for_gradients) except -1:
        cdef Py_ssize_t k, count = 0, n = self.n
        cdef bint needs_gradient
        for k in range(total):
            needs_gradient = self.separate and (<PointEvaluator>evaluators[k]).need == GRADIENT
            if needs_gradient == for_gradients:
                self.askers[count] = evaluators[k]
                count += 1
        if count == 0:
            return 0
        cdef Py_ssize_t rows = min([width for width in self.widths if width >= count])
        # New arrays for each call: the callee may keep them, or write into them.
        x, instances = np.empty((rows, n)), np.empty(rows, np.int64)
        cdef double *points = <double *>cnp.PyArray_DATA(x)
        cdef int64_t *indexes = <int64_t *>cnp.PyArray_DATA(instances)
        for k in range(count):
            (<PointEvaluator>self.askers[k]).locate(points + k * n)
            indexes[k] = (<PointEvaluator>self.askers[k]).index
        for k in range(count, rows):    # spare rows repeat a real one
            memcpy(points + k * n, points, n * sizeof(double))
            indexes[k] = indexes[0]

        values, gradients = self.call(x, instances, for_gradients)
        cdef const double[::1] value_of = values
        cdef const double[:, ::1] gradient_of = gradients
        for k in range(count):
            if values is not None:
                (<PointEvaluator>self.askers[k]).receive_value(value_of[k])
            if gradients is not None:
                memcpy((<PointEvaluator>self.askers[k]).state.previous, &gradient_of[k, 0],
                       n * sizeof(double))
                (<PointEvaluator>self.askers[k]).receive_gradient()
        return 0
