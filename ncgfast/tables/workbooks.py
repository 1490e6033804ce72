"""A workbook's sheet, with its cells as they are stored."""

import csv
import io
import re
import zipfile
import zlib
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import ParseError, fromstring

from ncgfast._text import listed
from ncgfast.runtime.extras import require
from ncgfast.tables.cells import fold
from ncgfast.tables.columns import shown
from ncgfast.tables.limits import check_size
from ncgfast.tables.request import Note, Request
from ncgfast.tables.rows import TOP_LINES

FILLED_CELL = re.compile(rb'<(?:\w+:)?c\b[^>]*? r="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')
# calamine makes room for every cell up to the farthest, so the empty ones are limited.
MOST_EMPTY, MOST_EMPTY_EACH = 500_000, 50  # in any sheet, and more for each filled cell


class Sheet(bytes):
    """The sheet as CSV, in which to find the table. The values themselves come from `rows`."""

    rows: list[list[Any]]


def read_sheet(data: bytes, request: Request, note: Note) -> Sheet:
    calamine = require("python_calamine", "files")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        cells = _open(book, data, _choose_sheet(book, data, request, note))
        rows = cells.to_python(skip_empty_area=False)[: request.last_line]
    except BaseException as error:
        # A panic in its Rust is no Exception, and cannot be imported.
        if not isinstance(error, calamine.CalamineError) and "Panic" not in type(error).__name__:
            raise
        raise ValueError(
            f"the file is no readable workbook ({error}); if it is an archive, unpack it"
        ) from None
    # A label that is merged down a column belongs to each of those rows. A number may be their sum.
    for (top, left), (bottom, _) in cells.merged_cell_ranges or ():
        merged = [row for row in rows[top : bottom + 1] if left < len(row)]
        for row in merged if merged and isinstance(merged[0][left], str) else ():
            row[left] = merged[0][left]
    text = io.StringIO()
    looks = (map(shown, row) if row.count("") < len(row) else () for row in rows)
    csv.writer(text, lineterminator="\n").writerows(looks)
    sheet = Sheet(text.getvalue().encode())
    sheet.rows = rows
    return sheet


def _open(book: Any, data: bytes, name: str) -> Any:
    filled = _filled_cells(data, name)
    if filled:
        right = max(filled, key=lambda cell: (len(cell[0]), cell[0]))
        low = max(filled, key=lambda cell: int(cell[1]))
        width = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(right[0])))
        if width * int(low[1]) > MOST_EMPTY + MOST_EMPTY_EACH * len(filled):
            far = " and ".join(dict.fromkeys(b"".join(cell).decode() for cell in (low, right)))
            raise ValueError(
                f"the sheet {name!r} has only {len(filled)} cells, but reaches to {far}; "
                "delete what lies far from the table, or for another sheet set --sheet"
            )
    return book.get_sheet_by_name(name)


def _filled_cells(data: bytes, name: str) -> list[tuple[bytes, bytes]]:
    """Their columns and rows, if this is an .xlsx file. Any damage is for calamine to report."""
    with suppress(
        zipfile.BadZipFile, zlib.error, KeyError, ParseError, RuntimeError, StopIteration
    ):
        book = zipfile.ZipFile(io.BytesIO(data))
        sheets = fromstring(book.read("xl/workbook.xml")).iterfind("{*}sheets/*")
        keys = next(sheet for sheet in sheets if sheet.get("name") == name).attrib.values()
        links = fromstring(book.read("xl/_rels/workbook.xml.rels"))
        path = next(link.attrib["Target"] for link in links if link.get("Id") in keys)
        path = path[1:] if path.startswith("/") else f"xl/{path}"
        check_size(book.getinfo(path).file_size)
        return FILLED_CELL.findall(book.read(path))
    return []


def _choose_sheet(book: Any, data: bytes, request: Request, note: Note) -> str:
    names: list[str] = book.sheet_names
    listing = listed([repr(name) for name in names])
    if request.sheet is not None:
        known = {str(number): name for number, name in enumerate(names, 1)}
        known |= {fold(name): name for name in names}
        if fold(request.sheet) not in known:
            raise ValueError(f"no sheet is named {request.sheet!r}; the workbook has {listing}")
        return known[fold(request.sheet)]
    if len(names) == 1:
        return names[0]

    def may_be_meant(name: str) -> bool:
        top = _open(book, data, name).to_python(nrows=TOP_LINES)
        cells = {fold(shown(cell)) for row in top for cell in row}
        return bool(cells) and (not request.header or cells >= set(map(fold, request.names)))

    meant = list(filter(may_be_meant, names))
    if len(meant) != 1:
        raise ValueError(f"{len(meant)} sheets have those columns; set --sheet to one of {listing}")
    note(f"read the sheet {meant[0]!r}; for another, set --sheet")
    return meant[0]
