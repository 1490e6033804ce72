"""Trace the model of a batch, and check the record against the model itself."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from ncgfast._checks import Array
from ncgfast.core.tracing.machine import Machine, with_padding
from ncgfast.curves.broadcast import Trial, are_close, laid_out
from ncgfast.curves.cubes import Cubes
from ncgfast.curves.model import Model
from ncgfast.tracing.derivatives import differentiate
from ncgfast.tracing.programs import Program, record_call
from ncgfast.tracing.recording import Record, StandIn, UntraceableError

# As a share of the model's largest value: a greater difference is no matter of rounding.
MOST_DIFFERENCE = 1e-9


def trace_model(model: Model, cubes: Cubes, sample: list[Trial]) -> list[StandIn]:
    """The values, and then the derivatives if all operations have theirs."""
    (m,), (params, index, _) = model.shape, sample[0]
    record, xdata = Record(m), model.xdata_of(index)
    variables = [record.parameter(value) for value in params]
    xdata = _stand_ins(record, xdata) if cubes.is_per_curve else laid_out(xdata, m, False)
    outputs = [record_call(model.f, record, xdata, *(each.copy() for each in variables))]
    with suppress(UntraceableError):
        outputs += differentiate(outputs[0], variables)
    return outputs


def check(program: Program, cubes: Cubes, trials: Iterable[Trial]) -> None:
    machine = Machine(program)
    for params, index, values in trials:
        x, m = rows_of(cubes, np.array([index])), len(values)
        traced, fails = machine.evaluate(np.array([params]), x, m, 1)
        # A guard that fails sends these parameters to the model itself.
        if not (fails[0] or are_close(traced[0, 0, :m], values, MOST_DIFFERENCE)):
            raise UntraceableError(
                "its record gives other values than it does: it may keep state, draw random "
                "numbers, or look at the type of its arguments"
            )


def rows_of(cubes: Cubes, indexes: Any) -> Array | None:
    """For each of those curves, all the rows of its own x, padded."""
    if not cubes.is_per_curve:
        return None
    xdata, shape = cubes.xdata_of(indexes), (len(indexes), -1, cubes.y.shape[-1])
    parts = xdata if isinstance(xdata, tuple) else [xdata]
    return with_padding(np.hstack([np.moveaxis(part, -2, 0).reshape(shape) for part in parts]))


def _stand_ins(record: Record, xdata: Any) -> Any:
    """One for each row, in the order of `rows_of`."""
    if isinstance(xdata, tuple) or xdata.ndim > 1:
        return tuple(_stand_ins(record, part) for part in xdata)
    return record.input()
