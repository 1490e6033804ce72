"""Arrays and data frames as checked columns."""

from typing import Any

import numpy as np

from ncgfast._checks import as_real_array
from ncgfast.core.runtime.arrays import all_finite
from ncgfast.robust.basis import Array
from ncgfast.robust.frames import Frame, as_frame

MOST_COEFFICIENTS = 300


def as_columns(name: str, table: Any) -> tuple[Array, Frame | None]:
    """A finite matrix, and the frame that it came from, if any. A vector is one column."""
    frame = as_frame(name, table)
    refuse_too_wide(name, frame or table)
    array = frame.to_array(name) if frame else as_real_array(name, table)
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must have one or two axes, not shape {array.shape}")
    array = array[:, None] if array.ndim == 1 else array
    if not all_finite(array):
        row, j = np.argwhere(~np.isfinite(array))[0]
        label = frame.labels[j] if frame and frame.labels else int(j)
        column = f", column {label!r}" if name != "y" else ""
        value = "NaN" if np.isnan(array[row, j]) else array[row, j]
        raise ValueError(f"{name} has {value} in row {row}{column}: drop or fill that row")
    return array, frame


def refuse_too_wide(name: str, table: Any) -> None:
    """Judge by the first row at most, as converting a huge table takes long."""
    if isinstance(table, Frame):
        width = len(table.positions)
    elif isinstance(table, np.ndarray) and table.ndim == 2:
        width = table.shape[1]
    elif isinstance(table, (list, tuple)) and table:
        width = np.asarray(table[0], dtype=object).size
    else:
        return
    if width > MOST_COEFFICIENTS:
        raise ValueError(
            f"{name} has {width} columns, but a fit has at most {MOST_COEFFICIENTS} coefficients"
        )
