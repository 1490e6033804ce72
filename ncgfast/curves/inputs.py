"""What users pass and models return, as numbers. Units and labels are honoured or refused.

A unit is held as text: a quantity's, of astropy or pint, or the type of dates or durations.
"""

import copy
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ncgfast._checks import Array, as_array, as_real_array, refuse_masked
from ncgfast.core.runtime.arrays import is_float64

Probe = Callable[[Any], Any]  # the model with some parameters, as a function of xdata
_NUMBERS = {float, int, np.float64}
_TIMES = ("datetime64", "timedelta64", "Date", "Duration")  # NumPy's types, and those of polars


def is_plain(value: Any) -> bool:
    """The usual case, which must be quick: float64, a number, or a list of numbers."""
    if type(value) in (list, tuple):
        return _NUMBERS.issuperset(map(type, value))
    return type(value) in _NUMBERS or is_float64(value)


def parts_of(value: Any) -> dict[Any, Any]:
    """The entries of a container, or the columns of a frame. A list of numbers has none."""
    if isinstance(value, (list, tuple)):
        return {} if is_plain(value) else dict(enumerate(value))
    if isinstance(value, dict) or hasattr(value, "data_vars"):
        return dict(value)
    keys = getattr(value, "column_names", getattr(value, "columns", ()))
    return {key: value[key] for key in keys} if len(set(keys)) == len(keys) else {}


def _mapped(value: Any, change: Callable[[Any, Any], Any]) -> Any:
    """A container of the same type, with `change(part, key)` for each part."""
    parts = parts_of(value)
    changed = {key: new for key, part in parts.items() if (new := change(part, key)) is not part}
    if not changed:
        return value
    if isinstance(value, (list, tuple)):
        return getattr(value, "_make", type(value))((parts | changed).values())
    if hasattr(value, "with_columns"):
        return value.with_columns(**changed)
    value = value.copy()
    for key, part in changed.items():
        value[key] = part
    return value


def _quantity(value: Any) -> tuple[Any, Any]:
    """The value, out of xarray's wrapping, and its library's own unit or None."""
    value = value.data if hasattr(value, "dims") and hasattr(value, "dtype") else value
    has_unit = hasattr(type(value), "to")
    return value, getattr(value, "unit", getattr(value, "units", None)) if has_unit else None


def unit_of(value: Any) -> Any:
    """None for plain numbers. A dictionary for a container, except a list of one unit."""
    if is_plain(value):
        return None
    if parts := parts_of(value):
        units = {key: unit_of(part) for key, part in parts.items()}
        first, *rest = units.values()
        is_one = isinstance(value, (list, tuple)) and all(unit == first for unit in rest)
        return first if is_one else units
    if (unit := _quantity(value)[1]) is not None:
        return str(unit)
    kind = getattr(value, "dtype", None)
    is_number = kind is None or getattr(kind, "kind", "M") not in "mM"
    return None if is_number or not str(kind).startswith(_TIMES) else str(kind)


def in_unit(name: str, value: Any, unit: Any, is_bare: bool = True) -> Any:
    """Numbers in that unit, or if not bare, the same type. Plain numbers are taken to be in it."""
    if parts_of(value):
        units = unit if isinstance(unit, dict) else dict.fromkeys(parts_of(value), unit)
        return _mapped(
            value, lambda part, key: in_unit(name, part, units.get(key, unit_of(part)), is_bare)
        )
    if (own := unit_of(value)) is None or (own == unit and not is_bare):
        return value
    try:
        if not own.startswith(_TIMES):
            quantity = _quantity(value)[0] if own == unit else _quantity(value)[0].to(unit or "")
            if not is_bare:
                return value.copy(data=quantity) if hasattr(value, "dims") else quantity
            return quantity.magnitude if hasattr(quantity, "magnitude") else quantity.value
        if unit and is_bare and (times := np.asarray(value)).dtype.kind == np.dtype(unit).kind:
            return (times - np.zeros((), unit)) / (np.ones((), unit) - np.zeros((), unit))
        if (
            unit
            and not is_bare
            and np.all(((cast := value.astype(unit)) == value) | (cast != cast))
        ):
            return cast
        raise TypeError("they do not convert exactly")
    except (AttributeError, TypeError, ValueError) as error:
        wanted = f"values in {unit!r}" if unit else "plain real numbers"
        raise TypeError(f"{name} is in {own!r}, but the fit needs {wanted}: convert it") from error


