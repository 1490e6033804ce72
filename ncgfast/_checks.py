"""Turn arguments into numbers and arrays, or raise an error that names the argument."""

import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast.core.runtime.arrays import all_finite, distinct, is_float64

Array = NDArray[np.float64]
_FEW_ENTRIES = 1024  # converting so many costs less than looking for repeats


def as_integer(name: str, value: Any, least: int) -> int:
    """Accept a whole number, also one written like 1e4."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    number: Any = value
    if not (least <= number < float("inf") and number == int(number)):
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}")
    return int(number)


def as_number(name: str, value: Any) -> float:
    if type(value) is float:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    return float(value)


def _has_masked(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        mask = np.ma.getmask(value)
        # The mask of records has a field for each of theirs.
        return mask is not np.ma.nomask and bool(np.ascontiguousarray(mask).view(bool).any())
    if not isinstance(value, (list, tuple)):
        return False
    # Comparing types first keeps a long list of numbers quick.
    nested = any(issubclass(kind, (list, tuple, np.ndarray)) for kind in set(map(type, value)))
    return nested and any(map(_has_masked, value))


def refuse_masked(name: str, value: Any) -> None:
    """Converting a masked array, or a list of them, would bare the values under the mask."""
    if _has_masked(value):
        raise ValueError(f"{name} has masked entries: fill or drop them")


def as_array(name: str, value: Any) -> NDArray[Any]:
    refuse_masked(name, value)
    try:
        return np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a regular array: {error}") from None


def as_real_array(name: str, value: Any, keep_float32: bool = False) -> NDArray[Any]:
    """Return an aligned array of native float64, without a copy if `value` is one."""
    if is_float64(value):
        return value
    value = as_array(name, value)
    dtype = value.dtype
    if is_float64(value) or (keep_float32 and dtype == np.float32 and value.flags.aligned):
        return value
    entries = distinct(value) if value.size > _FEW_ENTRIES else value
    if dtype.kind not in "biufO" or (
        dtype.kind == "O" and not all(isinstance(v, (numbers.Real, np.bool_)) for v in entries.flat)
    ):
        raise TypeError(f"{name} must hold real numbers, not {dtype.name} data")
    converted = entries.astype(np.float64)
    return converted if entries.size == value.size else np.broadcast_to(converted, value.shape)


def as_start(x0: Any, is_batch: bool = False) -> Array:
    start = as_real_array("x0", x0)
    if start.ndim == 0:
        start = start.reshape(1)
    if is_batch and (start.ndim > 2 or start.shape[-1] == 0):
        raise ValueError(f"x0 must have shape (n,) or (count, n) with n >= 1, not {start.shape}")
    if not (is_batch or start.size):
        raise ValueError(f"x0 must have at least one entry, but has shape {start.shape}")
    if not (is_batch and start.ndim == 2):  # an instance's own start fails only that instance
        require_finite("x0", start)
    return start


def as_value(value: Any) -> float:
    """What `fun` returned, as a float."""
    array = as_real_array("the value of fun", value)
    if array.size != 1:
        raise ValueError(
            f"fun must return one number, not an array of shape {array.shape}; "
            "if it returns (value, gradient), pass jac=True"
        )
    return array.item()


def as_gradient(name: str, value: Any, n: int, shape: tuple[int, ...] | None = None) -> Array:
    """A vector of n entries, from one, or from an array in the `shape` of x."""
    array = as_real_array(name, value)
    if array.size != n or (n > 1 and n not in array.shape and array.shape != shape):
        raise ValueError(f"{name} has shape {array.shape}, but x has shape {shape or (n,)}")
    return array.reshape(n)


def require_finite(name: str, array: NDArray[Any], hint: str = "") -> None:
    if not all_finite(array):
        array = distinct(array)
        where = np.unravel_index(np.argmin(np.isfinite(array)), array.shape)
        index = ", ".join(map(str, where))
        raise ValueError(f"{name} must be finite, but {name}[{index}] is {array[where]}{hint}")


def common_count(counts: dict[str, int], hint: str = "") -> int:
    """The size of a batch, from the leading axes of its arguments. An axis of 1 is broadcast."""
    sizes = set(counts.values()) - {1}
    if len(sizes) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise ValueError(f"the numbers of instances disagree: {listed}{hint}")
    return sizes.pop() if sizes else 1


def add_note(error: BaseException, note: str) -> None:
    """As `error.add_note`, which Python 3.10 lacks."""
    vars(error).setdefault("__notes__", []).append(note)


def as_fields(state: dict[str, Any], newest: int) -> dict[str, Any]:
    """A pickled state, less the number of its format. One that has no number is of format 1."""
    if (version := state.pop("version", 1)) not in range(1, newest + 1):
        raise ValueError(f"this pickle has format {version}: upgrade ncgfast")
    return state
