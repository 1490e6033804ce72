"""The arrays of a batch, left in their own type and layout until a thread fits some of them."""

import math
import mmap
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import Array, as_real_array
from ncgfast.core.runtime.arrays import distinct
from ncgfast.fits.axes import as_axis, as_numbers
from ncgfast.robust.inputs import refuse_negative
from ncgfast.runtime.machine import memory

# Of one fit's part: the rows, and for X the columns. The axes before those run over the fits.
OWN_AXES = {"X": 2, "Y": 1, "weights": 1}


class Stacks(NamedTuple):
    X: NDArray[Any]
    Y: NDArray[Any]
    weights: NDArray[Any] | None

    @property
    def given(self) -> dict[str, NDArray[Any]]:
        return {name: array for name, array in self._asdict().items() if array is not None}

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the batch."""
        shapes = {name: array.shape[: -OWN_AXES[name]] for name, array in self.given.items()}
        try:
            return np.broadcast_shapes(*shapes.values())
        except ValueError:
            listed = ", ".join(f"{name} has {shape}" for name, shape in shapes.items())
            raise ValueError(f"the numbers of instances disagree: {listed}") from None

    def take(self, index: tuple[Any, ...]) -> list[Any]:
        """The floats of the fits at `index`. What all of them share keeps one entry."""
        return [
            None if array is None else _take(name, array, index)
            for name, array in self._asdict().items()
        ]

    def require_finite(self, where: NDArray[np.bool_]) -> None:
        for name, array in self.given.items():
            own = tuple(range(-OWN_AXES[name], 0))
            for extreme in np.min, np.max:
                values = extreme(distinct(array), axis=own, initial=0)
                if (bad := where & ~np.isfinite(values)).any():
                    place = np.argwhere(bad)[0].tolist()
                    value = np.broadcast_to(values, bad.shape)[tuple(place)]
                    raise ValueError(f"{name} must be finite, but has {value} in fit {place}")


def as_stacks(X: Any, Y: Any, weights: Any, axis: Any, has_names: bool) -> tuple[Stacks, int]:
    """Also the axis of Y that holds the rows, counted from the end."""
    X, Y = as_numbers("X", X), as_numbers("Y", Y)
    axis = as_axis(axis, "Y", Y)
    _check_layout(X, Y, axis, has_names)
    X, Y = _kept(X[:, None] if X.ndim == 1 else X), _kept(Y)
    if weights is not None:
        weights = _kept(as_numbers("weights", weights))
        refuse_negative(weights)
        if axis != -1 and weights.ndim not in (1, Y.ndim):
            raise ValueError(f"weights must have one axis, or those of Y, not {weights.shape}")
        weights = _rows_last("weights", weights, axis, X.shape[-2])
    return Stacks(X, _rows_last("Y", Y, axis, X.shape[-2]), weights), axis


def _check_layout(X: NDArray[Any], Y: NDArray[Any], axis: int, has_names: bool) -> None:
    """`axis` is Y's alone. An X that is laid out like Y may fit its own rule too, by chance."""
    m, first = Y.shape[axis], axis + Y.ndim
    if X.shape == Y.shape and X.ndim > 1 and X.shape[-1] > 1:
        moved = "X" if axis == -1 else f"np.moveaxis(X, {first}, -1)"
        other = f"for one predictor with the axes of Y, pass {moved}[..., None]"
        if X.shape[-2] != m:
            raise ValueError(f"X must have shape (..., {m}, columns), not {X.shape}: {other}")
        if not has_names:
            read = f"X has the shape of Y, and is read as {X.shape[-1]} predictors"
            warnings.warn(f"{read}, which names= would confirm; {other}", stacklevel=4)
    is_like_y = X.ndim == Y.ndim + 1 and all(X.shape[j] in (1, n) for j, n in enumerate(Y.shape))
    if is_like_y and axis != -1 and X.shape[first] == m > 1:
        raise ValueError(
            f"X of shape {X.shape} could have its rows along axis {first}, like Y, but X is always "
            f"read as (..., rows, columns). Leave `axis` out, and use np.moveaxis(Y, {first}, -1), "
            f"and weights likewise; if X is laid out like Y, also np.moveaxis(X, {first}, -2)"
        )


def _kept(array: NDArray[Any]) -> NDArray[Any]:
    """The array for the result to keep. Native floats, a memory map, and what would not fit in
    memory as floats stay the caller's. Any other is copied, so that its buffer may be reused."""
    owner: Any = array
    while (base := getattr(owner, "base", getattr(owner, "obj", None))) is not None:
        owner = base
    entries, is_native = distinct(array), array.dtype in (float, np.float32) and array.flags.aligned
    if is_native or isinstance(owner, mmap.mmap) or entries.nbytes + 8 * entries.size > memory():
        return array
    copy = entries.copy("K")
    return copy if copy.shape == array.shape else np.broadcast_to(copy, array.shape)


def _rows_last(name: str, array: NDArray[Any], axis: int, m: int) -> NDArray[Any]:
    moved = np.moveaxis(array, axis, -1) if array.ndim > 1 else array[None]
    if moved.shape[-1] != m:
        hint = f": transpose it, or pass axis={array.shape.index(m)}" if m in array.shape else ""
        raise ValueError(
            f"X has {m} rows, so {name} must have as many along axis {axis}, "
            f"not shape {array.shape}{hint}"
        )
    return moved


def _take(name: str, array: NDArray[Any], index: tuple[Any, ...]) -> Array:
    leading = array.shape[: -OWN_AXES[name]]
    if math.prod(leading) == 1:
        index = (0,) * len(leading)
    else:
        index = tuple(i % size for i, size in zip(index[-len(leading) :], leading, strict=True))
    return as_real_array(name, array[index], keep_float32=True)
