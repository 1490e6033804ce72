"""Trace a loss of the residual, check the record against it, and find what the solver may assume
of its shape."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ncgfast._checks import Array
from ncgfast.core.tracing.machine import Machine, with_padding
from ncgfast.tracing.derivatives import differentiate
from ncgfast.tracing.programs import Program, assemble, record_call
from ncgfast.tracing.recording import Record, StandIn, UntraceableError

# A record in plain values, as pickles and sweep folders hold it. A step is ("input",), or such as
# ("constant", "0.5") or ("numpy.add", 0, 1), whose numbers are earlier steps. The last is the loss.
Steps = tuple[tuple[Any, ...], ...]
MODULES = {"numpy": np, "scipy.special": special}

_SIZES = np.logspace(-9, 12, 211)
PROBES = np.concatenate([-_SIZES[::-1], [0], _SIZES])  # residuals
# As a share of the numbers that a loss is made from: a greater difference is not from rounding.
MOST_DIFFERENCE = 1e-12
# A plateau has less than this share of the steepest slope, as the biweight has past 10.
FLAT_SLOPE = 0.003


class LossProgram(NamedTuple):
    steps: Steps
    # Its outputs are rho, rho', rho'' and the curvature of a parabola that is likely to lie above.
    program: Program
    usual_bend: float  # the greatest rho'' of residuals around 1
    plateaus: tuple[float, float]  # the loss has levelled off below the first, and above the second
    values: Array  # at the probes
    room: Array  # for the rounding of those


@np.errstate(all="ignore")
def trace_loss(function: Callable[..., Any]) -> LossProgram:
    try:
        loss = compile_loss(_steps_of(function))
        try:
            values = np.asarray(function(PROBES.copy()), float)
        except Exception as error:
            raise UntraceableError(f"on a spread of residuals it raises {error!r}") from error
        if _steps_of(function) != loss.steps or not _agree(values, loss):
            raise UntraceableError(
                "its record gives other values than it does: it may not be elementwise, or keep "
                "state, draw random numbers, or look at the type of its argument"
            )
    except UntraceableError as error:
        raise TypeError(f"function cannot be traced, as {error}") from error.__cause__
    return loss


def _agree(values: Array, loss: LossProgram) -> bool:
    return values.shape == PROBES.shape and bool(
        np.isclose(values, loss.values, MOST_DIFFERENCE, loss.room, equal_nan=True).all()
    )


def _steps_of(function: Callable[..., Any]) -> Steps:
    record = Record(1)  # of one point, so that no constant can differ by row
    result = record_call(function, record, record.input())
    steps: list[tuple[Any, ...]] = [("input",)]
    for operation, operands, _, value in record.nodes[1 : result.place + 1]:
        if operands:
            name = operation.__name__
            module = "numpy" if getattr(np, name, None) is operation else "scipy.special"
            steps.append((f"{module}.{name}", *operands))
        else:
            steps.append(("constant", repr(float(value))))
    return tuple(steps)


@lru_cache(maxsize=64)
@np.errstate(all="ignore")
def compile_loss(steps: Steps) -> LossProgram:
    record = Record(1)
    made = [record.input()]
    for name, *operands in steps[1:]:
        module, _, name = name.rpartition(".")
        if module:
            made.append(record.apply(getattr(MODULES[module], name), *(made[k] for k in operands)))
        else:
            made.append(record.operand(float(operands[0])))
    t, value = made[0], made[-1]
    (slope,) = differentiate(value, [t])
    if slope.node.operation == "constant" and slope.node.value == 0:
        raise UntraceableError("its derivative is 0 everywhere")
    try:
        (bend,) = differentiate(slope, [t])
    except UntraceableError:  # the solver needs no more than a guess of it
        bend = slope / t

    *parts, values, slopes, bends = _at(PROBES, *made, slope, bend)
    is_centred = not (slopes * PROBES < -_largest(slopes[np.abs(PROBES) <= 1]) * 1e-12).any()
    program = assemble([value, slope, bend, slope / t if is_centred else abs(bend)])
    usual_bend = _largest(np.maximum(bends, 0)[(np.abs(PROBES) > 1e-3) & (np.abs(PROBES) < 3)])
    slopes[~np.isfinite(values)] = np.nan  # an overflow is no plateau
    lowest = int(np.argmin(np.where(np.isnan(values), np.inf, values)))
    low = _plateau(slope, PROBES[lowest::-1], -slopes[lowest::-1], -np.inf)
    high = _plateau(slope, PROBES[lowest:], slopes[lowest:], np.inf)
    room = MOST_DIFFERENCE * np.minimum(_largest(np.array([values, *parts])), _largest(values))
    return LossProgram(steps, program, usual_bend or 1.0, (low, high), values, room)


def _at(residuals: Array, *outputs: StandIn) -> Any:
    machine, m = Machine(assemble(list(outputs))), len(residuals)
    rows = with_padding(residuals[None, None])
    return machine.evaluate(np.empty((1, 0)), rows, m, len(outputs))[0][0, :, :m]


def _largest(array: Array) -> Any:
    return np.abs(array).max(axis=0, initial=0, where=np.isfinite(array))


def _plateau(slope: StandIn, outwards: Array, rises: Array, never: float) -> float:
    """Where the loss has risen from its lowest point and levelled off for good, on one side."""
    limit = FLAT_SLOPE * _largest(np.maximum(rises, 0))
    steep = np.flatnonzero(~(np.abs(rises) <= limit))
    if limit == 0 or steep[-1] == len(rises) - 1:
        return never
    inwards = np.linspace(outwards[steep[-1] + 1], outwards[steep[-1]], 1000)
    return float(inwards[np.argmin(np.abs(_at(inwards, slope)[0]) <= limit)])
