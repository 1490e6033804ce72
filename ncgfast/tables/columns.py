"""Columns in bulk. fastnumbers reads the plain numbers; the other cells are kept as text."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
from fastnumbers import try_array

from ncgfast.tables.cells import trim

PLAIN = -1  # the code of a cell whose text is not kept
# 1.234 and 1,234 may each be a fraction or a whole number.
DOUBTFUL = re.compile(r"\s*[+-]?[1-9]\d{0,2}[.,]\d{3}\s*")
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
        return Column(self.name, lines, values, doubts, codes, self.texts)


class Collector:
    """Gathers a column, block by block."""

    def __init__(self, keeps_all_text: bool) -> None:
        self.keeps_all_text = keeps_all_text
        self.parts: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self.known: dict[str, int] = {}
        self.proved: set[str] = set()

    def add(self, cells: Sequence[str]) -> None:
        values, doubts = np.full(len(cells), np.nan), np.zeros(len(cells), np.uint8)
        if not self.keeps_all_text:
            values = self._read(cells, ".", doubts)
            if np.isnan(values).any() and "," in "".join(cells):
                with_commas = [cell if "," in cell else "" for cell in cells]
                values = np.where(np.isnan(values), self._read(with_commas, ",", doubts), values)
        codes, is_odd = np.full(len(cells), PLAIN, np.int32), np.isnan(values)
        if is_odd.any():
            odd = compress(cells, is_odd.tolist())
            codes[is_odd] = [self.known.setdefault(cell, len(self.known)) for cell in odd]
        self.parts.append((values, doubts, codes))

    def finish(self, name: str, lines: np.ndarray) -> Column:
        values, doubts, codes = map(np.concatenate, zip(*self.parts, strict=True))
        self.parts.clear()
        return Column(name, lines, values, doubts, codes, list(map(trim, self.known)))

    def _read(self, cells: Sequence[str], mark: str, doubts: np.ndarray) -> np.ndarray:
        """One cell with the mark is left unread, so that its text can bear witness: one that
        proves it a decimal mark, or else the first of the doubtful."""
        pointed = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
        values = try_array(pointed, on_fail=np.nan, inf=np.nan)
        values[np.isinf(values)] = np.nan
        if mark in self.proved or mark not in "".join(cells):
            return values
        marked = [i for i in np.flatnonzero(~np.isnan(values)).tolist() if mark in cells[i]]
        witness = next((i for i in marked if not DOUBTFUL.fullmatch(cells[i])), None)
        if witness is None:
            doubts[marked] = ord(mark)
        else:
            self.proved.add(mark)
        values[marked[:1] if witness is None else witness] = np.nan
        return values
