"""Bounds, in the forms that SciPy takes."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds

from ncgfast._checks import Array, as_real_array, refuse_masked
from ncgfast.core.runtime.arrays import inspect_box, read_pairs


class Box(NamedTuple):
    """Each has a row for each instance, or one for all."""

    low: Array
    high: Array


def as_box(bounds: Any, shape: tuple[int, ...], is_batch: bool) -> Box | None:
    """None if no bound is finite. `shape` is that of one x."""
    n = math.prod(shape)
    if isinstance(bounds, Bounds):
        low, high = _as_limits(bounds.lb, -np.inf), _as_limits(bounds.ub, np.inf)
    else:
        low, high = read_pairs(bounds) or _from_pairs(bounds, shape)
    if low.shape == high.shape == (n,):
        box = Box(low[None], high[None])
    else:
        box = _broadcast(low, high, shape, is_batch)

    def subject(row: int, i: int) -> str:
        return f"variable {i} of instance {row}" if len(box.low) > 1 else f"variable {i}"

    return box if check_box(box, (low, high), is_batch, subject) else None


def check_box(
    box: Box, given: tuple[Array, Array], is_batch: bool, subject: Callable[[int, int], str]
) -> bool:
    """Refuse bounds that leave no value, and return whether any is finite.

    `given` has the two sides before they were broadcast. `subject` names an entry of the box.
    """
    # NaN in an instance's own row fails only that instance.
    allows_nan = is_batch and not any(side.ndim < 2 and np.isnan(side).any() for side in given)
    crossed, is_finite = inspect_box(*box, allows_nan)
    if crossed:
        raise ValueError(
            f"the bounds of {subject(*crossed)} leave it no value: "
            f"the lower is {box.low[crossed]}, and the upper {box.high[crossed]}"
        )
    return is_finite


def _broadcast(low: Array, high: Array, shape: tuple[int, ...], is_batch: bool) -> Box:
    n = math.prod(shape)
    try:
        given = np.broadcast(low, high).shape
        if is_batch and len(given) == 2:
            wanted: tuple[int, ...] = (given[0], n)
        else:
            wanted = given if given == (n,) else shape
        return Box(*(np.broadcast_to(limits, wanted).reshape(-1, n) for limits in (low, high)))
    except ValueError:
        raise ValueError(f"bounds have shape {low.shape}, but x has shape {shape}") from None


def _from_pairs(bounds: Any, shape: tuple[int, ...]) -> tuple[Array, Array]:
    refuse_masked("bounds", bounds)
    if not isinstance(bounds, np.ndarray):
        try:
            bounds = np.array(list(bounds), object)
        except (TypeError, ValueError):
            bounds = np.empty(0)
    if bounds.ndim < 2 or bounds.shape[-1] != 2:
        raise ValueError(
            "bounds must be a scipy.optimize.Bounds, or a (low, high) pair for each variable of "
            f"x, which has shape {shape}"
        )
    return _as_limits(bounds[..., 0], -np.inf), _as_limits(bounds[..., 1], np.inf)


def _as_limits(limits: Any, default: float) -> Array:
    limits = np.asarray(limits)
    if limits.dtype == object:
        cells = [default if cell is None else np.squeeze(cell) for cell in limits.flat]
        limits = np.reshape(cells, limits.shape)
    return as_real_array("bounds", limits)
