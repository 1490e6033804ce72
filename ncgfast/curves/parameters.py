"""The names, starts and bounds of a model's parameters."""

import inspect
from collections.abc import Callable
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds

from ncgfast._checks import Array
from ncgfast._text import counted
from ncgfast.curves.by_name import as_mapping, count_needed, placed, sides_of
from ncgfast.curves.inputs import as_floats, axes_of, is_plain
from ncgfast.objectives.bounds import Box, check_box

Shape = tuple[int, ...]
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


class Parameters(NamedTuple):
    """Each array is one row, or in a batch perhaps has a row for each curve."""

    names: list[str]
    starts: Array  # SciPy's, where none is given
    lacks_start: NDArray[np.bool_] | None  # None if each has one, or is fixed
    limits: tuple[Array, Array] | None
    has_bounds: bool  # other than those that `fixed` sets


def as_parameters(
    f: Callable[..., Any], p0: Any, bounds: Any, fixed: Any, shape: Shape = (), where: Any = True
) -> Parameters:
    is_whole = type(p0) in (list, tuple, np.ndarray)
    if is_whole and bounds is UNBOUNDED and fixed is None:  # the usual case, which must be quick
        starts, names = _as_starts(f, p0, shape)
        return Parameters(names, starts, None, None, False)
    own, required, takes_more = _signature(f)
    given = {} if p0 is None else as_mapping(p0, own, required)
    pairs, held = (
        as_mapping(bounds, own, 0),
        {} if fixed is None else as_mapping(fixed, own, len(own) + 1),
    )
    if held is None:
        raise TypeError(f"fixed must map the names of parameters, {own}, to their values")
    if given is None:
        starts, names = _as_starts(f, p0, shape)
    else:
        # As with a short list, the parameters after a whole p0 keep their defaults.
        n = count_needed(own, takes_more, given, pairs, held)
        is_short = max(required, 1) <= len(given) == n
        names = name_parameters(f, n if is_short or n > len(own) else None)
    sides = _as_sides(bounds if pairs is None else sides_of(pairs), names, shape)
    limits = _checked(sides, names, shape, where)
    has_bounds = limits is not None
    if held:
        limits = _checked(_holding(held, limits, names, shape, where), names, shape, where)
    if given is None:
        return Parameters(names, starts, None, limits, has_bounds)
    starts = placed("p0", given, names, shape, usual_start(len(names), limits))
    lacks = np.array([given.get(name) is None for name in names])
    if limits is not None:
        lacks &= np.any(limits[0] < limits[1], axis=tuple(range(np.broadcast(*limits).ndim - 1)))
    return Parameters(names, starts, lacks if lacks.any() else None, limits, has_bounds)


def _as_starts(f: Callable[..., Any], p0: Any, shape: Shape) -> tuple[Array, list[str]]:
    """From a whole p0. Also the names of the parameters."""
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
    if value is None or (type(value) in (list, tuple) and any(part is None for part in value)):
        raise TypeError(
            f"{name} must be numbers, in the order of f's parameters, or a mapping by their names; "
            "inf is no bound"
        )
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


def _as_sides(bounds: Any, names: list[str], shape: Shape) -> tuple[Array, Array] | None:
    """The lower and the upper bounds."""
    if bounds is None or bounds is UNBOUNDED:
        return None
    if isinstance(bounds, Bounds):
        bounds = bounds.lb, bounds.ub
    if not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise ValueError(
            "bounds must be (lower, upper), each with a value for all parameters or for each; "
            "for a pair for each parameter, pass np.transpose(bounds), or a mapping by their names"
        )

    def side(which: str, value: Any, none: float) -> Array:
        if (mapping := as_mapping(value, names, 0)) is not None:
            return placed("bounds", mapping, names, shape, none)
        return as_rows(f"the {which} bounds", _by_name("bounds", value, names), shape, len(names))

    return side("lower", bounds[0], -np.inf), side("upper", bounds[1], np.inf)


def _holding(
    fixed: dict[Any, Any], limits: Any, names: list[str], shape: Shape, where: Any
) -> tuple[Array, Array]:
    """Equal bounds for those that are fixed."""
    low, high = limits or UNBOUNDED
    lower, upper = (placed("fixed", fixed, names, shape, side) for side in (low, high))
    is_out = (lower < low) | (upper > high)
    is_out = is_out[where].any(axis=0) if is_out.ndim > 1 else is_out
    for j in np.flatnonzero(is_out):
        raise ValueError(f"{names[j]!r} is fixed at a value outside its bounds")
    return lower, upper


def _checked(
    sides: tuple[Array, Array] | None, names: list[str], shape: Shape, where: Any
) -> tuple[Array, Array] | None:
    """None if no bound is finite."""
    if sides is None:
        return None
    low, high = sides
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
