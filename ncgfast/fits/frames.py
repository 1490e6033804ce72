"""The one door for data frames and series, whichever library made them."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ncgfast._checks import Array
from ncgfast.runtime.machine import require_memory

if TYPE_CHECKING:
    import narwhals.stable.v2 as nw


@dataclass(frozen=True)
class Frame:
    """Those columns of the library's own `native` object that are at `positions`.

    A series is one column, and it alone may lack `labels`. Only pandas has an `index`.
    """

    native: Any
    column_at: "Callable[[int], nw.Series[Any]]"
    positions: Sequence[int]
    labels: list[str] | None
    index: Any = None
    is_series: bool = False

    def select(self, wanted: list[str]) -> "Frame":
        """The columns of those names, in that order."""
        labels = self.labels or []
        if labels == wanted:
            return self
        if missing := self.lacks(wanted):
            raise ValueError(f"X lacks the columns {missing}")
        for label in wanted:
            if labels.count(label) > 1 or wanted.count(label) > 1:
                raise ValueError(f"several columns are named {label!r}: rename them")
        positions = [self.positions[labels.index(label)] for label in wanted]
        return replace(self, positions=positions, labels=wanted)

    def lacks(self, wanted: list[str]) -> list[str]:
        present = set(self.labels or [])
        return [label for label in wanted if label not in present]

    def as_row(self) -> "Frame":
        """A pandas series as a frame of one row."""
        return _from_pandas(self.native.to_frame().T)

    def to_array(self, name: str) -> Array:
        shape = len(self.native), len(self.positions)
        require_memory(8 * shape[0] * shape[1], f"{name} as floats", "use fewer rows")
        array = np.empty(shape, order="F")
        for j, position in enumerate(self.positions):
            label = self.labels[j] if self.labels else j
            array[:, j] = _numbers(name, label, self.column_at(position))
        return array


def as_frame(name: str, value: Any) -> Frame | None:
    """None if `value` is neither a data frame nor a series."""
    if isinstance(value, Frame):
        return value
    if value is None or isinstance(value, (np.ndarray, list, tuple, range)):
        return None
    import narwhals.stable.v2 as nw  # slow to import, and arrays do without it

    native = _as_narwhals_knows_it(value)
    if nw.dependencies.is_pandas_like_dataframe(native):
        return _from_pandas(native)
    data = nw.from_native(native, allow_series=True, pass_through=True)
    if isinstance(data, nw.LazyFrame):
        # Each run of a query may give another order of rows, which would part X from y.
        raise TypeError(f"{name} is a lazy frame: collect it first")
    if isinstance(data, nw.DataFrame):
        names = data.columns
        return Frame(native, lambda j: data.get_column(names[j]), range(len(names)), names)
    if isinstance(data, nw.Series):
        labels = None if data.name is None or data.name == "" else [str(data.name)]
        return Frame(native, lambda _: data, [0], labels, nw.maybe_get_index(data), is_series=True)
    return None


def _from_pandas(native: Any) -> Frame:
    """Unlike narwhals, pandas allows labels that repeat, so its columns are taken one by one."""
    import narwhals.stable.v2 as nw

    def column_at(position: int) -> "nw.Series[Any]":
        return nw.from_native(native.iloc[:, position], series_only=True)

    labels = list(map(str, native.columns))
    return Frame(native, column_at, range(len(labels)), labels, native.index)


def _as_narwhals_knows_it(value: Any) -> Any:
    """Turn the libraries' other containers into frames and series, lest they lose their types."""
    from narwhals.dependencies import get_dask_dataframe, get_pandas, get_pyarrow

    pandas, arrow, dask = get_pandas(), get_pyarrow(), get_dask_dataframe()
    if pandas and isinstance(value, (pandas.Index, pandas.api.extensions.ExtensionArray)):
        return pandas.Series(value)
    if arrow and isinstance(value, arrow.RecordBatch):
        return arrow.Table.from_batches([value])
    if arrow and isinstance(value, arrow.Array):
        return arrow.chunked_array([value])
    if dask and isinstance(value, (dask.DataFrame, dask.Series)):
        return value.compute()
    return value


def _numbers(name: str, label: str | int, column: "nw.Series[Any]") -> np.ndarray:
    import narwhals.stable.v2 as nw

    dtype = column.dtype
    if dtype.is_temporal():
        raise TypeError(
            f"{name} has {dtype} values in column {label!r}: "
            "convert them to numbers in a unit of your choice, such as days"
        )
    if isinstance(dtype, (nw.Categorical, nw.Enum)):
        return _amounts(f"{name} has categories in column {label!r}", column)
    if dtype.is_nested():
        raise TypeError(f"{name} has {dtype} values in column {label!r}, not single numbers")
    values = column.to_numpy()
    if values.dtype.kind in "biuf":
        return values
    values = np.where(column.is_null().to_numpy(), np.nan, values.astype(object))
    for row, cell in enumerate(values):
        if not isinstance(cell, (Real, Decimal, np.bool_)):
            raise TypeError(
                f"{name} has {cell!r} in row {row}, column {label!r}, which is not a number"
            )
    return values


def _amounts(subject: str, column: "nw.Series[Any]") -> np.ndarray:
    """Categories that are numbers, as those numbers."""
    import pandas as pd  # slow to import

    cells = pd.Series(column.to_list(), dtype=object)
    advice = "make dummies of them, or cast them to numbers if they are amounts"
    if not all(isinstance(level, (Real, Decimal)) for level in cells.dropna().unique()):
        raise TypeError(f"{subject}: {advice}")
    warnings.warn(f"{subject}, which are taken as numbers: {advice}", stacklevel=2)
    return cells.where(cells.notna(), np.nan).to_numpy(float)
