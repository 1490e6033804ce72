"""From columns to numbers: missing values, flags, units and decimal marks."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cache, cached_property

import numpy as np

from ncgfast._text import counted, on_lines
from ncgfast.tables.cells import is_missing, read_number
from ncgfast.tables.columns import PLAIN, Column
from ncgfast.tables.layout import end_above
from ncgfast.tables.request import Note, Request

# What weather services and others write for a missing value.
USUAL_CODES = {-9.99, -99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -32768}
USUAL_CODES |= {99, 99.9, 99.99, 999, 999.9, 9999, 9999.9, 99999, 999999}
HUGE_CODE = 1e20
IF_NONE = "list it after --na if it means none"
# A number with a bound's sign or a long unit. Up to a dozen, such as doses, may be categories.
MEASURE = re.compile(r"[<>=~\u2248\u2264\u2265 ]*[-+]?\d+(?:[.,]\d+)*(\D*).*")
MOST_GRADES = 12


class Reading:
    """A column's texts, sorted by their codes into numbers and words. The rest are missing."""

    def __init__(self, column: Column, request: Request) -> None:
        self.column, self.na = column, request.na
        texts = ((c, text) for c, text in column.distinct() if not is_missing(text, request.na))
        read = {code: read_number(text) for code, text in texts}
        self.numbers = {code: number for code, number in read.items() if number}
        self.words = [code for code, number in read.items() if not number]
        self.flagged = [code for code, number in self.numbers.items() if number.flag]
        bare = [code for code, number in self.numbers.items() if not number.flag]
        # How many rows have a number without a flag.
        self.bare_count = np.count_nonzero(column.codes == PLAIN) + column.counts[bare].sum()

    def holds_numbers(self, counts_flagged: bool) -> bool:
        """Whether words are not the majority."""
        words, flagged = (self.column.counts[codes].sum() for codes in (self.words, self.flagged))
        # Without any bare number, 3a and 1st are names.
        is_sure = self.bare_count or any(self.numbers[c].is_surely_flag for c in self.flagged)
        return words <= self.bare_count + (flagged if counts_flagged and is_sure else -flagged)

    def refuse_as_categories(self) -> None:
        """However many rows have words, they are no categories if most values are numbers."""
        column, odd = self.column, [*self.words, *self.flagged]
        bare = len(self.numbers) - len(self.flagged) + len({*column.values[column.codes == PLAIN]})
        units = Counter(m[1] for code in odd if (m := MEASURE.fullmatch(column.texts[code])))
        alike = max([0, *(count for count in units.values() if count > MOST_GRADES)])
        if odd and bare + alike > len(odd) - alike:
            raise ValueError(
                f"{column.place(column.first(min(odd)))} is no plain number, in a column of "
                f"numbers; correct it, {IF_NONE}, or name the column after --categorical"
            )

    @cached_property
    def proofs(self) -> dict[str, int]:
        """For each decimal mark, the code of the first text that can only be read with it."""
        certain = [(n.mark, code) for code, n in self.numbers.items() if n.mark and n.is_certain]
        return dict(reversed(certain))

    @cached_property
    def units(self) -> dict[str, int]:
        """For each unit, the code of its first text. Letters are units if no number is bare."""
        units = {"": PLAIN} if (self.column.codes == PLAIN).any() else {}
        for code, number in self.numbers.items():
            is_unit = not self.bare_count and number.flag.strip("([])").isalpha()
            units.setdefault(number.unit or (number.flag if is_unit else ""), code)
        return units

    @np.errstate(over="ignore")
    def values(self, mark: str) -> np.ndarray:
        """With that decimal mark. Words are NaN."""
        column, known = self.column, np.full(len(self.column.texts) + 1, np.nan)
        for code, number in self.numbers.items():
            is_grouped = not number.is_certain and number.mark != mark
            known[code] = round(1000 * number.value, 0) if is_grouped else number.value
        values, is_plain = column.values, column.codes == PLAIN
        values[~is_plain] = known[column.codes[~is_plain]]  # those places were free
        if (grouped := is_plain & (column.doubts != 0) & (column.doubts != ord(mark))).any():
            values = np.where(grouped, np.round(1000 * values), values)
        codes = np.array([n.value for n in map(read_number, self.na) if n and not n.flag])
        is_code = np.isin(values, np.r_[codes, codes.astype(np.float32)])  # as Parquet may store
        return np.where(is_code, np.nan, values) if is_code.any() else values


def read_numbers(
    readings: dict[int, Reading],
    delimiter: str,
    others: Callable[[], list[Column]],
    request: Request,
    note: Note,
) -> tuple[dict[int, np.ndarray], dict[int, str]]:
    """The values of each column, with NaN for missing ones; and each one's decimal mark.
    `others` reads the rest of the table, should its evidence be needed."""

    @cache
    def in_table() -> set[str]:
        every = [*readings.values(), *(Reading(column, request) for column in others())]
        return {mark for one in every if one.holds_numbers(True) for mark in one.proofs}

    values, marks = {}, {}
    for j, reading in readings.items():
        _check_units(reading, note)
        _check_words(reading, readings.values(), request, note)
        marks[j] = request.decimal or _decimal_mark(reading, delimiter, in_table, note)
        for other, code in reading.proofs.items():
            if other != marks[j]:
                raise ValueError(
                    f"{reading.column.place(reading.column.first(code))} has the decimal mark "
                    f"{other!r}, but the column is read with {marks[j]!r}"
                )
        values[j] = reading.values(marks[j])
        _suspect_codes(reading.column, values[j], note)
    return values, marks


def _check_words(reading: Reading, every: Iterable[Reading], request: Request, note: Note) -> None:
    column = reading.column
    if reading.words:
        row = column.first(reading.words[0])
        if row and all(other.column.codes[row] in other.words for other in every):
            raise ValueError(f"{column.place(row)} is no number; {end_above(column.lines[row])}")
        raise ValueError(
            f"{column.place(row)} is not a finite number; correct the cell, {IF_NONE}, "
            "or leave the column out with --exclude"
        )
    if not reading.flagged:
        return
    flag = reading.numbers[reading.flagged[0]].flag
    if not request.ignore_flags:
        raise ValueError(
            f"{column.place(column.first(reading.flagged[0]))} is a number with the flag "
            f"{flag!r}; to read it as that number, set --ignore-flags. If the column holds "
            "categories, name it after --categorical"
        )
    count = column.counts[reading.flagged].sum()
    note(f"ignored flags such as {flag!r} on {counted(count, 'number')} in column {column.name!r}")


def _check_units(reading: Reading, note: Note) -> None:
    """A unit can be dropped only if every number in the column has the same one."""
    column, units = reading.column, reading.units
    if len(units) > 1:
        one, another, *_ = sorted(map(column.first, units.values()))
        raise ValueError(
            f"{column.place(another)} has another unit than line {column.lines[one]}; "
            "write the column in one unit, or leave it out with --exclude"
        )
    if any(units):
        note(f"column {column.name!r} is in units of {next(iter(units))}")


def _decimal_mark(
    reading: Reading, delimiter: str, in_table: Callable[[], set[str]], note: Note
) -> str:
    """Ask the column's own cells, then the other columns, then the delimiter."""
    column = reading.column
    if reading.proofs:
        return min(reading.proofs, key=lambda mark: column.first(reading.proofs[mark]))
    doubtful = {n.mark: code for code, n in reversed(reading.numbers.items()) if not n.is_certain}
    if not doubtful:
        return "."
    own, in_file = min(doubtful), in_table()  # a comma, if there is one
    row, fraction = column.first(doubtful[own]), reading.numbers[doubtful[own]].value
    point, comma = (fraction if mark == own else 1000 * fraction for mark in ".,")
    # A program that writes three decimals writes them for whole numbers too.
    whole = np.abs(column.values[(column.codes == PLAIN) & (column.doubts == 0)])
    hundreds = {*whole[(whole >= 100) & (whole < 1000)]} - USUAL_CODES
    if len(in_file) == 1:
        (mark,) = in_file
    elif not in_file and own == "." and delimiter != ";" and len(hundreds) < 2:
        mark = "."
    else:
        raise ValueError(
            f"{column.place(row)} may be {point:g} or {comma:g}; "
            "set --decimal point or --decimal comma"
        )
    is_unusual = (delimiter == ";" and mark == ".") or (not in_file and delimiter != ",")
    if mark != own or is_unusual or len(whole):
        value = point if mark == "." else comma
        note(f"{column.place(row)} was read as {value:g}; if that is wrong, set --decimal")
    return mark


def _suspect_codes(column: Column, values: np.ndarray, note: Note) -> None:
    """A usual code is suspect if it lies farther from the other values than they spread."""
    for code in np.fmin.reduce(values), np.fmax.reduce(values):
        if float(f"{code:.7g}") in USUAL_CODES or abs(code) >= HUGE_CODE:
            others = values[(values != code) & ~np.isnan(values)]
            if not len(others) or np.abs(others / 2 - code / 2).min() > np.ptp(others / 4):
                note(
                    f"column {column.name!r} has {code:g} on "
                    f"{on_lines(column.lines[values == code])}; if that means none, "
                    f"set --na{'=' if code <= -HUGE_CODE else ' '}{code:.15g}"
                )
