"""Find a fit's columns, by their names, in the data that it is to predict from."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ncgfast._checks import as_real_array
from ncgfast.fits.frames import Frame, as_frame


def made_up_names(count: int) -> list[str]:
    return [f"x{j}" for j in range(count)]


def match_columns(X: Any, names: list[str], labels: list[str] | None, needs_labels: bool) -> Any:
    """X in the fit's order. It is left as it is only if it has none of the fit's names.

    `names` are those of the slopes, and `labels` those of the frame or series that was fitted.
    """
    if isinstance(X, Mapping):
        if lacking := [name for name in labels or names if name not in X]:
            raise ValueError(f"X lacks the columns {lacking}")
        return np.column_stack([as_real_array(name, X[name]) for name in labels or names])
    frame = as_frame("X", X)
    if frame is None or (not labels and names == made_up_names(len(names))):
        return frame or X
    wanted = labels or names
    # Between two data frames, other names mean other columns.
    is_strict = needs_labels and bool(labels) and not frame.is_series
    is_row = frame.is_series and _is_row(frame, wanted)
    if is_row:
        frame = frame.as_row()
    for known in wanted, names:
        if not frame.lacks(known):
            return frame.select(known)
    if frame.labels is None:
        return frame
    if is_strict or len(frame.labels) != len(wanted) or {*wanted, *names} & set(frame.labels):
        return frame.select(wanted)  # which names those that it lacks
    if frame.labels != [str(j) for j in range(len(wanted))]:  # pandas numbers what has no names
        warnings.warn(
            f"X has none of the fit's names, so its columns {frame.labels} are taken for {wanted}",
            stacklevel=4,
        )
    return frame


def _is_row(series: Frame, wanted: list[str]) -> bool:
    """Whether a series is one row of a frame, named by its index, rather than a column."""
    index = series.index
    if index is None:
        return False
    if series.native.name in wanted:
        return len(wanted) > 1 and all(label in index for label in wanted)
    return len(wanted) != 1 or wanted[0] in index or (len(index) == 1 and isinstance(index[0], str))
