"""Trace the model of a batch, and check the record against the model itself."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from ncgfast._checks import Array
from ncgfast.core.tracing.machine import Machine
from ncgfast.curves.broadcast import Trial, are_close, laid_out
from ncgfast.curves.cubes import Cubes
from ncgfast.curves.model import Model
from ncgfast.tracing.derivatives import differentiate
from ncgfast.tracing.programs import Program, assemble, record_call
from ncgfast.tracing.recording import Record, UntraceableError

# As a share of the model's largest value: a greater difference is no matter of rounding.
MOST_DIFFERENCE = 1e-9


def trace_model(model: Model, cubes: Cubes, sample: list[Trial]) -> Program:
    """Its outputs are the values, and then the derivatives if all operations have theirs."""
    (m,), (params, index, _) = model.shape, sample[0]
    record, xdata = Record(m), model.xdata_of(index)
    variables = [record.parameter(value) for value in params]
    xdata = _stand_ins(record, xdata) if cubes.is_per_curve else laid_out(xdata, m, False)
    outputs = [record_call(model.f, record, xdata, *(each.copy() for each in variables))]
    with suppress(UntraceableError):
        outputs += differentiate(outputs[0], variables)
    program = assemble(outputs)
    check(program, cubes, sample)
    return program


def check(program: Program, cubes: Cubes, trials: Iterable[Trial]) -> None:
    machine = Machine(program)
    for params, index, values in trials:
        traced = machine.evaluate(params, rows_of(cubes, np.array([index])), len(values))
        if traced is None:  # a guard sends these parameters to the model itself
            continue
        if not are_close(traced[0], values, MOST_DIFFERENCE):
            raise UntraceableError(
                "its record gives other values than it does: it may keep state, draw random "
                "numbers, or look at the type of its arguments"
            )


def rows_of(cubes: Cubes, indexes: Any) -> Array:
    """For each of those curves, all the rows of its own x."""
    if not cubes.is_per_curve:
        return np.empty((len(indexes), 0))
    xdata = cubes.xdata_of(indexes)
    parts = xdata if isinstance(xdata, tuple) else [xdata]
    m = cubes.y.shape[-1]
    return np.hstack([np.moveaxis(part, -2, 0).reshape(len(indexes), -1, m) for part in parts])


def _stand_ins(record: Record, xdata: Any) -> Any:
    """One for each row, in the order of `rows_of`."""
    if isinstance(xdata, tuple) or xdata.ndim > 1:
        return tuple(_stand_ins(record, part) for part in xdata)
    return record.input()
