"""A Parquet file: every row is data, and its columns have their names and types."""

from collections.abc import Iterator
from contextlib import contextmanager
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


class Parquet(bytes):
    """The file. Its names count as line 1."""

    def open(self, request: Request, note: Note) -> "Parquet":
        with _arrow() as arrow:
            self.file = require("pyarrow.parquet", "files").ParquetFile(arrow.BufferReader(self))
            schema = self.file.schema_arrow
        for entry in (schema.pandas_metadata or {}).get("columns", ()):
            if entry["pandas_type"] == "categorical" and entry["name"] not in request.categorical:
                note(f"{entry['name']!r} was stored as categories; to fit it so, use --categorical")
        self.names: list[str] = []
        for name, kind in zip(schema.names, schema.types, strict=True):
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
        for columns in self._batches(self.names, count):
            yield from zip(*(column.to_pylist() for column in columns), strict=True)

    def collect(self, collectors: dict[int, Collector]) -> None:
        if not self.lines:
            raise ValueError("there are no rows of data")
        check_size(8 * len(self.lines) * len(collectors))
        for columns in self._batches([self.names[j] for j in collectors], BATCH_ROWS):
            for collector, column in zip(collectors.values(), columns, strict=True):
                if str(column.type).startswith(NUMBERS) and not collector.keeps_all_text:
                    collector.add_stored(column.to_numpy(zero_copy_only=False).astype(float))
                else:
                    collector.add_stored(column.to_pylist())

    def decode(self, encoding: str = "utf-8", errors: str = "strict") -> str:
        """All the text that it holds."""
        return "".join({*self.names, *(c for row in self.rows() for c in row if type(c) is str)})

    def _batches(self, names: list[str], count: int) -> Iterator[list[Any]]:
        with _arrow():
            batches = self.file.iter_batches(count, columns=names, use_threads=False)
            left = len(self.lines)
            while left > 0 and (batch := next(batches, None)) is not None:
                columns = [batch[name][:left] for name in names]
                yield [c.cast("string") if str(c.type) == "bool" else c for c in columns]
                left -= len(batch)


@contextmanager
def _arrow() -> Iterator[Any]:
    arrow = require("pyarrow", "files")
    try:
        yield arrow
    except (arrow.ArrowException, OSError) as error:
        raise ValueError(f"the Parquet file cannot be read: {error}") from None
