"""Quantities that are derived from a fit's parameters, with their errors by the delta method."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ncgfast._checks import Array
from ncgfast.curves.inputs import as_floats


def of_parameters(function: Callable[..., Any], names: list[str]) -> Callable[[Array], Array]:
    """The function, as one of an array whose last axis runs over those names."""
    if not callable(function):
        raise TypeError(f"derive takes a function of the parameters {names}, not {function!r}")
    by_place, by_name = list[str](), list[str]()
    for name, each in inspect.signature(function).parameters.items():
        if each.kind is each.VAR_POSITIONAL:
            by_place += [other for other in names if other not in by_place]
        elif each.kind is each.VAR_KEYWORD:
            by_name += [other for other in names if other not in by_place + by_name]
        elif name in names:
            is_placed = each.kind is not each.KEYWORD_ONLY and not by_name
            (by_place if is_placed and each.default is each.empty else by_name).append(name)
        elif each.default is each.empty:
            raise ValueError(f"the function takes {name!r}, but the parameters are {names}")

    def call(params: Array) -> Array:
        values = dict(zip(names, np.moveaxis(params, -1, 0).copy(), strict=True))
        result = function(*(values[name] for name in by_place), **{k: values[k] for k in by_name})
        return as_floats("the function's result", result).copy()

    return call


def for_many(quantity: Callable[[Array], Array], params: Array) -> Callable[[Array], Array]:
    """The same for one or more rows of parameters: in one call, if that gives what single calls
    give."""

    def row_by_row(rows: Array) -> Array:
        return np.array([quantity(row) for row in rows]).reshape(len(rows))

    if quantity(params[0]).ndim:
        raise ValueError("in a batch, the function must give one number for each fit")
    try:
        some = np.unique(np.linspace(0, len(params) - 1, 5).astype(np.intp))
        if np.allclose(quantity(params)[some], row_by_row(params[some]), 1e-12, 0, equal_nan=True):
            return quantity
    except (TypeError, ValueError, IndexError):  # as from the math module, or an `if`
        pass
    return row_by_row
