"""Call the user's model: for one set of parameters at a time, for many at once, or its record."""

import numpy as np

from ncgfast.core.objectives.functions import is_from_math

cimport numpy as cnp
from libc.math cimport NAN, isfinite
from libc.string cimport memcpy

from ncgfast.core.curves.curve cimport Curve
from ncgfast.core.curves.jacobian cimport Column
from ncgfast.core.kernels cimport PAD, padded
from ncgfast.core.method.evaluator cimport Server
from ncgfast.core.runtime.arrays cimport is_float64
from ncgfast.core.runtime.watch cimport Watch, tick
from ncgfast.core.tracing.machine cimport Machine

cnp.import_array()

cdef extern from "numpy/arrayobject.h":
    object PyArray_Scalar(void *data, cnp.dtype descr, void *base)

cdef cnp.dtype FLOAT64 = np.dtype(float)


cdef inline object as_scalar(double value):
    """NumPy's, as SciPy passes: unlike Python's, it overflows and divides by 0 without raising."""
    return PyArray_Scalar(&value, FLOAT64, NULL)


cdef inline Py_ssize_t count_probes(Curve curve) noexcept nogil:
    return curve.jacobian.count if curve.wants_columns and not curve.has_jac else 0


cdef class SingleServer(Server):
    """For a `Model` of ncgfast.curves.model. In a batch, `record(curve, error)` takes any
    exception of the model, whose values are then NaN."""

    cdef object model, f, xdata, record
    cdef Py_ssize_t index       # of the curve whose xdata that is
    cdef Watch watch

    def __init__(self, model, Watch watch not None, record=None):
        self.model, self.f, self.index, self.watch = model, model.f, -1, watch
        self.record = record

    cdef int serve(self, void **evaluators, Py_ssize_t count) except -1 nogil:
        self.watch.look()
        with gil:
            self.answer(<Curve>evaluators[0])
        return 0

    cdef int answer(self, Curve curve) except -1:
        cdef Py_ssize_t j, k
        cdef const double[:, :] derivatives
        cdef Column *columns = curve.jacobian.columns
        if curve.index != self.index:
            self.index, self.xdata = curve.index, self.model.xdata_of(curve.index)
        arguments = [self.xdata]
        for j in range(curve.state.n):
            arguments.append(as_scalar(curve.point[j]))
        if curve.wants_values:
            self.call(arguments, curve, curve.points.values)
            curve.has_value = True
        for k in range(count_probes(curve)):
            j, probe = curve.jacobian.probes[k], arguments.copy()
            probe[1 + j] = as_scalar(columns[j].probe)
            self.call(probe, curve, columns[j].entries)
        if curve.wants_columns and curve.has_jac:
            derivatives = self.model.derivatives(arguments[1:])
            for j in range(curve.state.n):
                curve.receive(
                    columns[j].entries, <const char *>&derivatives[0, j], derivatives.strides[0])
            curve.jacobian.add_squares()
        return 0

    cdef int call(self, list arguments, Curve curve, double *out) except -1:
        cdef double nothing = NAN
        cdef bint has_returned = False
        curve.nfev += 1
        try:
            values = self.f(*arguments)
            if not (is_float64(values) and cnp.PyArray_NDIM(values) == 1
                    and cnp.PyArray_DIM(values, 0) == curve.given):
                has_returned = True
                values, precision = self.model.checked(values)
                curve.jacobian.set_precision(max(curve.jacobian.precision, precision))
        except Exception as error:
            if self.record is not None:
                self.record(curve.index, error)
            # Past the start, the step may only have been too long.
            elif has_returned or curve.nfev == 1 or not (
                    isinstance(error, (ArithmeticError, ValueError))
                    and (curve.forgives or is_from_math(error))):
                raise
            curve.receive(out, <const char *>&nothing, 0)
            return 0
        curve.receive(out, cnp.PyArray_BYTES(values), cnp.PyArray_STRIDE(values, 0))
        return 0


