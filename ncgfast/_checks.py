"""Turn arguments into numbers and arrays, or raise an error that names the argument."""

import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray


def as_integer(name: str, value: Any, least: int) -> int:
    """Accept a whole number, also one written like 1e4."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    number: Any = value
    if not (least <= number < float("inf") and number == int(number)):
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}")
    return int(number)


def as_number(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, (float, int, numbers.Real)):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    return float(value)


def as_real_array(name: str, value: Any, keep_float32: bool = False) -> NDArray[Any]:
    """Return an aligned array of native float64, without a copy if `value` is one."""
    if type(value) is not np.ndarray:
        if np.ma.is_masked(value):
            raise ValueError(f"{name} has masked entries: fill or drop them")
        try:
            value = np.asarray(value)
        except ValueError as error:
            raise ValueError(f"{name} is not a regular array: {error}") from None
    dtype = value.dtype
    if (dtype == np.float64 or (keep_float32 and dtype == np.float32)) and value.flags.aligned:
        return value
    if dtype.kind not in "biufO" or (
        dtype.kind == "O" and not all(isinstance(v, (numbers.Real, np.bool_)) for v in value.flat)
    ):
        raise TypeError(f"{name} must hold real numbers, not {dtype.name} data")
    return value.astype(np.float64)
