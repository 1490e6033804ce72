"""The columns that a formula reads, as a pandas frame of types that formulaic understands."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ncgfast.fits.frames import Frame, as_frame

NUMBERS = "decimal", "integer", "floating", "mixed-integer-float"  # as pandas infers them


class Source:
    """A data frame, one row of one, or a dict. A column is converted only when it is read."""

    def __init__(self, table: Any) -> None:
        self._table: Frame | dict[str, Any]
        if isinstance(table, Mapping):
            self._table = {str(label): cells for label, cells in table.items()}
            self.labels = list(self._table)
            return
        frame = as_frame("the frame", table)
        if frame is not None and frame.is_series and frame.index is not None:
            frame = as_frame("the frame", frame.native.to_frame().T.infer_objects())
        if frame is None or frame.is_series or frame.labels is None:
            raise TypeError(f"a formula needs a data frame or a dict, not {type(table).__name__}")
        self._table, self.labels = frame, frame.labels

    def select(self, names: list[str]) -> Frame:
        import pandas as pd

        if lacking := [name for name in names if name not in self.labels]:
            raise ValueError(f"the frame lacks the columns {lacking}")
        if isinstance(self._table, Frame):
            return self._table.select(names)
        # If no column is wanted, the rows are still to be counted.
        cells = {name: self._table[name] for name in names or self.labels}
        frame = as_frame("X", pd.DataFrame(cells if any(map(np.ndim, cells.values())) else [cells]))
        assert frame is not None
        return frame.select(names)


def to_pandas(frame: Frame, coded: Collection[str]) -> Any:
    """With its rows numbered from 0. Integers stay so only in the columns that are `coded`."""
    import pandas as pd

    columns = {
        label: _cells(label, frame.column_at(position), label in coded)
        for label, position in zip(frame.labels or [], frame.positions, strict=True)
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(len(frame.native)))


def _cells(label: str, column: Any, is_coded: bool) -> Any:
    import narwhals.stable.v2 as nw
    import pandas as pd

    if column.dtype.is_nested():
        raise TypeError(f"the frame has {column.dtype} values in column {label!r}, not single ones")
    if isinstance(column.dtype, (nw.Categorical, nw.Enum)):
        return pd.Series(_categories(column))
    is_pandas = column.implementation.is_pandas_like()
    cells = pd.Series(column.to_native().array if is_pandas else column.to_numpy())
    kind = pd.api.types.infer_dtype(cells)
    if kind == "string":
        return cells.astype(object).where(cells.notna(), np.nan)
    if kind in NUMBERS and not is_coded:
        # Integers would overflow in a square, and decimals would become categories.
        return pd.Series(cells.to_numpy(float, na_value=np.nan))
    if cells.dtype.kind in "iu":
        return cells.astype("Int64" if cells.hasnans else np.int64)
    return cells


def _categories(column: Any) -> Any:
    """Levels keep an order that was chosen. One that only follows the rows gives way to sorting."""
    import narwhals.stable.v2 as nw
    import pandas as pd

    native = column.to_native()
    if isinstance(getattr(native, "dtype", None), pd.CategoricalDtype):
        return native.array
    levels = None
    if isinstance(column.dtype, nw.Enum):
        levels = column.dtype.categories
    elif not column.implementation.is_polars():
        import pyarrow as pa

        codes = pa.table({"codes": native})[0].combine_chunks()
        levels = codes.dictionary.drop_null().unique().to_pylist() if codes.type.ordered else None
    return pd.Categorical(column.to_list(), levels, ordered=levels is not None)
