"""Arrays and data frames as checked columns."""

from typing import Any

import numpy as np

from ncgfast._checks import as_real_array
from ncgfast.core.arrays import all_finite
from ncgfast.robust.basis import Array


def as_columns(name: str, table: Any) -> tuple[Array, list[str] | None]:
    """A finite matrix, and its column names if it has them. A vector is one column."""
    labels = None
    if hasattr(table, "columns"):
        labels = [str(label) for label in table.columns]
    elif getattr(table, "name", None) is not None:
        labels = [str(table.name)]
    try:
        array = as_real_array(name, table)
    except TypeError:
        if labels is not None:
            _name_bad_cell(name, np.asarray(table).reshape(len(table), -1), labels)
        raise
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must have one or two axes, not shape {array.shape}")
    array = array[:, None] if array.ndim == 1 else array
    if not all_finite(array):
        row, j = np.argwhere(~np.isfinite(array))[0]
        column = f", column {labels[j] if labels else int(j)!r}" if name != "y" else ""
        value = "NaN" if np.isnan(array[row, j]) else array[row, j]
        raise ValueError(f"{name} has {value} in row {row}{column}: drop or fill that row")
    return array, labels


def _name_bad_cell(name: str, cells: np.ndarray, labels: list[str]) -> None:
    for (row, j), cell in np.ndenumerate(cells):
        if not isinstance(cell, (int, float, np.integer, np.floating, np.bool_)):
            raise TypeError(
                f"{name} has {cell!r} in row {row}, column {labels[j]!r}, which is not a number"
            ) from None
