"""A Parquet file: every row is data, and its columns have their names and types."""

from collections.abc import Container, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from ncgfast.runtime.extras import require
from ncgfast.tables.columns import Collector, shown
from ncgfast.tables.layout import Layout
from ncgfast.tables.limits import check_size
from ncgfast.tables.request import Note, Request
from ncgfast.tables.rows import TOP_CHARACTERS, TOP_LINES

NUMBERS = ("int", "uint", "halffloat", "float", "double", "decimal")
BATCH_ROWS = 2**16
UNREADABLE = "the Parquet file cannot be read"


class Parquet(bytes):
    """The file. Its names count as line 1."""

    def open(self, request: Request, note: Note) -> "Parquet":
        arrow, parquet = require("pyarrow", "files"), require("pyarrow.parquet", "files")
        self.errors: Any = arrow.ArrowException, OSError, ValueError
        try:
            self.file = parquet.ParquetFile(arrow.BufferReader(self))
            schema = self.file.schema_arrow
            kinds = list(zip(schema.names, schema.types, strict=True))
        except self.errors as error:
            raise ValueError(f"{UNREADABLE}: {error}") from None
        with suppress(LookupError, TypeError, ValueError):  # pandas' remarks are absent, or damaged
            for entry in schema.pandas_metadata["columns"]:
                name = entry["name"]
                if entry["pandas_type"] == "categorical" and name not in request.categorical:
                    note(f"{name!r} was stored as categories; to fit it so, use --categorical")
        self.names: list[str] = []
        for name, kind in kinds:
            if kind.num_fields or any(k in str(kind) for k in ("binary", "duration", "extension")):
                note(f"left out the column {name!r}, of type {kind}")
            elif not name.startswith("__index_level_"):  # pandas' row names
                self.names.append(name)
        if len(set(self.names)) < len(self.names) or not self.names:
            raise ValueError("the Parquet file needs columns, each with a name of its own")
        self.lines = range(1, self.file.metadata.num_rows + 2)[1 : request.last_line]
        count = min(TOP_LINES, TOP_CHARACTERS // len(self.names) + 1)
        sample = [list(map(shown, row)) for row in islice(self.rows(count), count)]
        names = [shown(name if request.header else j) for j, name in enumerate(self.names, 1)]
        self.layout = Layout(",", names, 2, sample)
        return self

    def rows(self, count: int = BATCH_ROWS) -> Iterator[tuple[Any, ...]]:
        for columns in self._batches(self.names, (), count):
            yield from zip(*columns, strict=True)

    def collect(self, collectors: dict[int, Collector]) -> None:
        if not self.lines:
            raise ValueError("there are no rows of data")
        check_size(8 * len(self.lines) * len(collectors))
        names = [self.names[j] for j in collectors]
        numeric = {self.names[j] for j, c in collectors.items() if not c.keeps_all_text}
        for columns in self._batches(names, numeric, BATCH_ROWS):
            for collector, cells in zip(collectors.values(), columns, strict=True):
                collector.add_stored(cells)

    def decode(self, encoding: str = "utf-8", errors: str = "strict") -> str:
        """All the text that it holds."""
        return "".join({*self.names, *(c for row in self.rows() for c in row if type(c) is str)})

    def _batches(self, names: list[str], numeric: Container[str], count: int) -> Iterator[Any]:
        left = len(self.lines)
        try:
            for batch in self.file.iter_batches(count, columns=names, use_threads=False):
                yield [_cells(batch[name][:left], name in numeric) for name in names]
                if (left := left - len(batch)) <= 0:
                    return
        except self.errors as error:
            raise ValueError(f"{UNREADABLE}: {error}") from None


def _cells(column: Any, as_numbers: bool) -> Any:
    if as_numbers and str(column.type).startswith(NUMBERS):
        return column.to_numpy(zero_copy_only=False).astype(float)
    with suppress(OverflowError):  # Python's dates end with the year 9999
        if str(column.type) != "bool":
            return column.to_pylist()
    return column.cast("string").to_pylist()
