"""Find a fit's columns, by their names, in the data that it is to predict from."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ncgfast._checks import as_real_array
from ncgfast.robust.frames import Frame, as_frame


def made_up_names(count: int) -> list[str]:
    return [f"x{j}" for j in range(count)]


def match_columns(X: Any, names: list[str], labels: list[str] | None) -> Any:
    """X in the fit's order. It is left as it is only if it or the fit has no names.

    `names` are those of the slopes, and `labels` those of the frame that was fitted.
    """
    if isinstance(X, Mapping):
        if lacking := [name for name in labels or names if name not in X]:
            raise ValueError(f"X lacks the columns {lacking}")
        return np.column_stack([as_real_array(name, X[name]) for name in labels or names])
    frame = as_frame("X", X)
    if frame is None or (not labels and names == made_up_names(len(names))):
        return frame or X
    wanted = labels or names
    is_row = frame.is_series and _is_row(frame, wanted)
    if is_row:
        frame = frame.as_row()
    for known in wanted, names:
        if not frame.lacks(known):
            return frame.select(known)
    # pandas numbers what has no names. After a fit on a frame, such a frame has lost them.
    is_numbered = frame.labels == [str(j) for j in range(len(wanted))]
    if frame.labels is None or (is_numbered and (is_row or not labels)):
        return frame
    return frame.select(wanted)


def _is_row(series: Frame, wanted: list[str]) -> bool:
    """Whether a series is one row of a frame, named by its index, rather than a column."""
    index = series.index
    if index is None:
        return False
    if series.native.name in wanted:
        return len(wanted) > 1 and all(label in index for label in wanted)
    return len(wanted) != 1 or wanted[0] in index or (len(index) == 1 and isinstance(index[0], str))
