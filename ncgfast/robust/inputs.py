"""Arrays and data frames as checked columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ncgfast._checks import Array, as_real_array
from ncgfast._text import counted
from ncgfast.core.runtime.arrays import all_finite, distinct
from ncgfast.fits.frames import Frame, as_frame
from ncgfast.robust.matching import made_up_names
from ncgfast.runtime.machine import require_memory

MOST_COEFFICIENTS = 300
VECTORS = 20  # that the fitter keeps, with an entry for each row, beside its own copy of X


@dataclass
class Data:
    """One fit's checked input. A row with NaN, or with a weight of 0, is to be left out."""

    X: Array
    y: Array
    weights: Array | None
    names: list[str]  # of the columns of X
    labels: list[str] | None = None  # those of the frame that X came from
    response: str | None = None
    baselines: dict[str, str] = field(default_factory=dict)  # for a dummy, the level that has none
    needs_labels: bool = True  # as for a fit
    formula: str | None = None
    encoding: bytes | None = None  # as for a fit


def as_data(X: Any, y: Any, weights: Any, names: Sequence[str] | None, allows_nan: bool) -> Data:
    X = as_frame("X", X) or X
    if isinstance(X, Frame):
        require_room(len(X.native), len(X.positions), copies=1)
    elif (issparse(X) or isinstance(X, np.ndarray)) and X.ndim == 2:
        require_room(X.shape[0], X.shape[1], copies=int(issparse(X) or X.dtype != float))
    columns, frame = as_columns("X", X, allows_nan)
    response, series = as_vector("y", y, len(columns), allows_nan)
    frames = {"X": frame, "y": series}
    if weights is not None:
        weights, frames["weights"] = as_vector("weights", weights, len(columns), allows_nan)
        refuse_negative(weights)
    require_one_index(frames)
    names, labels = name_columns(columns.shape[1], names, frame)
    data = Data(columns, response, weights, names, labels)
    data.needs_labels = frame is not None and not frame.is_series
    data.response = series.labels[0] if series and series.labels else None
    return data


def require_room(rows: int, columns: int, copies: float) -> None:
    """For a fit, and for so many copies of its X that are yet to be made."""
    _refuse_width("X", columns)
    size = 8 * rows * ((copies + 1) * columns + VECTORS)
    subject = f"a fit of {rows} rows and {counted(columns, 'column')}"
    require_memory(size, subject, "fit a sample of the rows, or fewer columns or categories")


def name_columns(
    count: int, names: Sequence[str] | None, frame: Frame | None
) -> tuple[list[str], list[str] | None]:
    """The names to show, and the labels by which `predict` finds the columns."""
    labels, made_up = frame.labels if frame else None, made_up_names(count)
    if names is None:
        return list(labels or made_up), labels
    if len(names) != count:
        raise ValueError(f"names has {len(names)} entries for {count} columns")
    if not labels and list(names) == made_up:
        labels = made_up  # so that `predict` knows them for the user's own
    return list(map(str, names)), labels


def coefficient_names(names: list[str], intercept: bool) -> list[str]:
    names = ["intercept", *names] if intercept else names
    if not 1 <= len(names) <= MOST_COEFFICIENTS:
        raise ValueError(
            f"X gives {len(names)} coefficients; the limits are 1 and {MOST_COEFFICIENTS}"
        )
    return names


def require_one_index(frames: dict[str, Frame | None]) -> None:
    indexes = {name: f.index for name, f in frames.items() if f and f.index is not None}
    for name, index in indexes.items():
        first = next(iter(indexes))
        if not index.equals(indexes[first]):
            raise ValueError(
                f"{first} and {name} have different indexes: align them, or pass arrays"
            )


def refuse_negative(weights: Array) -> None:
    for extreme in np.fmin, np.fmax:
        value = extreme.reduce(distinct(weights), axis=None, initial=1)
        if not 0 <= value < np.inf:
            raise ValueError(f"weights must be finite and at least 0, but one is {value}")


def as_vector(name: str, value: Any, m: int, allows_nan: bool) -> tuple[Array, Frame | None]:
    columns, frame = as_columns(name, value, allows_nan)
    if columns.shape != (m, 1):
        shape = np.shape(frame.native if frame else value)
        raise ValueError(f"{name} must have shape ({m},), as X has {m} rows, not {shape}")
    return columns[:, 0], frame


def as_columns(name: str, table: Any, allows_nan: bool = False) -> tuple[Array, Frame | None]:
    """A finite matrix, and the frame that it came from, if any. A vector is one column."""
    frame = as_frame(name, table)
    refuse_too_wide(name, frame or table)
    if issparse(table):
        require_memory(8 * np.prod(table.shape, dtype=float), f"a dense {name}", "use fewer rows")
        table = table.toarray()
    array = frame.to_array(name) if frame else as_real_array(name, table)
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must have one or two axes, not shape {array.shape}")
    array = array[:, None] if array.ndim == 1 else array
    if all_finite(array):
        return array, frame
    if (bad := np.isinf(array) if allows_nan else ~np.isfinite(array)).any():
        row, j = np.unravel_index(bad.argmax(), bad.shape)
        label = frame.labels[j] if frame and frame.labels else int(j)
        column = f", column {label!r}" if name == "X" else ""
        value = "a null or NaN" if np.isnan(array[row, j]) else array[row, j]
        hint = '; a fit can do so with missing="drop"' if np.isnan(array[row, j]) else ""
        raise ValueError(f"{name} has {value} in row {row}{column}: drop or fill that row{hint}")
    return array, frame


def refuse_too_wide(name: str, table: Any) -> None:
    """Judge by the first row at most, as converting a huge table takes long."""
    if isinstance(table, Frame):
        _refuse_width(name, len(table.positions))
    elif (isinstance(table, np.ndarray) or issparse(table)) and table.ndim == 2:
        _refuse_width(name, table.shape[1])
    elif isinstance(table, (list, tuple)) and table:
        _refuse_width(name, np.asarray(table[0], dtype=object).size)


def _refuse_width(name: str, width: int) -> None:
    if width > MOST_COEFFICIENTS:
        raise ValueError(
            f"{name} has {width} columns, but a fit has at most {MOST_COEFFICIENTS} coefficients"
        )