def as_floats(name: str, value: Any, unit: str | None = None) -> Array:
    """As in SciPy, the entries may be whatever `float` takes, and None stands for NaN."""
    if is_plain(value):
        return np.asarray(value, float)
    array = as_array(name, in_unit(name, value, unit))
    if array.dtype.kind in "OSU":
        with suppress(TypeError, ValueError):
            array = array.astype(float)
    return as_real_array(name, array)


def as_spread(sigma: Any, unit: str | None, power: int = 1) -> Any:
    """sigma, or with a power of 2 a covariance, in ydata's unit. It has no offset, as °C has."""
    own = _quantity(sigma)[1]
    if own is None or str(own) == str(unit).partition("(")[0]:  # "mag" is the spread of "mag(AB)"
        return in_unit("sigma", sigma, unit if own is None else str(own))
    zero, one = in_unit("sigma", [(k * own) ** (1 / power) for k in (0.0, 1.0)], unit)
    return in_unit("sigma", sigma, str(own)) * (one - zero) ** power


def axes_of(value: Any) -> list[tuple[Any, Any]]:
    """The name and the labels of each axis, of pandas or xarray. Either may be None."""
    if hasattr(value, "dims") and hasattr(value, "dtype"):
        return [(dim, value.indexes.get(dim)) for dim in value.dims]
    return [(None, labels) for labels in value.axes] if hasattr(value, "iloc") else []


def check_order(name: str, value: Any, axes: list[tuple[Any, Any]]) -> None:
    """Refuse ydata's `axes`, or their labels, in another order: pairing by label and by position
    would differ, and either may be meant. Other labels, as of a lagged series, say nothing."""
    own = axes_of(value)
    for part in () if own else parts_of(value).values():
        check_order(name, part, axes)
    shared = [dim for dim, _ in own if dim is not None and dim in dict(axes)]
    is_mixed = shared != [dim for dim, _ in axes if dim in shared]
    for dim, labels in own:
        rivals = [each for key, each in axes if each is not None and (key == dim or not shared)]
        if labels is not None and not any(map(labels.equals, rivals)):
            is_mixed |= any(
                len(each) == len(labels) and set(each) == set(labels) for each in rivals
            )
    if is_mixed:
        raise ValueError(
            f"{name} has the labels or axes of ydata in another order: align them, or pass arrays "
            "to pair them by position"
        )


def reconcile(
    xdata: Any, ydata: Any, sigma: Any, values: tuple[Any, ...], where: Any = None
) -> Any:
    """ydata, sigma and the `values` of p0, bounds and fixed, without units; and the units of xdata
    and ydata."""
    if is_plain(xdata) and is_plain(ydata):
        return ydata, sigma, values, (None, None)
    x_unit, unit = unit_of(xdata), unit_of(ydata)
    while isinstance(unit, dict):
        unit = next(iter(unit.values()))
    if str(unit).startswith(_TIMES):
        raise TypeError(f"ydata must hold real numbers, not {unit} data")
    if axes := axes_of(ydata):
        if hasattr(sigma, "dims") and set(sigma.dims) <= set(dict(axes)):
            sigma = sigma.expand_dims([dim for dim, _ in axes if dim not in sigma.dims])
            sigma = sigma.transpose(*ydata.dims)
        names = "xdata", "sigma", "p0", "bounds", "fixed", "where"
        for name, value in zip(names, (xdata, sigma, *values, where), strict=True):
            check_order(name, value, axes)
    is_covariance = unit is not None and getattr(sigma, "ndim", 0) == 2 * getattr(ydata, "ndim", 1)

    def bare(value: Any, _: Any = None) -> Any:
        """A parameter's unit is not known, so only one that the data have is safe."""
        known = [unit, *(x_unit.values() if isinstance(x_unit, dict) else [x_unit])]
        own = None if parts_of(value) else unit_of(value)
        return in_unit("p0", value, own) if own and own in known else _mapped(value, bare)

    ydata, sigma = in_unit("ydata", ydata, unit), as_spread(sigma, unit, 1 + is_covariance)
    return ydata, sigma, tuple(map(bare, values)), (x_unit, unit)


