"""Rows that sum up other rows, and would be fitted as if they were data."""

import re
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ncgfast._text import on_lines
from ncgfast.tables.cells import fold, trim
from ncgfast.tables.request import Note
from ncgfast.tables.rows import Block

WORDS = ("total", "sum", "average", "mean", "gesamt")
PLAIN_LABEL = re.compile(
    r"((grand |sub-? ?)?totals?|sum|summe|average|mean|(ins)?gesamt)( ?\(.*\))?:?"
)
LONGER_LABEL = re.compile(r"(sub-? ?)?total\b.*|.*\b(sub)?total:?")
LABEL_CELLS = 3  # a label stands in one of the first
# Published sums differ from those of their rounded parts by up to this share.
ROUNDING = 0.005


class Total(NamedTuple):
    line: int
    column: int
    label: str


@lru_cache(2**12)
def _is_label(cell: str) -> bool:
    label = fold(trim(cell[:200]))
    return bool(PLAIN_LABEL.fullmatch(label) or LONGER_LABEL.fullmatch(label))


def total_label(cells: list[str]) -> int | None:
    """The column that calls this row a total, if any."""
    return next((j for j, cell in enumerate(cells[:LABEL_CELLS]) if _is_label(cell)), None)


def may_hold_totals(text: str) -> bool:
    if not any(letter in text for letter in "tmgTMG"):  # each word has one, and no number has
        return False
    text = text.lower()
    return any(word in text and re.search(rf"{word}(s|me)?\b", text) for word in WORDS)


def find_totals(block: Block) -> list[Total]:
    if not may_hold_totals(block.text):
        return []
    return [
        Total(line, column, fold(trim(cells[column])))
        for line, cells in zip(block.lines, block.rows, strict=True)
        if (column := total_label(cells)) is not None
    ]


def rows_to_skip(
    totals: list[Total], lines: np.ndarray, y: np.ndarray, number_columns: list[int], note: Note
) -> np.ndarray:
    """Those that are surely totals. A label alone may be a category's: a grade of "average"."""
    rows = np.searchsorted(lines, [total.line for total in totals])
    uses = Counter(total.label for total in totals)
    closing = rows + np.arange(len(rows), 0, -1) == len(lines)
    is_sure = _are_sums(rows, y) | [
        total.column in number_columns
        or (is_last and uses[total.label] == 1 and bool(PLAIN_LABEL.fullmatch(total.label)))
        for total, is_last in zip(totals, closing, strict=True)
    ]
    if is_sure.any():
        note(f"skipped {on_lines(lines[rows[is_sure]])}, as totals")
    if not is_sure.all():
        label = totals[int(is_sure.argmin())].label
        note(
            f"kept {on_lines(lines[rows[~is_sure]])}, with labels such as {label!r}; "
            "if those are totals, delete them"
        )
    return rows[is_sure]


def _are_sums(rows: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Whether each is the sum of the rows since the last total, up to the next, or of all."""
    parts = np.nan_to_num(y)
    parts[rows] = 0
    with np.errstate(all="ignore"):
        sections = np.diff(np.r_[0, np.cumsum(parts)[rows], parts.sum()])
        sizes = np.diff(np.r_[-1, rows, len(y)]) - 1
        sections[sizes < 2] = np.nan  # a row may equal its neighbour by chance
        sums = np.array([sections[:-1], sections[1:], np.full(len(rows), parts.sum())])
        return (np.abs(sums - y[rows]) < ROUNDING * np.abs(y[rows])).any(axis=0)
