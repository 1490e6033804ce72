"""The grid of a sweep, and its rows."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast._options import resolve
from ncgfast._text import align
from ncgfast.sweeps.instances import OUTCOME

MOST_SETTINGS = 10_000
MOST_ROWS = 200_000_000
Setting = dict[str, Any]
Columns = dict[str, NDArray[Any]]


def checked(setting: Setting) -> Setting:
    """The options that `setting` gives, as plain Python values."""
    options = resolve(**setting)
    return {name: getattr(options, name) for name, value in setting.items() if value is not None}


def expand(grid: Any, options: Setting) -> tuple[list[Setting], list[str]]:
    """Every setting, with the common `options`, and the names that the grid varies."""
    if isinstance(grid, Mapping):
        axes = [
            list(axis) if isinstance(axis, Iterable) and not isinstance(axis, str) else [axis]
            for axis in grid.values()
        ]
        count = math.prod(map(len, axes))
        points: Any = (dict(zip(grid, point, strict=True)) for point in itertools.product(*axes))
    elif isinstance(grid, (list, tuple)) and all(isinstance(point, Mapping) for point in grid):
        count, points = len(grid), grid
    else:
        raise TypeError("grid must be a dict of lists, or a list of dicts")
    if not 1 <= count <= MOST_SETTINGS:
        raise ValueError(f"grid must have from 1 to {MOST_SETTINGS} settings, not {count}")
    points = list(points)
    names = list(dict.fromkeys(name for point in points for name in point))
    if twice := [name for name in names if name in options]:
        raise ValueError(f"{twice[0]!r} is both in grid and an option")
    return [checked({**options, **point}) for point in points], names


def as_columns(
    outcomes: NDArray[Any], settings: list[Setting], names: list[str], first: int = 0
) -> Columns:
    """Label the outcomes of whole instances, from instance `first` on."""
    count = len(outcomes) // len(settings)
    columns: Columns = {"instance": np.arange(first, first + count).repeat(len(settings))}
    for name in names:
        values = [setting.get(name) for setting in settings]
        if any(isinstance(value, str) for value in values):
            column = np.array(values, object)
        else:
            column = np.array([np.nan if value is None else value for value in values])
        columns[name] = np.tile(column, count)
    columns["success"] = outcomes["status"] == 0
    return columns | {name: outcomes[name] for name in OUTCOME.names or ()}


def summary(outcomes: NDArray[Any], settings: list[Setting], names: list[str]) -> str:
    lines = [[*names, "solved", "mean nit", "mean nfev", "mean fun"]]
    for j, setting in enumerate(settings):
        runs = outcomes[j :: len(settings)]
        lines.append(
            [str(setting.get(name, "")) for name in names]
            + [f"{np.sum(runs['status'] == 0)}/{len(runs)}"]
            + [f"{runs[name].mean():.5g}" for name in ("nit", "nfev", "fun")]
        )
    return align(lines)
