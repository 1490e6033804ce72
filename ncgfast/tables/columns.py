"""Columns, block by block. Plain numbers are read at once; other cells are kept as text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import compress, filterfalse
from typing import Any

import numpy as np

from ncgfast.tables.cells import APART, DOUBTFUL, is_missing, plain_numbers, trim

PLAIN, EMPTY = -1, 0  # the codes of a number whose text is not kept, and of no text
CELL_SHOWN = 60


@dataclass(frozen=True)
class Column:
    """The arrays have an entry for each row."""

    name: str
    lines: np.ndarray
    values: np.ndarray  # of the plain numbers, with any mark in them taken as the decimal one
    doubts: np.ndarray  # that mark's character code, where it may instead group digits
    codes: np.ndarray  # the other cells' places in `texts`
    texts: list[str]
    dates: dict[int, date]  # by the code of their text, those that the file stores as dates

    @cached_property
    def counts(self) -> np.ndarray:
        """How many rows have each text."""
        return np.bincount(self.codes[self.codes != PLAIN], minlength=len(self.texts))

    def distinct(self) -> Iterator[tuple[int, str]]:
        """The code and the text of all that is not a plain number."""
        return compress(enumerate(self.texts), self.counts)

    def first(self, code: int) -> int:
        return int((self.codes == code).argmax())

    def place(self, row: int) -> str:
        """Name a cell and its content, for a message."""
        code = self.codes[row]
        cell = f"{self.values[row]:.15g}" if code == PLAIN else self.texts[code]
        return f"line {self.lines[row]}, column {self.name!r}: {cell[:CELL_SHOWN]!r}"

    def without(self, rows: np.ndarray) -> "Column":
        arrays = self.lines, self.values, self.doubts, self.codes
        lines, values, doubts, codes = (np.delete(array, rows) for array in arrays)
        return replace(self, lines=lines, values=values, doubts=doubts, codes=codes)


class Collector:
    """Gathers a column, and what the bulk reader must know of it."""

    def __init__(self, keeps_all_text: bool, na: Sequence[str]) -> None:
        self.keeps_all_text, self.na = keeps_all_text, na
        self.parts: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self.known: dict[str, int] = {"": EMPTY}
        self.dates: dict[int, date] = {}
        self.proved: set[str] = set()  # decimal marks
        self.is_plain = not keeps_all_text  # so far it holds only plain numbers and gaps
        self.gaps: set[str] = set()  # its spellings of a missing value

    def add(self, cells: list[str]) -> None:
        doubts = np.zeros(len(cells), np.uint8)
        is_read = cells and not self.keeps_all_text
        values = self._read(cells, doubts) if is_read else np.full(len(cells), np.nan)
        self._keep(values, doubts, compress(cells, np.isnan(values).tolist()))

    def add_stored(self, cells: list[Any] | np.ndarray) -> None:
        """Cells that have their types. An array holds numbers, with NaN for none."""
        if isinstance(cells, np.ndarray):
            values = np.where(np.isfinite(cells), cells, np.nan)
            odd = cells[np.isnan(values)].tolist()
        else:
            kinds = () if self.keeps_all_text else (int, float)
            values = np.array([cell if type(cell) in kinds else np.nan for cell in cells], float)
            odd = list(compress(cells, np.isnan(values).tolist()))
        self._keep(values, np.zeros(len(cells), np.uint8), map(shown, odd))
        self.dates |= {self.known[shown(cell)]: cell for cell in odd if isinstance(cell, date)}

    def _keep(self, values: np.ndarray, doubts: np.ndarray, odd: Iterator[str]) -> None:
        codes = np.full(len(values), PLAIN, np.int32)
        codes[np.isnan(values)] = [self.known.setdefault(cell, len(self.known)) for cell in odd]
        self.parts.append((values, doubts, codes))

    def _read(self, cells: list[str], doubts: np.ndarray) -> np.ndarray:
        whole = APART.join(cells)
        marks = [mark for mark in ".," if mark in whole] or ["."]
        readings = {mark: plain_numbers(whole, mark) for mark in marks}
        is_odd = np.logical_and.reduce([np.isnan(values) for values in readings.values()])
        for cell in set(compress(cells, is_odd.tolist())) if self.is_plain else ():
            self.gaps.add(cell.lstrip())
            self.is_plain &= is_missing(trim(cell), self.na)
        for mark, values in readings.items():
            if mark in whole and mark not in self.proved:
                self._find_witness(cells, mark, values, doubts)
        first, *others = readings.values()
        return np.fmin(first, *others) if others else first

    def finish(self, name: str, lines: np.ndarray) -> Column:
        values, doubts, codes = map(np.concatenate, zip(*self.parts, strict=True))
        self.parts.clear()
        return Column(name, lines, values, doubts, codes, list(map(trim, self.known)), self.dates)

    def _find_witness(
        self, cells: Sequence[str], mark: str, values: np.ndarray, doubts: np.ndarray
    ) -> None:
        """Leave one cell with the mark unread, so that its text is kept: one that proves it a
        decimal mark, or else the first of the doubtful."""
        marked = np.flatnonzero(~np.isnan(values) & [mark in cell for cell in cells])
        texts = [cells[i] for i in marked.tolist()]
        witness = next(filterfalse(DOUBTFUL.fullmatch, texts), None)
        if witness is None:
            doubts[marked], values[marked[:1]] = ord(mark), np.nan
        else:
            self.proved.add(mark)
            values[marked[texts.index(witness)]] = np.nan


def shown(cell: Any) -> str:
    """A stored cell as a name or a label."""
    if isinstance(cell, float):  # a workbook has no integers, and 2020 may be a column's name
        return repr(cell).removesuffix(".0")
    return "" if cell is None else " ".join(str(cell).replace(APART, "").split())
