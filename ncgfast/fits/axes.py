"""The arrays of a batch: which axis holds each fit's observations, and which fits are wanted."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import as_array, as_integer, as_real_array
from ncgfast.fits.frames import as_frame


def as_axis(axis: Any, name: str, array: NDArray[Any]) -> int:
    """Counted from the end."""
    axis = as_integer("axis", axis, -array.ndim)
    if axis >= array.ndim:
        raise ValueError(
            f"axis {axis} is not among the axes of {name}, which has shape {array.shape}"
        )
    return axis % array.ndim - array.ndim


def as_mask(where: Any, shape: tuple[int, ...], remedy: str) -> NDArray[np.bool_]:
    """`remedy` says how to leave out less than a whole fit."""
    mask = as_array("where", True if where is None else where)
    if mask.dtype != bool:
        raise TypeError(f"where must hold booleans, as mask != 0 does, not {mask.dtype.name} data")
    try:
        return np.broadcast_to(mask, shape)
    except ValueError:
        raise ValueError(
            f"where must have shape {shape}, an entry for each fit, not {mask.shape}; {remedy}"
        ) from None


def as_numbers(name: str, value: Any) -> NDArray[Any]:
    """An array of real numbers keeps its type, and is not copied."""
    if frame := as_frame(name, value):
        return frame.to_array(name)[:, 0] if frame.is_series else frame.to_array(name)
    array = as_array(name, value)
    if array.ndim == 0:
        raise ValueError(f"{name} must have one or more axes, not shape ()")
    return array if array.dtype.kind in "biuf" else as_real_array(name, array)


def shares(where: NDArray[np.bool_], size: int) -> Iterator[NDArray[np.intp]]:
    """The flat indexes of the wanted fits, `size` at a time. Threads may share the iterator."""
    wanted = np.flatnonzero(where)
    return iter([wanted[first : first + size] for first in range(0, len(wanted), size)])
