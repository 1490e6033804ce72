"""Columns, block by block. Plain numbers are read at once; other cells are kept as text."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, filterfalse

import numpy as np

from ncgfast.tables.cells import lacks_number, trim

PLAIN, EMPTY = -1, 0  # the codes of a number whose text is not kept, and of no text
# 1.234 and 1,234 may each be a fraction or a whole number.
DOUBTFUL = re.compile(r"\s*[+-]?[1-9]\d{0,2}[.,]\d{3}\s*")
APART = "\0"  # no cell holds it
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
    mark: str | None  # the decimal mark, if some rows were read in bulk and so have no doubts

    @cached_property
    def counts(self) -> np.ndarray:
        """How many rows have each text."""
        return np.bincount(self.codes[self.codes != PLAIN], minlength=len(self.texts))

    def distinct(self) -> Iterator[tuple[int, str]]:
        """The code and the text of all that is not a plain number."""
        return compress(enumerate(self.texts), self.counts)

    def first(self, code: int) -> int:
        return int((self.codes == code).argmax())

    def cell(self, row: int) -> str:
        code = self.codes[row]
        return f"{self.values[row]:.15g}" if code == PLAIN else self.texts[code]

    def place(self, row: int) -> str:
        """Name a cell and its content, for a message."""
        return f"line {self.lines[row]}, column {self.name!r}: {self.cell(row)[:CELL_SHOWN]!r}"

    def without(self, rows: np.ndarray) -> "Column":
        arrays = self.lines, self.values, self.doubts, self.codes
        lines, values, doubts, codes = (np.delete(array, rows) for array in arrays)
        return Column(self.name, lines, values, doubts, codes, self.texts, self.mark)


class Collector:
    """Gathers a column, and what the bulk reader must know of it."""

    def __init__(self, keeps_all_text: bool, na: Sequence[str]) -> None:
        self.keeps_all_text, self.na = keeps_all_text, na
        self.parts: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self.known: dict[str, int] = {"": EMPTY}
        self.mark: str | None = None
        self.proved: set[str] = set()  # decimal marks
        self.is_plain = not keeps_all_text  # so far it holds only plain numbers, and these:
        self.gaps: set[str] = set()

    def add(self, cells: list[str] | np.ndarray, mark: str | None = None) -> None:
        """Texts; or numbers that were read with that decimal mark."""
        doubts, codes = np.zeros(len(cells), np.uint8), np.full(len(cells), PLAIN, np.int32)
        if isinstance(cells, np.ndarray):
            values, self.mark = cells, mark
            codes[np.isnan(values)] = EMPTY
        else:
            is_read = cells and not self.keeps_all_text
            values = self._read(cells, doubts) if is_read else np.full(len(cells), np.nan)
            is_odd = np.isnan(values)
            odd = compress(cells, is_odd.tolist())
            codes[is_odd] = [self.known.setdefault(cell, len(self.known)) for cell in odd]
        self.parts.append((values, doubts, codes))

    def _read(self, cells: list[str], doubts: np.ndarray) -> np.ndarray:
        whole = APART.join(cells).replace("_", "?")  # which float() would take for a digit group
        readings = {".": _plain_numbers(whole)} if "." in whole or "," not in whole else {}
        if "," in whole:
            readings[","] = _plain_numbers(whole.replace(".", "?").replace(",", "."))
        is_odd = np.logical_and.reduce([np.isnan(values) for values in readings.values()])
        for cell in set(compress(cells, is_odd.tolist())) if self.is_plain else ():
            self.gaps.add(cell.lstrip())
            self.is_plain &= lacks_number(trim(cell)) or trim(cell) in self.na
        for mark, values in readings.items():
            if mark in whole and mark not in self.proved:
                self._find_witness(cells, mark, values, doubts)
        first, *others = readings.values()
        return np.fmin(first, *others) if others else first

    def finish(self, name: str, lines: np.ndarray) -> Column:
        values, doubts, codes = map(np.concatenate, zip(*self.parts, strict=True))
        self.parts.clear()
        return Column(name, lines, values, doubts, codes, list(map(trim, self.known)), self.mark)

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


def _plain_numbers(whole: str) -> np.ndarray:
    cells = whole.split(APART)
    try:
        values = np.array(cells, float)
    except ValueError:
        values = np.array(list(map(_plain_number, cells)))
    values[np.isinf(values)] = np.nan
    return values


def _plain_number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan
