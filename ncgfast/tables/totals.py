"""Rows that sum up other rows, and would be fitted as if they were data."""

import math
import re
from collections import Counter
from decimal import Decimal
from functools import lru_cache

import numpy as np

from ncgfast._text import on_lines
from ncgfast.tables.cells import fold, trim
from ncgfast.tables.layout import Layout, end_above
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
MOST_CLOSING, LEAST_ABOVE = 8, 3  # rows of statistics, and rows that they are of
# Closing rows are skipped if ordinary ones would match so well by no more than this chance.
# A row may be entered twice in a table of any size, so a copy has at least the second chance.
SURE, COPIED = 1e-4, 0.005
STATISTICS = 8  # that are tried, each of which may agree by chance
# By its line, a total's label, and whether that stands in a number column.
Totals = dict[int, tuple[str, bool]]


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


def find_totals(block: Block, layout: Layout) -> Totals:
    rows = zip(block.lines, block.rows, strict=True) if may_hold_totals(block.text) else ()
    found = ((line, j, cells) for line, cells in rows if (j := total_label(cells)) is not None)
    return {line: (fold(trim(cells[j])), layout.holds_numbers(j)) for line, j, cells in found}


@np.errstate(all="ignore")
def rows_to_skip(
    totals: Totals, lines: np.ndarray, numbers: list[np.ndarray], is_all_data: bool, note: Note
) -> np.ndarray:
    """Those that are surely totals. A label alone may be a category's: a grade of "average".
    `numbers` has the number columns that are used, with the response first."""
    rows, uses = np.searchsorted(lines, list(totals)), Counter(totals.values())
    is_named = [uses[t] == 1 and bool(PLAIN_LABEL.fullmatch(t[0])) for t in totals.values()]
    is_sure = np.array(is_named, bool) & (rows + np.arange(len(rows), 0, -1) == len(lines))
    is_sure |= np.array([is_among_numbers for _, is_among_numbers in totals.values()], bool)
    skipped = rows[is_sure | _are_sums(rows, numbers[0])]
    rest = np.delete(np.arange(len(lines)), skipped)
    chance, closing = _closing_rows([c[rest] for c in numbers] if len(skipped) else numbers)
    if chance < SURE and not is_all_data:
        skipped = np.union1d(skipped, rest[closing])
    if len(skipped):
        note(f"skipped {on_lines(lines[skipped])}, as totals or statistics of other rows")
    if len(kept := lines[np.setdiff1d(rows, skipped)]):
        label = totals[kept[0]][0]
        note(f"kept {on_lines(kept)}, with labels such as {label!r}; delete any that are totals")
    if closing and len(kept := lines[np.setdiff1d(rest[closing[0] :], skipped)]):
        advice = end_above(lines[rest[closing[0]]])
        note(f"kept {on_lines(kept)}, which may hold statistics of the rows above; {advice}")
    return skipped


def _are_sums(rows: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Whether each is the sum of the rows since the last total, up to the next, or of all."""
    parts = np.nan_to_num(y)
    parts[rows] = 0
    sections = np.diff(np.r_[0, np.cumsum(parts)[rows], parts.sum()])
    sizes = np.diff(np.r_[-1, rows, len(y)]) - 1
    sections[sizes < 2] = np.nan  # a row may equal its neighbour by chance
    sums = np.array([sections[:-1], sections[1:], np.full(len(rows), parts.sum())])
    return (np.abs(sums - y[rows]) < ROUNDING * np.abs(y[rows])).any(axis=0)


def _closing_rows(numbers: list[np.ndarray]) -> tuple[float, list[int]]:
    """The last rows that are statistics of those above, and the chance that data look so."""
    size, best = len(numbers[0]), (1.0, list[int]())
    for start in reversed(range(max(LEAST_ABOVE, size - MOST_CLOSING), size)):
        matches = np.array(True)
        for column in numbers:
            matches = matches & _are_statistics(column[start:], column[:start])
            if not matches[0].any():
                break
        else:
            kinds = {start + i: row.argmax() for i, row in enumerate(matches) if row.any()}
            # A statistic that comes twice is no better evidence than one.
            chances = {kind: _chance(numbers, start, row) for row, kind in kinds.items()}
            chance = math.prod(chances.values())
            if chance < best[0] and (chance < SURE or len(kinds) == size - start):
                best = chance, list(kinds)
    return best


def _are_statistics(cells: np.ndarray, above: np.ndarray) -> np.ndarray:
    """For each cell and each statistic, whether they agree to its digits. A gap agrees with all."""
    above = np.sort(above)[: np.count_nonzero(above == above)]
    if (count := len(above)) < 2:
        return np.isnan(cells)[:, None]
    total, median, deviation = above.sum(), above[[count // 2, ~(count // 2)]].mean(), above.std()
    spreads = deviation, deviation * math.sqrt(count / (count - 1))
    statistics = np.array([total, total / count, median, above[0], above[-1], count, *spreads])
    slack = np.array([[0.501 * _last_digit(cell) + 1e-12 * abs(cell)] for cell in cells])
    agree = np.abs(cells[:, None] - statistics) <= slack
    agree[:, 0] |= np.abs(cells - total) < ROUNDING * abs(total)
    return agree | np.isnan(cells)[:, None]


def _chance(numbers: list[np.ndarray], start: int, row: int) -> float:
    """That a datum hits the row's numbers, by how densely the data lie around them."""
    chances, is_copy = set(), np.ones(start, bool)
    for column in numbers:
        is_copy &= column[:start] == column[row]
        gaps = np.sort(np.abs(column[:start] - column[row]))[: np.isfinite(column[:start]).sum()]
        if len(gaps) and np.isfinite(gaps[0]):
            digit, near = _last_digit(column[row]), math.isqrt(len(gaps) - 1) + 1
            step = digit * max(1, math.gcd(*map(int, np.fmin(gaps[:99] / digit, 1e18).round())))
            room = ROUNDING * abs(column[row])
            if step < abs(column[row] - np.nansum(column[:start])) < room:  # only nearly the sum
                step = 2 * room
            density = near * step / (2 * gaps[near - 1] + step)
            density *= min(1, (gaps[-1] - gaps[0] + step) / (gaps[0] + step))  # far outside
            # One tie is the statistic's own source, unless the row just repeats the last value.
            ties = (gaps < step / 2).sum() - (abs(column[start - 1] - column[row]) >= step / 2)
            chances.add(max(density, ties) / len(gaps))
    if (copies := is_copy.sum()) > LEAST_ABOVE:  # so common a row is a datum, or changes nothing
        return 1
    # Columns go together, so the most telling counts in full, the next by half, and no others.
    first, second, *_ = [*sorted(chances), 1, 1]
    return min(0.99, STATISTICS * max(first * second**0.5, copies / start, COPIED * (copies > 0)))


def _last_digit(number: float) -> float:
    exponent = Decimal(f"{number:.15g}").as_tuple().exponent
    return 10.0 ** max(-300, min(exponent, 0)) if isinstance(exponent, int) else 1
