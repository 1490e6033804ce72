"""The grammar of a cell: a missing value, a number in some country's style, a comment or a word."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

MISSING_TEXT = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "\\n"}
# In a text column, these could be categories. Eurostat puts a flag after its colon.
MISSING_NUMBER = re.compile(
    r"n\.a\.|#na|-nan|none|nil|missing|:( ?[a-z]{1,3})?|[-.*?_\N{EN DASH}\N{EM DASH}\u2026]+"
)
COMMENT_MARK = re.compile(r"(?:#+|%+|//)\s*")
UNIT = re.compile(r"\s*([$€£¥%])\s*")
GROUPING = re.compile("[ '\N{RIGHT SINGLE QUOTATION MARK}\xa0\u2009\u202f]")
# For each decimal mark: the other mark, which may group digits, and the form of a number.
SYNTAX = {
    mark: (
        other,
        re.compile(
            rf"[+-]?(?:[1-9]\d{{0,2}}(?:[{other} ]\d{{2,3}})*[{other} ]\d{{3}}(?:[{mark}]\d*)?"
            rf"|(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+|[dD][+-]\d+)?)"
        ),
    )
    for mark, other in (".,", ",.")
}
# What statistics offices put after a number that is provisional, say. A lone letter that touches
# it, or a short word, may just as well be part of a name: 3a, 1st.
FLAG = re.compile(
    r"(?<=[\d%])(?:(?P<sure> ?[*#\u2020]+| [A-Za-z]| ?[(\[][A-Za-z]{1,3}[)\]])| ?[A-Za-z]{1,3})$"
)
# Other letters after a number may be its unit or its multiplier: 3 t, 1.0k.
STATUS_LETTERS = re.compile(r" [bdsu]| ?[eprEPR]| [bde][ep]")
# The plain numbers that have both forms: 1.234 and 1,234 may each be a fraction or a whole number.
DOUBTFUL = re.compile(r"\s*[+-]?[1-9]\d{0,2}[.,]\d{3}\s*")
SIMPLE = re.compile(r"-?\d{1,30}([.,]\d{1,30})?")
OTHER_SIGNS = str.maketrans("\N{MINUS SIGN}\uff0d\uff0e\uff0c", "--.,")  # and the full-width ones
LONGEST_NUMBER = 400
FORMULA_STARTS = ("=", "+", "-", "@")
APART = "\0"  # no cell holds it


class Number(NamedTuple):
    """`value` takes `mark`, if any, for the decimal mark. Unless that is certain, as it is not
    in 1,234, the number may be a thousand times as large."""

    value: float
    mark: str = ""
    is_certain: bool = True
    unit: str = ""
    flag: str = ""
    is_surely_flag: bool = False


def fold(text: str) -> str:
    """The form in which names are compared: blind to letter case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def trim(cell: str) -> str:
    cell = cell.strip().strip("\u200b\ufeff")
    # The apostrophe that keeps a spreadsheet from running a cell is no part of it.
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell


def is_missing(cell: str, na: Sequence[str] = (), among_words: bool = False) -> bool:
    if cell.lower() in MISSING_TEXT or cell in map(str.strip, na):
        return True
    return not among_words and bool(MISSING_NUMBER.fullmatch(cell.lower()))


def is_comment(cells: list[str]) -> bool:
    """A single mark that touches what follows may start a label: #3."""
    mark = COMMENT_MARK.match(cells[0])
    return mark is not None and (mark.end() > 1 or len(cells[0]) == 1)


def is_number(cell: str) -> bool:
    if SIMPLE.fullmatch(cell):  # most are, and `read_number` takes ten times as long
        return True
    number = read_number(cell)
    return number is not None and (number.is_surely_flag or not number.flag)


def is_word(cell: str) -> bool:
    return not (is_number(cell) or is_missing(cell))


@lru_cache(2**14)
def read_number(cell: str) -> Number | None:
    if len(cell) > LONGEST_NUMBER:
        return None
    flag, unit = FLAG.search(cell), UNIT.search(cell)
    bare = UNIT.sub("", cell[: flag.start()] if flag else cell, count=1)
    bare = GROUPING.sub(" ", bare).translate(OTHER_SIGNS)
    # Accountants write a negative number in brackets, and 0 as a dash beside the currency.
    if bare.startswith("(") and bare.endswith(")"):
        bare = f"-{bare[1:-1]}"
    elif unit and unit[1] != "%" and bare == "-":
        bare = "0"
    values = {mark: value for mark in ".," if math.isfinite(value := _parse(bare, mark))}
    if not values:
        return None
    marks = [mark for mark in values if len(values) == 1 or mark in bare]
    is_unit = flag and flag[0].strip().isalpha() and not STATUS_LETTERS.fullmatch(flag[0])
    suffix = flag[0].strip() if flag else ""
    return Number(
        values[marks[0] if marks else "."],
        marks[0] if marks else "",
        len(values) == 1 or not marks,
        (unit[1] if unit else "") + (suffix if is_unit else ""),
        suffix,
        bool(flag and flag["sure"]),
    )


def plain_numbers(joined: str, mark: str) -> np.ndarray:
    """A short cut for many cells, joined by APART: NaN for those that need `read_number`."""
    joined = joined.replace("_", "?")  # which float() would take for a digit group
    cells = (joined if mark == "." else joined.replace(".", "?").replace(",", ".")).split(APART)
    try:
        values = np.array(cells, float)
    except ValueError:
        values = np.array(list(map(_plain_number, cells)))
    return np.where(np.isinf(values), np.nan, values)


def _plain_number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def _parse(cell: str, mark: str) -> float:
    other, number = SYNTAX[mark]
    if not number.fullmatch(cell):
        return math.nan
    digits = cell.replace(other, "").replace(" ", "").replace(mark, ".")
    return float(digits.lower().replace("d", "e"))
