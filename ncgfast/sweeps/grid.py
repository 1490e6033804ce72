"""Expand a grid of options into settings."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

from ncgfast.solve.options import resolve

MOST_SETTINGS = 10_000
Setting = dict[str, Any]


def expand(grid: Any, options: Setting) -> tuple[list[Setting], list[str]]:
    """Every setting, with the common `options`, and the names that the grid varies."""
    points = _points(grid)
    names = list(dict.fromkeys(name for point in points for name in point))
    if twice := [name for name in names if name in options]:
        raise ValueError(f"{twice[0]!r} is both in grid and an option")
    return [_checked({**options, **point}) for point in points], names


def _points(grid: Any) -> list[Mapping[str, Any]]:
    if isinstance(grid, Mapping):
        axes = []
        for axis in grid.values():
            values = axis if isinstance(axis, Iterable) and not isinstance(axis, str) else [axis]
            axes.append(list(itertools.islice(values, MOST_SETTINGS + 1)))  # it may be endless
            _check_count(math.prod(map(len, axes)))
        return [dict(zip(grid, point, strict=True)) for point in itertools.product(*axes)]
    if isinstance(grid, (list, tuple)):
        _check_count(len(grid))
        if all(isinstance(point, Mapping) for point in grid):
            return list(grid)
    raise TypeError("grid must be a dict of lists, or a list of dicts")


def _check_count(count: int) -> None:
    if not 1 <= count <= MOST_SETTINGS:
        found = "more" if count else "none"
        raise ValueError(f"grid must have from 1 to {MOST_SETTINGS} settings, but has {found}")


def _checked(setting: Setting) -> Setting:
    """The options that `setting` gives, as plain Python values."""
    if callable(setting.get("beta")):
        raise TypeError("a sweep records its options, so it takes a beta only by name")
    options = resolve(**setting)
    given = [name for name, value in setting.items() if value is not None]
    return {name: getattr(options, "gtol" if name == "tol" else name) for name in given}
