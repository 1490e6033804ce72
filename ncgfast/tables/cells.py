"""What one cell says: nothing, a number in some country's style, or a word."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

MISSING_TEXT = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "\\n"}
# In a text column, these could be categories. Eurostat puts a flag after its colon.
MISSING_NUMBER = re.compile(
    r"n\.a\.|#na|-nan|none|nil|missing|:( ?[a-z]{1,3})?|[-.*?_\N{EN DASH}\N{EM DASH}\u2026]+"
)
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
SIMPLE = re.compile(r"-?\d{1,30}([.,]\d{1,30})?")
OTHER_SIGNS = str.maketrans("\N{MINUS SIGN}\uff0d\uff0e\uff0c", "--.,")  # and the full-width ones
LONGEST_NUMBER = 400
FORMULA_STARTS = ("=", "+", "-", "@")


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


def lacks_number(cell: str) -> bool:
    return cell.lower() in MISSING_TEXT or bool(MISSING_NUMBER.fullmatch(cell.lower()))


def is_number(cell: str) -> bool:
    if SIMPLE.fullmatch(cell):  # most are, and `read_number` takes ten times as long
        return True
    number = read_number(cell)
    return number is not None and (number.is_surely_flag or not number.flag)


def is_word(cell: str) -> bool:
    return not (is_number(cell) or lacks_number(cell))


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
    return Number(
        values[marks[0] if marks else "."],
        marks[0] if marks else "",
        len(values) == 1 or not marks,
        unit[1] if unit else "",
        flag[0].strip() if flag else "",
        bool(flag and flag["sure"]),
    )


def _parse(cell: str, mark: str) -> float:
    other, number = SYNTAX[mark]
    if not number.fullmatch(cell):
        return math.nan
    digits = cell.replace(other, "").replace(" ", "").replace(mark, ".")
    return float(digits.lower().replace("d", "e"))