def as_xdata(xdata: Any, probe: Probe | None = None) -> Any:
    """Lists and arrays become float64 if they can, as in SciPy. All else keeps its type, but its
    integers, which would wrap around, become floats: unless the model needs them, as indexes."""
    if isinstance(xdata, (list, tuple, np.ndarray)):
        if is_plain(xdata):
            return np.asarray(xdata, float)
        refuse_masked("xdata", xdata)
        with suppress(TypeError, ValueError):  # such as parts of several shapes
            array = np.asarray(in_unit("xdata", xdata, unit_of(xdata)))
            if array.dtype.kind in "biufO":
                return array.astype(float)
    floats = _widened(xdata, float)
    if probe is not None and floats is not xdata:
        for kind in float, int:
            with suppress(Exception), np.errstate(all="ignore"):
                probe(candidate := _widened(xdata, kind))
                return candidate
    return floats


def _widened(value: Any, kind: type) -> Any:
    dtype = getattr(value, "dtype", None)
    if hasattr(dtype, "is_integer"):  # of polars
        return value.cast(kind) if value.dtype.is_integer() else value
    if getattr(dtype, "kind", None) in ("i", "u") and np.ndim(value):
        return value.astype(kind)
    with suppress(AttributeError, TypeError):  # a container that cannot be changed
        return _mapped(value, lambda part, _: _widened(part, kind))
    return value


def like_xdata(xdata: Any, fitted: Any, units: Any, probe: Probe) -> Any:
    """New xdata, in the unit and the order of columns of that which was `fitted`."""
    if hasattr(xdata, "columns") and hasattr(fitted, "columns"):
        columns = list(parts_of(xdata))
        order = [key for key in parts_of(fitted) if key in columns]
        if order != columns[: len(order)] and len(order) in (len(columns), len(fitted.columns)):
            order += [key for key in columns if key not in order]
            xdata = xdata.select(order) if hasattr(type(xdata), "select") else xdata[order]
    try:
        xdata = in_unit("xdata", xdata, units[0], is_float64(fitted)) if units else xdata
    except TypeError:
        # Finer times than those of the fit are safe if the model reads their unit itself.
        with suppress(Exception):
            is_time = fitted.dtype.kind in "mM"
            if is_time and np.array_equal(probe(fitted), probe(fitted.astype(xdata.dtype))):
                return xdata
        raise
    return as_xdata(xdata, probe)


def owned(xdata: Any) -> Any:
    """A copy, for a result to keep: the caller may fill its arrays anew."""
    if type(xdata) is np.ndarray:
        return xdata.copy()
    with suppress(Exception):  # it may hold a lock, or an open file
        return copy.deepcopy(xdata) if hasattr(xdata, "__len__") else xdata
    return xdata


def missing_in(xdata: Any, shape: tuple[int, ...], probe: Probe | None = None) -> Any:
    """Which points lack their x. A part may go unused: its NaN counts if the model's is too."""
    missing = np.zeros(shape, bool)
    if is_aligned(xdata, shape):
        x = np.asarray(xdata)
        return np.any(x != x, axis=tuple(range(x.ndim - len(shape))))
    if probe is not None:
        for part in xdata.T if is_float64(xdata) and xdata.ndim == 2 else parts_of(xdata).values():
            with suppress(TypeError):  # pandas' NA, among text
                missing |= missing_in(part, shape)
        if missing.any():
            with np.errstate(all="ignore"):
                values = probe(xdata)
            missing &= np.isnan(as_floats("the result of f", values, unit_of(values)))
    return missing


def is_aligned(xdata: Any, shape: tuple[int, ...]) -> bool:
    """Whether it is an array or a series whose last axes run over the points."""
    return getattr(xdata, "shape", ())[-len(shape) :] == shape and not hasattr(xdata, "columns")
