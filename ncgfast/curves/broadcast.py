"""Call the user's model for many curves at once, as long as it gives what single calls give."""

import itertools
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import Array
from ncgfast.curves.cubes import Cubes
from ncgfast.curves.model import Model, as_values

# NumPy is quickest along the last axis. So curves of fewer points than this run down the columns.
FEW_POINTS = 256
# Of the model's largest value, in its precision: more of a difference is no matter of rounding.
ROUNDINGS = 1e6
# A model may mix curves only at some values. So one call in so many is checked again.
CHECK_EVERY = 8
# As fits end, the calls of a jitted model narrow by this factor, so that it sees few shapes.
NARROWING = 4
SAMPLE = 7  # curves


class DoesNotBroadcastError(Exception):
    """The model must be called curve by curve."""


class Broadcast:
    """One thread's calls. In the tall layout, points run down and curves across."""

    def __init__(self, model: Model, cubes: Cubes, is_tall: bool) -> None:
        self.model, self.cubes, self.is_tall = model, cubes, is_tall
        self.xdata = None if cubes.is_per_curve else _laid_out(cubes.xdata, model.shape[0], is_tall)
        self.precision, self.is_numpy, self.most = 0.0, True, 0
        self.calls = itertools.count(1)

    def padding(self, count: int) -> int:
        """How many columns a call has, for `count` that are wanted."""
        if not self.is_numpy:
            width = self.most
            while width // NARROWING >= max(count, NARROWING):
                width //= NARROWING
            return width
        # Rows of an odd number of cache lines do not crowd into a few sets of the cache.
        return (count + 7) // 16 * 16 + 8 if self.is_tall else count

    def __call__(self, parameters: Array, indexes: NDArray[np.intp], count: int) -> Array:
        """It checks one curve against a call that has only copies of that curve. A single call
        would round otherwise, which a wild trial step can magnify."""
        call = next(self.calls)
        curve = call // CHECK_EVERY % count
        own = parameters[:, curve, None].copy()  # the model may write to its parameters
        values, is_whole = self.values(parameters, indexes)
        if call % CHECK_EVERY == 0 or not is_whole:
            values = values.copy(order="K")  # the model may use its array again
            copies = self.padding(1)
            alone, _ = self.values(own.repeat(copies, axis=1), np.full(copies, indexes[curve]))
            self.compare(values[:, curve], alone[:, 0])
        return values

    def values(self, parameters: Array, indexes: NDArray[np.intp]) -> tuple[Array, bool]:
        """A column for each curve; and whether the model gave them all."""
        xdata = self.cubes.xdata_of(indexes) if self.xdata is None else self.xdata
        shape = (self.model.shape[0], len(indexes))[:: 1 if self.is_tall else -1]
        try:
            shaped = parameters[:, None] if self.is_tall else parameters[..., None]
            result = self.model.f(xdata, *shaped)
            values, precision = as_values(result)
            is_whole = values.shape == shape
            values = values if is_whole else np.broadcast_to(values, shape)
        except MemoryError:
            raise
        except Exception as error:
            raise DoesNotBroadcastError(f"it raised {type(error).__name__}: {error}") from error
        if not self.precision:
            self.precision, self.is_numpy = precision, isinstance(result, np.ndarray)
        return values if self.is_tall else values.T, is_whole

    def compare(self, values: Array, alone: Array) -> None:
        finite = np.isfinite(alone)
        room = min(ROUNDINGS * self.precision, 1e-4) * np.abs(alone[finite]).max(initial=0)
        if (finite != np.isfinite(values)).any() or (np.abs(values - alone)[finite] > room).any():
            raise DoesNotBroadcastError("a curve's values then depend on the other curves")


class _Columns(dict[Any, Any]):
    """Those of a data frame, by key or as attributes."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"a data frame's {name} is not at hand in a batch")
        return self[name]


def _laid_out(xdata: Any, m: int, is_tall: bool) -> Any:
    """With an axis for the curves, in each array of the points."""
    if isinstance(xdata, dict):
        return {name: _laid_out(part, m, is_tall) for name, part in xdata.items()}
    if isinstance(xdata, (tuple, list)):
        return tuple(_laid_out(part, m, is_tall) for part in xdata)
    if hasattr(xdata, "columns"):  # a data frame
        return _Columns({name: _laid_out(xdata[name], m, is_tall) for name in xdata.columns})
    if m not in getattr(xdata, "shape", ()):
        return xdata
    return np.asarray(xdata)[..., None] if is_tall else np.asarray(xdata)


def find_layout(model: Model, cubes: Cubes, params: Array, indexes: NDArray[np.intp]) -> Broadcast:
    """One that agrees with single calls. `params` has a column for each of some curves."""
    layouts = (False,) if cubes.is_per_curve else (True, False)
    failures = []
    for is_tall in layouts if model.shape[0] < FEW_POINTS else layouts[::-1]:
        broadcast = Broadcast(model, cubes, is_tall)
        try:
            values, _ = broadcast.values(params.copy(), indexes)
            for column, own, index in zip(values.T, params.T, indexes, strict=True):
                with suppress(ArithmeticError, ValueError):  # outside the model's domain
                    broadcast.compare(column, model.values(index, own))
        except DoesNotBroadcastError as failure:
            failures.append(failure)
        else:
            return broadcast
    raise failures[0]


def varied(starts: Array, low: Any, high: Any) -> Array:
    """Rows of parameters near those, within the bounds, and unlike each other."""
    shifts = np.random.default_rng(0).uniform(-0.1, 0.1, starts.shape)
    sizes = np.where(starts == 0, np.minimum(1e-3, high - low), np.abs(starts))
    moved = starts + shifts * np.minimum(sizes, high - low)
    return np.clip(np.where((moved < low) | (moved > high), 2 * starts - moved, moved), low, high)
