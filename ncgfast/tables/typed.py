"""Workbooks and Parquet files, written out as CSV so that one reader serves them all."""

import csv
import io
from typing import Any

from ncgfast._text import listed
from ncgfast.runtime.extras import require
from ncgfast.tables.cells import fold
from ncgfast.tables.request import Note, Request
from ncgfast.tables.rows import TOP_LINES


def workbook_as_csv(data: bytes, request: Request, note: Note) -> bytes:
    """Line n of the text is row n of the sheet."""
    calamine = require("python_calamine", "files")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheet = book.get_sheet_by_name(_choose_sheet(book, request, note))
        rows = sheet.to_python(skip_empty_area=False)
    except BaseException as error:
        # A panic in its Rust is no Exception, and cannot be imported.
        if not isinstance(error, calamine.CalamineError) and "Panic" not in type(error).__name__:
            raise
        raise ValueError(
            f"the file is no readable workbook ({error}); if it is an archive, unpack it"
        ) from None
    # A label that is merged down a column belongs to each of those rows. A number may be their sum.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        merged = [row for row in rows[top : bottom + 1] if left < len(row)]
        for row in merged if merged and isinstance(merged[0][left], str) else ():
            row[left] = merged[0][left]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in rows)
    return text.getvalue().encode()


def _choose_sheet(book: Any, request: Request, note: Note) -> str:
    names: list[str] = book.sheet_names
    shown = listed([repr(name) for name in names])
    if request.sheet is not None:
        known = {str(number): name for number, name in enumerate(names, 1)}
        known |= {fold(name): name for name in names}
        if fold(request.sheet) not in known:
            raise ValueError(f"no sheet is named {request.sheet!r}; the workbook has {shown}")
        return known[fold(request.sheet)]
    if len(names) == 1:
        return names[0]

    def may_be_meant(name: str) -> bool:
        top = book.get_sheet_by_name(name).to_python(nrows=TOP_LINES)
        cells = {fold(_as_text(cell)) for row in top for cell in row}
        return bool(cells) and (not request.header or cells >= set(map(fold, request.names)))

    meant = list(filter(may_be_meant, names))
    if len(meant) != 1:
        raise ValueError(f"{len(meant)} sheets have those columns; set --sheet to one of {shown}")
    note(f"read the sheet {meant[0]!r}; for another, set --sheet")
    return meant[0]


def _as_text(cell: Any) -> str:
    if isinstance(cell, float):  # a workbook has no integers, and 2020 may be a column's name
        return repr(cell).removesuffix(".0")
    return " ".join(str(cell).replace("\0", "").split())


def parquet_as_csv(data: bytes, request: Request, note: Note) -> bytes:
    """Line 1 has the names."""
    arrow, parquet, writer = (require(f"pyarrow{m}", "files") for m in ("", ".parquet", ".csv"))
    kinds = "integer floating decimal boolean string large_string string_view date timestamp"
    tests = [getattr(arrow.types, f"is_{kind}") for kind in kinds.split()]
    text = io.BytesIO()
    try:
        file = parquet.ParquetFile(arrow.BufferReader(data))
        table = file.read(use_threads=False)
        for entry in (table.schema.pandas_metadata or {}).get("columns", ()):
            if entry["pandas_type"] == "categorical" and entry["name"] not in request.categorical:
                note(f"{entry['name']!r} was stored as categories; to fit it so, use --categorical")
        columns, names = [], []
        for name, column in zip(table.column_names, table.columns, strict=True):
            kind = column.type.value_type if arrow.types.is_dictionary(column.type) else column.type
            if not any(test(kind) for test in tests):
                note(f"left out the column {name!r}, of type {kind}")
            elif not name.startswith("__index_level_"):  # pandas' row names
                columns.append(column.cast(kind))
                names.append(name)
        writer.write_csv(arrow.table(columns, names), text)
    except (arrow.ArrowException, OSError) as error:
        raise ValueError(f"the Parquet file cannot be read: {error}") from None
    return text.getvalue().replace(b"\0", b" ")
