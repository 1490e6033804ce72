"""The arrays of a batch, left in their own type and layout until a thread fits some of them.

A cube is such an array: it has an axis for the points, and any number for the curves.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import Array
from ncgfast.core.runtime.checksum import add_checksums
from ncgfast.curves.driver import Block
from ncgfast.curves.inputs import Probe, as_xdata, in_unit, missing_in, owned, unit_of
from ncgfast.curves.points import refuse_sigma
from ncgfast.fits.axes import as_axis, as_numbers

# The points that a thread takes from the cube at a time.
BLOCK_VALUES = 2**15
Indexes = NDArray[np.intp]  # of curves, counted along the flattened axes of the batch


@dataclass(frozen=True)
class Cubes:
    """The last axis of each array runs over the points, or the parameters. Before it come the axes
    of the batch, unless all curves share one row."""

    xdata: Any
    is_per_curve: bool  # xdata is an array, or a tuple of them, with a row for each curve
    y: NDArray[Any]
    sigma: NDArray[Any] | None
    limits: tuple[Array, Array] | None
    units: tuple[Any, Any] | None = None  # of xdata and ydata
    gaps: NDArray[np.bool_] | None = None  # the points at which a shared xdata is missing

    @property
    def shape(self) -> tuple[int, ...]:
        return self.y.shape[:-1]

    def xdata_of(self, indexes: Any) -> Any:
        """For one curve, or for an array of them, whose axis comes before that of the points."""
        if not self.is_per_curve:
            return self.xdata
        places = (..., *np.unravel_index(indexes, self.shape), slice(None))
        if isinstance(self.xdata, tuple):
            return tuple(_floats(part[places]) for part in self.xdata)
        return _floats(self.xdata[places])

    def block(self, indexes: NDArray[np.intp], p0: Array) -> Block:
        """Its arrays may be views of the user's."""
        places = _places(indexes, self.shape)

        def rows(array: Any) -> Any:
            return array if array is None else _floats(array[places] if array.ndim > 1 else array)

        y, xdata = rows(self.y), self.xdata_of(indexes)
        own = y.shape if self.is_per_curve else y.shape[-1:]
        for x in xdata if isinstance(xdata, tuple) else [xdata]:
            if (missing := missing_in(x, own) if self.gaps is None else self.gaps).any():
                y = np.where(missing, np.nan, y)
        low, high = self.limits or (None, None)
        return Block(indexes, y, rows(self.sigma), rows(p0), rows(low), rows(high))


def checksums_of(block: Block, cubes: Cubes) -> NDArray[np.uint64]:
    """For each curve, over all its arrays that a result may only refer to."""
    sums, shared = np.zeros(len(block.y), np.uint64), np.zeros(1, np.uint64)
    xdata = cubes.xdata_of(block.indexes) if cubes.is_per_curve else ()
    xdata = xdata if isinstance(xdata, tuple) else (xdata,)
    for array in block.y, block.sigma, block.low, block.high, *xdata:
        if array is not None and array.size:
            own = shared if array.ndim == 1 else sums
            for rows in array.view(np.uint64).reshape(-1, len(own), array.shape[-1]):
                add_checksums(own, rows)
    return sums + shared


def _places(indexes: NDArray[np.intp], shape: tuple[int, ...]) -> Any:
    """A run of curves along the last axis is a slice, which copies nothing."""
    *outer, inner = places = np.unravel_index(indexes, shape)
    if len(inner) > 1 and (np.diff(indexes) == 1).all() and inner[-1] - inner[0] == len(inner) - 1:
        return *(axis[0] for axis in outer), slice(inner[0], inner[-1] + 1)
    return places


def _floats(array: NDArray[Any]) -> Array:
    """Masked entries become NaN."""
    if np.ma.isMaskedArray(array):
        array = np.ma.filled(array.astype(float), np.nan)
    return np.require(array, float, ["C", "A", "E"])


def as_curves(name: str, value: Any, axis: Any) -> tuple[NDArray[Any], int]:
    """With the points along the last axis. Also the axis that they had, counted from the end."""
    array = _as_cube(name, value)
    axis = as_axis(axis, name, array)
    return np.moveaxis(array, axis, -1), axis


def _as_cube(name: str, value: Any) -> NDArray[Any]:
    is_masked = np.ma.isMaskedArray(value) and value.dtype.kind in "biuf" and value.ndim
    return value if is_masked else as_numbers(name, value)


def as_sigma(sigma: Any, y: NDArray[Any], axis: int) -> Any:
    """One for all points, one for each point of all curves, or with the axes of the batch.

    A curve's own sigma of 0 fails only that curve.
    """
    if sigma is None:
        return None
    sigma = in_unit("sigma", sigma, None)
    array = _as_cube("sigma", sigma if np.ndim(sigma) else [sigma])
    given, forms = array.shape, [y.shape[-1:], y.shape[:-1], np.moveaxis(y, -1, axis).shape]
    if given in ((1,), y.shape[-1:]):
        refuse_sigma(np.ma.compressed(array[array == array]))
        return np.broadcast_to(_floats(array), y.shape[-1:])
    if given == y.shape[:-1]:
        array = array[..., None]
    elif array.ndim == y.ndim:
        array = np.moveaxis(array, axis, -1)
    if array.ndim != y.ndim or any(
        size not in (1, whole) for size, whole in zip(array.shape, y.shape, strict=True)
    ):
        raise ValueError(
            "sigma must be a number, or have shape {} for the points, {} for the curves, or {} "
            "for both, not {}".format(*forms, given)
        )
    if array.size == array.shape[-1] and y.size > y.shape[-1]:  # all curves share it
        refuse_sigma(np.ma.compressed(array[array == array]))
    return array if array.shape == y.shape else np.broadcast_to(_floats(array), y.shape)


def as_cubes(
    f: Callable[..., Any],
    starts: Array,
    xdata: Any,
    is_per_curve: bool,
    y: NDArray[Any],
    axis: int,
    *rest: Any,
) -> Cubes:
    """`rest` are sigma, the limits and the units. The model shows which parts of xdata it needs."""

    def probe(x: Any) -> Any:
        rows = starts.reshape(-1, starts.shape[-1])
        return f(x, *rows[np.isfinite(rows).all(axis=1).argmax()])

    xdata = as_abscissas(xdata, is_per_curve, y, axis, probe)
    xdata = xdata if is_per_curve else owned(xdata)
    gaps = None if is_per_curve else missing_in(xdata, y.shape[-1:], probe)
    return replace(Cubes(xdata, is_per_curve, y, *rest), gaps=gaps)


def as_abscissas(
    xdata: Any, is_per_curve: bool, y: NDArray[Any], axis: int, probe: Probe | None = None
) -> Any:
    if not is_per_curve:
        return as_xdata(xdata, probe)
    if isinstance(xdata, tuple):
        return tuple(as_abscissas(part, True, y, axis) for part in xdata)
    if isinstance(unit := unit_of(xdata), str):
        xdata = in_unit("xdata", xdata, unit)
    array, shape = _as_cube("xdata", xdata), np.moveaxis(y, -1, axis).shape
    if array.shape[-len(shape) :] != shape:
        raise ValueError(
            f"with xdata_per_curve=True, the shape of xdata must end in that of ydata, {shape}, "
            f"but it is {array.shape}"
        )
    return np.moveaxis(array, axis, -1)