cdef class TracedServer(SingleServer):
    """It runs the model's program, whose outputs are the values and perhaps the derivatives. Where
    a guard fails, the model itself is called. It serves one curve at a time."""

    cdef Machine machine
    cdef double *spare      # for outputs that are not wanted, or must first be weighted
    cdef Py_ssize_t rows    # of x
    cdef bint holds_values  # the machine has last made the values at the point, and no more

    def __init__(self, model, Watch watch not None, record, program):
        SingleServer.__init__(self, model, watch, record)
        self.machine, self.rows = Machine(program), program.inputs
        self.spare = self.take(self.machine.output_count * padded(model.shape[0], PAD))

    cdef int serve(self, void **evaluators, Py_ssize_t count) except -1 nogil:
        if not self.run(<Curve>evaluators[0]):
            SingleServer.serve(self, evaluators, count)
        return tick(self.watch, 100 * (<Curve>evaluators[0]).given + 1000)

    cdef bint run(self, Curve curve) noexcept nogil:
        """False if the model itself must do it all."""
        cdef Py_ssize_t j, k
        cdef const Column *column
        cdef bint derives = curve.wants_columns and curve.has_jac
        for k in range(self.rows):
            self.machine.inputs[k] = <double *>curve.row.x + k * padded(curve.given, PAD)
        memcpy(self.machine.parameters, curve.point, curve.state.n * sizeof(double))
        if derives and not (
                self.complete(curve) or self.evaluate(curve, curve.points.values, True)):
            curve.has_jac = derives = False     # differences serve this curve from here on
            curve.jacobian.aim()
        if curve.wants_values and not (derives or self.evaluate(curve, curve.points.values, False)):
            return False
        for k in range(count_probes(curve)):
            j = curve.jacobian.probes[k]
            column = curve.jacobian.columns + j
            self.machine.parameters[j] = column.probe
            if not self.evaluate(curve, column.entries, False):
                return False
            self.machine.parameters[j] = curve.point[j]
        curve.has_value, self.holds_values = True, curve.has_jac and not derives
        return True

    cdef bint complete(self, Curve curve) noexcept nogil:
        """The derivatives after a trial that has succeeded, from what its values left behind."""
        cdef Py_ssize_t j
        if curve.wants_values or not self.holds_values or not self.machine.complete(
                curve.given, self.machine.output_count):
            return False
        for j in range(curve.state.n):
            curve.receive(curve.jacobian.columns[j].entries,
                          <const char *>self.machine.outputs[j + 1], sizeof(double))
        curve.nfev += 1
        return has_finite_columns(curve)

    cdef bint evaluate(self, Curve curve, double *values, bint derives) noexcept nogil:
        """False if a guard fails, or if the derivatives are not finite where the values are."""
        cdef Py_ssize_t k, m = curve.given, count = self.machine.output_count if derives else 1
        cdef bint is_careful, is_plain = curve.is_plain
        cdef Py_ssize_t room = padded(m, PAD)
        cdef double *out
        self.holds_values = False
        if not self.machine.prepare():
            return False
        curve.nfev += 1
        for k in range(self.machine.output_count):
            out = curve.jacobian.columns[k - 1].entries if k else values
            self.machine.outputs[k] = out if is_plain and k < count else self.spare + k * room
        for is_careful in range(2):
            self.machine.run(m, count, is_careful)
            for k in range(count):
                if is_plain:
                    curve.kernels.clear_padding(m, self.machine.outputs[k])
                else:
                    curve.receive(curve.jacobian.columns[k - 1].entries if k else values,
                                  <const char *>self.machine.outputs[k], sizeof(double))
            if not derives or has_finite_columns(curve) or not curve.kernels.all_finite(
                    curve.points.m, values):
                return True
        return False


cdef inline bint has_finite_columns(Curve curve) noexcept nogil:
    cdef Py_ssize_t j
    curve.jacobian.add_squares()
    for j in range(curve.state.n):
        if not (isfinite(curve.jacobian.squares[j])
                or curve.kernels.all_finite(curve.points.m, curve.jacobian.columns[j].entries)):
            return False
    return True


cdef class BroadcastServer(Server):
    """`call(parameters, curves, count)` gets a column of parameters for each of `count` points, and
    the index of its curve. It returns a column of values for each. Both have `padding(count)`
    columns, of which the spare ones repeat the first."""

    cdef object call, padding
    cdef Watch watch
    cdef Py_ssize_t n, most
    cdef double *rows           # a row of `most` for each parameter
    cdef Py_ssize_t *index_of

    def __init__(self, call, padding, Py_ssize_t n, Py_ssize_t most, Watch watch not None):
        self.call, self.padding, self.n, self.most, self.watch = call, padding, n, most, watch
        self.rows = self.take((n + 1) * most)
        self.index_of = <Py_ssize_t *>(self.rows + n * most)

    cdef int serve(self, void **curves, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t k, total = 0
        self.watch.look()
        for k in range(count):
            total += locate(<Curve>curves[k], self.rows + total, self.most, self.index_of + total)
        with gil:
            self.answer(curves, count, total)
        return 0

    cdef int answer(self, void **curves, Py_ssize_t count, Py_ssize_t total) except -1:
        cdef Py_ssize_t j, k, width = self.padding(total)
        # New arrays for each call: the model may keep them, or write into them.
        parameters, indexes = np.empty((self.n, width)), np.empty(width, np.intp)
        cdef double *rows = <double *>cnp.PyArray_DATA(parameters)
        cdef Py_ssize_t *index_of = <Py_ssize_t *>cnp.PyArray_DATA(indexes)
        memcpy(index_of, self.index_of, total * sizeof(Py_ssize_t))
        for j in range(self.n):
            memcpy(rows + j * width, self.rows + j * self.most, total * sizeof(double))
            for k in range(total, width):
                rows[j * width + k], index_of[k] = rows[j * width], index_of[0]

        cdef cnp.ndarray values = self.call(parameters, indexes, total)
        cdef const char *column = cnp.PyArray_BYTES(values)
        cdef Py_ssize_t down = cnp.PyArray_STRIDE(values, 0), across = cnp.PyArray_STRIDE(values, 1)
        with nogil:
            for k in range(count):
                column += across * deliver(<Curve>curves[k], column, down, across)
        return 0


cdef Py_ssize_t locate(Curve curve, double *rows, Py_ssize_t width,
                       Py_ssize_t *index_of) noexcept nogil:
    """Write the curve's points as columns, and return how many there are."""
    cdef Py_ssize_t j, k, first = curve.wants_values, count = first + count_probes(curve)
    for k in range(count):
        index_of[k] = curve.index
        for j in range(curve.state.n):
            rows[j * width + k] = curve.point[j]
        if k >= first:
            j = curve.jacobian.probes[k - first]
            rows[j * width + k] = curve.jacobian.columns[j].probe
    return count


cdef Py_ssize_t deliver(Curve curve, const char *column, Py_ssize_t down,
                        Py_ssize_t across) noexcept nogil:
    cdef Py_ssize_t k, first = curve.wants_values, count = first + count_probes(curve)
    if first:
        curve.receive(curve.points.values, column, down)
        curve.has_value = True
    for k in range(first, count):
        curve.receive(curve.jacobian.columns[curve.jacobian.probes[k - first]].entries,
                      column + k * across, down)
    curve.nfev += count
    return count
