"""The names, starts and bounds of a model's parameters."""

import inspect
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from ncgfast._checks import Array
from ncgfast._text import counted
from ncgfast.curves.inputs import as_floats, axes_of, is_plain
from ncgfast.objectives.bounds import Box, check_box

UNBOUNDED = (-np.inf, np.inf)
_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def _signature(f: Callable[..., Any]) -> tuple[list[str], int, bool]:
    """The parameters after x; how many of them have no default; and whether f takes more."""
    if type(f) is FunctionType and not vars(f):  # the usual case, for which inspect is slow
        code, defaults = f.__code__, f.__defaults__ or ()
        names = list(code.co_varnames[1 : code.co_argcount])
        return names, len(names) - len(defaults), bool(code.co_flags & inspect.CO_VARARGS)
    if not callable(f):
        raise TypeError(f"f must be callable, as f(xdata, *parameters), not {type(f).__name__}")
    try:
        listed = inspect.signature(f).parameters.values()
    except (TypeError, ValueError):
        return [], 0, True
    named = [each for each in listed if each.kind in _POSITIONAL][1:]
    takes_more = any(each.kind is each.VAR_POSITIONAL for each in listed)
    return [each.name for each in named], sum(p.default is p.empty for p in named), takes_more


def name_parameters(f: Callable[..., Any], n: int | None) -> list[str]:
    """`n` is the length of p0, if that was given."""
    names, required, takes_more = _signature(f)
    if n is None and not names:
        raise ValueError("Unable to determine number of fit parameters: pass p0")
    if n is None:
        return names
    if n == 0 or n < required or (n > len(names) and not takes_more):
        if n and hasattr(f, "__wrapped__"):
            return [f"p{j}" for j in range(n)]  # the signature is another function's
        takes = f"{counted(len(names), 'parameter')} after xdata ({', '.join(names)})"
        raise CountError(f"p0 has {counted(n, 'value')}, but f takes {takes}")
    return names[:n] + [f"p{j}" for j in range(len(names), n)]


class CountError(ValueError, TypeError):
    """Of parameters or of points. It is a TypeError too, as that is what SciPy's callers get."""


def as_starts(f: Callable[..., Any], p0: Any, shape: tuple[int, ...]) -> tuple[Any, list[str]]:
    """p0, if it is given, and the names of the parameters."""
    if p0 is None:
        return None, name_parameters(f, None)
    if type(p0) not in (list, tuple, np.ndarray):
        p0 = _by_name("p0", p0, _signature(f)[0])
    if not shape and (is_plain(p0) or np.ndim(p0) > 1):  # SciPy flattens it
        flat = as_floats("p0", p0).ravel()
        try:
            return flat, name_parameters(f, len(flat))
        except CountError:
            pass  # the next lines say whether its shape or its length is wrong
    starts = as_rows("p0", p0, shape)
    return starts, name_parameters(f, starts.shape[-1])


def _by_name(name: str, value: Any, names: list[str]) -> Any:
    """If an axis is labelled with the parameters' names, it comes last, in their order."""
    if type(value) in (float, int, list, tuple, np.ndarray):
        return value
    axes = [labels for _, labels in axes_of(value)]
    axes = axes or [getattr(value, "_fields", getattr(value, "columns", None))]
    for axis, labels in enumerate(
        [[] if each is None else list(each) for each in axes], -len(axes)
    ):
        wanted = names[: len(labels)]
        if labels and set(labels) == set(wanted) and len(labels) == len(wanted):
            order = [labels.index(each) for each in wanted]
            if isinstance(value, tuple):
                return tuple(value[j] for j in order)
            return np.moveaxis(as_floats(name, value), axis, -1)[..., order]
        if any(label in names and names.index(label) != j for j, label in enumerate(labels)):
            raise ValueError(f"{name} has the labels {labels}, but the parameters are {names}")
    return value


def as_rows(name: str, value: Any, shape: tuple[int, ...], n: int | None = None) -> Array:
    """Values for the parameters, along the last axis. The others broadcast to `shape`.

    In a batch they may also come parameter by parameter, as in ``(cube.max(axis=-1), 80)``.
    """
    if (
        value is None
        or isinstance(value, dict)
        or (type(value) in (list, tuple) and any(part is None for part in value))
    ):
        raise TypeError(f"{name} must be numbers, in the order of f's parameters; inf is no bound")
    if shape and isinstance(value, (list, tuple)):
        shapes = {np.shape(part) for part in value} - {()}
        if shapes == {shape}:
            maps = np.stack(np.broadcast_arrays(*(as_floats(name, part) for part in value)), -1)
            fits_both = maps.shape == (len(value), *shape) and all(map(np.ndim, value))
            is_nested = all(isinstance(part, (list, tuple)) for part in value)
            if not fits_both or (isinstance(value, tuple) and not is_nested):
                value = maps
            elif not (isinstance(value, list) and is_nested) and (maps != value).any():
                raise ValueError(
                    f"{name} may have an entry for each curve or for each parameter: pass one "
                    "array with a row for each curve, or a tuple with an array for each parameter"
                )
    rows = as_floats(name, value)
    rows = rows.reshape(1) if rows.ndim == 0 else rows
    if rows.ndim == 1 and n in (None, len(rows)):
        return rows
    wanted = (*shape, n or rows.shape[-1])
    try:
        return np.broadcast_to(rows, wanted if rows.ndim > 1 else wanted[-1:])
    except ValueError:
        each = f", or {wanted} with a row for each curve" if shape else ""
        raise ValueError(f"{name} must have shape {wanted[-1:]}{each}, not {rows.shape}") from None


def as_limits(
    bounds: Any, names: list[str], shape: tuple[int, ...] = (), where: Any = True
) -> tuple[Array, Array] | None:
    """The lower and the upper bounds, or None if there are none."""
    if bounds is None or bounds is UNBOUNDED:
        return None
    if isinstance(bounds, Bounds):
        bounds = bounds.lb, bounds.ub
    if not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise ValueError(
            "bounds must be (lower, upper), each with a value for all parameters or for each; "
            "for a pair for each parameter, pass np.transpose(bounds)"
        )
    low, high = (_by_name("bounds", bounds[side], names) for side in (0, 1))
    low = as_rows("the lower bounds", low, shape, len(names))
    high = as_rows("the upper bounds", high, shape, len(names))
    is_shared = low.ndim == high.ndim == 1
    rows = (side[None if is_shared else where] for side in np.broadcast_arrays(low, high))

    def subject(row: int, j: int) -> str:
        curve = "" if is_shared else f" for curve {np.argwhere(where)[row].tolist()}"
        return f"{names[j]!r}{curve}"

    if not shape:  # a lone result keeps them
        low, high = low.copy(), high.copy()
    return (low, high) if check_box(Box(*rows), (low, high), bool(shape), subject) else None


def usual_start(n: int, limits: tuple[Array, Array] | None) -> Array:
    """SciPy's: 1, or else midway between the bounds, or 1 within the only one."""
    if limits is None:
        return np.ones(n)
    low, high = limits
    with np.errstate(invalid="ignore"):
        starts = [(low + high) / 2, low + 1, high - 1]
    return np.select([np.isfinite(start) for start in starts], starts, 1.0)
