"""Starts, bounds and fixed values that are given by the parameters' names."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ncgfast._checks import Array
from ncgfast.curves.inputs import as_floats, axes_of


def as_mapping(value: Any, names: list[str], least: int) -> dict[Any, Any] | None:
    """None if it goes by position. A series or a frame does, unless its labels are all names, or
    some are and it is too short to be whole: it then has fewer than `least`."""
    if type(value) in (float, int, list, tuple, np.ndarray):
        return None
    if isinstance(value, Mapping):
        return dict(value)
    axes = axes_of(value)
    labels = getattr(value, "columns", axes[0][1] if len(axes) == 1 else None)
    labels = [] if labels is None else list(labels)
    known = [label in names for label in labels]
    if not any(known) or len(set(labels)) < len(labels) or not (all(known) or len(known) < least):
        return None
    return {
        label: value[label] if hasattr(value, "columns") else value.loc[label] for label in labels
    }


def count_needed(names: list[str], takes_more: bool, *mappings: Any) -> int:
    """So many parameters reach the last one that is named. Those of ``*params`` are numbered."""
    keys = [key for mapping in mappings for key in mapping or ()]
    places = [names.index(key) for key in keys if key in names]
    if takes_more:
        places += [int(key[1:]) for key in keys if re.fullmatch(r"p\d{1,3}", str(key))]
    return max(places, default=-1) + 1


def placed(
    name: str, mapping: dict[Any, Any], names: list[str], shape: tuple[int, ...], others: Any
) -> Array:
    """A row of values, or in a batch perhaps one for each curve. None is as good as no entry."""
    columns = list(np.moveaxis(others, -1, 0)) if np.ndim(others) else [others] * len(names)
    for key, value in mapping.items():
        if key not in names:
            raise ValueError(f"{name} has the name {key!r}, but the parameters are {names}")
        if value is None:
            continue
        column = as_floats(f"{name}[{key!r}]", value)
        try:
            column = column.reshape(()) if column.size == 1 else np.broadcast_to(column, shape)
        except ValueError:
            each = f", or have shape {shape} with one for each curve" if shape else ""
            raise ValueError(
                f"{name}[{key!r}] must be a number{each}, but has shape {column.shape}"
            ) from None
        columns[names.index(key)] = column
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def sides_of(bounds: dict[Any, Any]) -> tuple[dict[Any, Any], dict[Any, Any]]:
    for key, pair in bounds.items():
        if not (np.iterable(pair) and len(list(pair)) == 2):
            raise ValueError(
                f"bounds[{key!r}] must be a pair (lower, upper), with None for no bound; to hold "
                "a parameter at one value, use `fixed`"
            )
    lower, upper = ({key: list(pair)[side] for key, pair in bounds.items()} for side in (0, 1))
    return lower, upper
