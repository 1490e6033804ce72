"""Bounds, in the forms that SciPy takes."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds

from ncgfast._checks import as_real_array, refuse_masked
from ncgfast.core.runtime.arrays import inspect_box


class Box(NamedTuple):
    """Each has a row for each instance, or one for all."""

    low: NDArray[np.float64]
    high: NDArray[np.float64]


def as_box(bounds: Any, shape: tuple[int, ...], is_batch: bool) -> Box | None:
    """None if no bound is finite. `shape` is that of one x."""
    n = math.prod(shape)
    low, high = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else _from_pairs(bounds, shape)
    low, high = _as_limits(low, -np.inf), _as_limits(high, np.inf)
    try:
        given = np.broadcast(low, high).shape
        if is_batch and len(given) == 2:
            wanted: tuple[int, ...] = (given[0], n)
        else:
            wanted = given if given == (n,) else shape
        box = Box(_as_rows(low, wanted, n), _as_rows(high, wanted, n))
    except ValueError:
        raise ValueError(f"bounds have shape {low.shape}, but x has shape {shape}") from None
    crossed, is_finite = inspect_box(*box)
    if crossed:
        row, i = crossed
        instance = f" of instance {row}" if len(box.low) > 1 else ""
        raise ValueError(
            f"the bounds of variable {i}{instance} leave it no value: "
            f"the lower is {box.low[row, i]}, and the upper {box.high[row, i]}"
        )
    return box if is_finite else None


def _as_rows(limits: NDArray[np.float64], shape: tuple[int, ...], n: int) -> NDArray[np.float64]:
    return (limits if limits.shape == shape else np.broadcast_to(limits, shape)).reshape(-1, n)


def _from_pairs(bounds: Any, shape: tuple[int, ...]) -> tuple[Any, Any]:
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
    return bounds[..., 0], bounds[..., 1]


def _as_limits(limits: Any, default: float) -> NDArray[np.float64]:
    limits = np.asarray(limits)
    if limits.dtype == object:
        cells = [default if cell is None else np.squeeze(cell) for cell in limits.flat]
        limits = np.reshape(cells, limits.shape)
    return as_real_array("bounds", limits)
