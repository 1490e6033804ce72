"""Call the user's model for many curves at once, as long as it gives what single calls give.

Every call for several curves has a witness: a column whose values are known. Whatever the other
columns do to a call as a whole, through a sum, a maximum or a guard, they do to the witness too.
"""

import itertools
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import Array
from ncgfast.curves.cubes import Cubes
from ncgfast.curves.faults import Faults
from ncgfast.curves.model import Model, as_values

# NumPy is quickest along the last axis. So curves of fewer points than this run down the columns.
FEW_POINTS = 256
# Of the model's largest value, in its precision: more of a difference is no matter of rounding.
ROUNDINGS = 1e6
# A model may mix some curves and spare the witness. So one call in so many is checked again.
CHECK_EVERY = 8
# As fits end, the calls of a jitted model narrow by this factor, so that it sees few shapes.
NARROWING = 4
SAMPLE = 7  # curves
MIXES = "a curve's values then depend on the other curves"

Trial = tuple[Array, int, Array]  # some parameters, a curve, and the model's values


class DoesNotBroadcastError(Exception):
    """The model must be called curve by curve."""


class Broadcast:
    """One thread's calls. In the tall layout, points run down and curves across."""

    def __init__(self, model: Model, cubes: Cubes, faults: Faults, is_tall: bool) -> None:
        self.model, self.cubes, self.faults, self.is_tall = model, cubes, faults, is_tall
        self.xdata = None if cubes.is_per_curve else laid_out(cubes.xdata, model.shape[0], is_tall)
        self.precision, self.is_numpy, self.most = 0.0, True, 0
        self.calls = itertools.count(1)
        self.witnesses: list[Trial] = []

    def padding(self, count: int) -> int:
        """How many columns a call has, for `count` that are wanted and the witness."""
        if not self.is_numpy:
            width = max(self.most, count) + 1
            while width // NARROWING > max(count, NARROWING):
                width //= NARROWING
            return width
        # Rows of an odd number of cache lines do not crowd into a few sets of the cache.
        return (count + 8) // 16 * 16 + 8 if self.is_tall else count + 1

    def __call__(self, parameters: Array, indexes: NDArray[np.intp], count: int) -> Array:
        """The server's call, which is padded already."""
        if self.is_numpy and self.most == len(parameters) + 1:  # one curve at a time: no neighbours
            with suppress(DoesNotBroadcastError):
                return self.values(parameters[:, :count].copy(), indexes[:count])
        call = next(self.calls)
        checked = [] if call % CHECK_EVERY else [call // CHECK_EVERY % count]
        return self.checked(parameters, indexes, count, checked, call)

    def check(self, parameters: Array, indexes: NDArray[np.intp]) -> None:
        """That none of these columns changes another."""
        count = len(indexes)
        self.checked(*self.padded(parameters, indexes), count, list(range(count)), 0)

    def checked(
        self, parameters: Array, indexes: Any, count: int, columns: list[int], turn: int
    ) -> Array:
        """Some columns are checked against calls that have only copies of them. A single call
        would round otherwise, which a wild trial step can magnify."""
        alone = {}
        for k in columns:
            with suppress(DoesNotBroadcastError):  # that curve's fault, which `isolated` finds
                copies = self.padded(parameters[:, k, None], indexes[k, None])
                alone[k] = self.values(*copies)[:, 0].copy()  # the model may use its array again
        values = self.isolated(parameters, indexes, count, turn % len(self.witnesses))
        if alone:
            self.compare(values[:, list(alone)], np.transpose(list(alone.values())))
        return values

    def padded(self, parameters: Array, indexes: Any) -> tuple[Array, NDArray[np.intp]]:
        columns = np.arange(self.padding(len(indexes))) % len(indexes)
        return parameters.take(columns, axis=1), indexes[columns]

    def isolated(self, parameters: Array, indexes: Any, count: int, witness: int) -> Array:
        """A call that the model refuses as a whole is halved, until the columns at fault stand
        alone. It refuses by an exception, by NaN or inf, or by the same values for all."""
        parameters[:, count], indexes[count], known = self.witnesses[witness]
        try:
            values = self.values(parameters.copy(), indexes)  # the model may write to them
        except DoesNotBroadcastError:
            pass
        else:
            seen = values[:, count]
            if self.agree(seen, known):
                return values
            if np.isfinite(seen[np.isfinite(known)]).all() and (values != seen[:, None]).any():
                raise DoesNotBroadcastError(MIXES)
        if count == 1:
            return self.faults.values(self.model, indexes[0], parameters[:, 0])[:, None]
        values = np.empty((len(known), count))
        for half in np.array_split(np.arange(count), 2):
            part = self.padded(parameters[:, half], indexes[half])
            values[:, half] = self.isolated(*part, len(half), witness)[:, : len(half)]
        return values

    def values(self, parameters: Array, indexes: NDArray[np.intp]) -> Array:
        """A column for each curve."""
        xdata = self.cubes.xdata_of(indexes) if self.xdata is None else self.xdata
        shape = (self.model.shape[0], len(indexes))[:: 1 if self.is_tall else -1]
        try:
            shaped = parameters[:, None] if self.is_tall else parameters[..., None]
            result = self.model.f(xdata, *shaped)
            values, precision = as_values(result, self.model.unit)
            values = values if values.shape == shape else np.broadcast_to(values, shape)
        except MemoryError:
            raise
        except Exception as error:
            raise DoesNotBroadcastError(f"it raised {type(error).__name__}: {error}") from error
        if not self.precision:
            self.precision, self.is_numpy = precision, isinstance(result, np.ndarray)
        return values if self.is_tall else values.T

    def agree(self, values: Array, alone: Array) -> bool:
        return are_close(values, alone, min(ROUNDINGS * self.precision, 1e-4))

    def compare(self, values: Array, alone: Array) -> None:
        if not self.agree(values, alone):
            raise DoesNotBroadcastError(MIXES)


def are_close(values: Array, alone: Array, share: float) -> bool:
    """Whether `values` are finite just where those of single calls are, and there differ by at
    most that share of each curve's largest. The points run along the first axis."""
    if values.tobytes() == alone.tobytes():
        return True
    finite = np.isfinite(alone)
    sizes = np.abs(alone).max(axis=0, initial=0, where=finite)
    is_near = np.abs(values - alone) <= share * sizes
    return bool(np.where(finite, is_near, ~np.isfinite(values)).all())


class _Columns(dict[Any, Any]):
    """Those of a data frame, by key or as attributes."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"a data frame's {name} is not at hand in a batch")
        return self[name]


def laid_out(xdata: Any, m: int, is_tall: bool) -> Any:
    """With an axis for the curves, in each array of the points."""
    if isinstance(xdata, dict):
        return {name: laid_out(part, m, is_tall) for name, part in xdata.items()}
    if isinstance(xdata, (tuple, list)):
        return tuple(laid_out(part, m, is_tall) for part in xdata)
    if hasattr(xdata, "columns"):  # a data frame
        return _Columns({name: laid_out(xdata[name], m, is_tall) for name in xdata.columns})
    if m not in getattr(xdata, "shape", ()):
        return xdata
    return np.asarray(xdata)[..., None] if is_tall else np.asarray(xdata)


def find_layout(model: Model, cubes: Cubes, faults: Faults, sample: list[Trial]) -> Broadcast:
    """One that agrees with those single calls, which become its witnesses."""
    m = model.shape[0]
    sample = [sample[k % len(sample)] for k in range(SAMPLE + (m == SAMPLE))]
    params, indexes, alone = (np.array(part) for part in zip(*sample, strict=True))
    layouts = (False,) if cubes.is_per_curve else (True, False)
    failures = []
    for is_tall in layouts if m < FEW_POINTS else layouts[::-1]:
        broadcast = Broadcast(model, cubes, faults, is_tall)
        try:
            values = broadcast.values(params.T.copy(), indexes)
            broadcast.compare(values, alone.T)
            broadcast.witnesses = list(zip(params, indexes, values.T.copy(), strict=True))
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
