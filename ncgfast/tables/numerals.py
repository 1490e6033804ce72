"""From cells to numbers: missing values, decimal marks, digit groups and units."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ncgfast.tables.layout import Table

MISSING_TEXT = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "\\n"}
# In a text column, these could be categories.
MISSING_NUMBER = MISSING_TEXT | {
    *("n.a.", "#na", "-nan", "none", "nil", "missing"),
    *(".", "..", "?", "-", "--", "\N{EN DASH}", "\N{EM DASH}"),
}
UNIT = re.compile(r"\s*([$€£¥%])\s*")
GROUPING = re.compile("[ '\N{RIGHT SINGLE QUOTATION MARK}\xa0\u2009\u202f]")
# For each decimal mark: the other mark, which may group digits, and the form of a number.
SYNTAX = {
    mark: (
        other,
        re.compile(
            rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ]\d{{2,3}})*[{other} ]\d{{3}})"
            rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
        ),
    )
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True)
class Readings:
    """A column read with a decimal point, and with a decimal comma. NaN where that fails."""

    point: np.ndarray
    comma: np.ndarray
    missing: np.ndarray

    @property
    def stray(self) -> np.ndarray:
        return ~self.missing & np.isnan(self.point) & np.isnan(self.comma)

    def proof(self) -> dict[str, int]:
        """For each decimal mark, the first row that can only be read with it."""
        point, comma = ~np.isnan(self.point), ~np.isnan(self.comma)
        only = {".": point & ~comma, ",": comma & ~point}
        return {mark: int(rows.argmax()) for mark, rows in only.items() if rows.any()}


def read_numbers(
    table: Table, columns: Iterable[int], decimal: str | None, note: Callable[[str], None]
) -> dict[int, np.ndarray]:
    """The values of those `columns` that are not mostly text, with NaN for missing ones."""
    readings = {j: _read_both_ways(table.cells(j)) for j in columns}
    numeric = {j: r for j, r in readings.items() if 2 * r.stray.sum() <= (~r.missing).sum()}
    marks_in_file = {mark for reading in numeric.values() for mark in reading.proof()}
    values = {}
    for j, reading in numeric.items():
        if reading.stray.any():
            raise ValueError(
                f"{table.place(int(reading.stray.argmax()), j)} is not a finite number; "
                "correct or empty the cell, or leave the column out with --predictors"
            )
        _check_units(table, j, note)
        mark = decimal or _decimal_mark(table, j, reading, marks_in_file, note)
        values[j] = reading.point if mark == "." else reading.comma
        for other, row in reading.proof().items():
            if other != mark:
                raise ValueError(
                    f"{table.place(row, j)} has the decimal mark {other!r}, "
                    f"but the column is read with {mark!r}"
                )
    return values


def _read_both_ways(cells: list[str]) -> Readings:
    missing = np.array([cell.lower() in MISSING_NUMBER for cell in cells])
    bare = [_undecorate(cell) for cell in cells]
    point, comma = (np.array([_parse(cell, mark) for cell in bare]) for mark in ".,")
    return Readings(point, comma, missing)


def _undecorate(cell: str) -> str:
    cell = GROUPING.sub(" ", UNIT.sub("", cell, count=1)).replace("\N{MINUS SIGN}", "-")
    # Accountants write a negative number in brackets.
    return f"-{cell[1:-1]}" if cell.startswith("(") and cell.endswith(")") else cell


def _parse(cell: str, mark: str) -> float:
    other, number = SYNTAX[mark]
    if not number.fullmatch(cell):
        return math.nan
    value = float(cell.replace(other, "").replace(" ", "").replace(mark, "."))
    return value if math.isfinite(value) else math.nan


def _check_units(table: Table, column: int, note: Callable[[str], None]) -> None:
    """A unit can be dropped only if every number in the column has the same one."""
    first_rows: dict[str, int] = {}
    for row, cell in enumerate(table.cells(column)):
        if cell.lower() not in MISSING_NUMBER:
            unit = UNIT.search(cell)
            first_rows.setdefault(unit[1] if unit else "", row)
    if len(first_rows) > 1:
        one, another, *_ = first_rows.values()
        raise ValueError(
            f"{table.place(another, column)} has another unit than line {table.lines[one]}"
        )
    if any(first_rows):
        note(f"column {table.names[column]!r} is in units of {next(iter(first_rows))}")


def _decimal_mark(
    table: Table, column: int, reading: Readings, in_file: set[str], note: Callable[[str], None]
) -> str:
    """Ask the column's own cells, then the other columns, then the delimiter."""
    if proof := reading.proof():
        return min(proof, key=proof.__getitem__)
    ambiguous = ~reading.missing & (reading.point != reading.comma)
    if not ambiguous.any():
        return "."
    row = int(ambiguous.argmax())
    cell = table.rows[row][column]
    if len(in_file) == 1:
        (mark,) = in_file
    elif not in_file and "," not in cell and table.delimiter != ";":
        mark = "."
    else:
        raise ValueError(
            f"{table.place(row, column)} may be {reading.point[row]:g} or "
            f"{reading.comma[row]:g}; set --decimal point or --decimal comma"
        )
    unusual = table.delimiter == ";" and mark == "."
    if mark not in cell or unusual or (not in_file and table.delimiter != ","):
        value = (reading.point if mark == "." else reading.comma)[row]
        note(f"{table.place(row, column)} was read as {value:g}; if that is wrong, set --decimal")
    return mark
