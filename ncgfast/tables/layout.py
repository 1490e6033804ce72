"""From text to cells: find the delimiter, the header and the rows of data."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

from ncgfast.robust.inputs import MOST_COEFFICIENTS

# A tie goes to the earlier one, since commas and spaces also occur inside cells.
DELIMITERS = "\t;|, "
HEADER_SEARCH_ROWS = 200
# Very long rows would make that search slow, so it ends three lines past this many characters.
HEADER_SEARCH_CHARACTERS = 500_000
THREE_LINES = re.compile(r"[^\r\n]*[\r\n]*" * 3)
NAMES_SHOWN = 30
TOTAL = re.compile(r"(totals?|grand total|sum|average|mean)( ?\(.*\))?:?")

Row = tuple[int, list[str]]


def fold(text: str) -> str:
    """The form in which names are compared: blind to letter case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


@dataclass(frozen=True)
class Table:
    """Rows of trimmed cells, each as wide as `names`, with their line numbers in the file."""

    names: list[str]
    rows: list[list[str]]
    lines: list[int]
    delimiter: str

    def find(self, name: str) -> int:
        """The position of a column. An exact match wins over a folded one."""
        found = [j for j, other in enumerate(self.names) if other == name]
        found = found or [j for j, other in enumerate(self.names) if fold(other) == fold(name)]
        if not found:
            raise _no_such_column(name, self.names)
        if len(found) > 1:
            raise ValueError(
                f"columns {found[0] + 1} and {found[1] + 1} are both named {name!r}; rename one"
            )
        return found[0]

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def place(self, row: int, column: int) -> str:
        """Name a cell and its content, for a message."""
        return f"line {self.lines[row]}, column {self.names[column]!r}: {self.rows[row][column]!r}"


def split_table(
    text: str,
    known_name: str,
    delimiter: str | None,
    note: Callable[[str], None],
    most_columns: int | None = None,
) -> Table:
    """Split `text` into a table, whose header is the row that holds `known_name`."""
    delimiter, header_line, names = _find_header(text, known_name, delimiter or DELIMITERS)
    if most_columns and (count := sum(map(bool, names))) > most_columns:
        raise ValueError(
            f"the table has {count} columns, but a fit has at most {MOST_COEFFICIENTS} "
            "coefficients; choose some with --predictors"
        )
    if header_line > 1:
        note(f"the header is on line {header_line}; what stands above it was skipped")
    body = [row for row in _rows(text, delimiter, strict=True) if row[0] > header_line]
    footers = list(takewhile(lambda row: _is_footer(row[1], body), reversed(body)))
    for line, cells in footers:
        note(f"skipped line {line}, a total or a footnote: {_label(cells)!r}")
    del body[len(body) - len(footers) :]

    rows, lines = [], []
    hashes_are_labels = 2 * sum(cells[0].startswith("# ") for _, cells in body) > len(body)
    for line, cells in body:
        remark = cells[0].startswith("# ") and not hashes_are_labels
        if remark or (cells[0].startswith("#") and len(cells) < _width(names)):
            note(f"skipped line {line}, a comment")
            continue
        if len(cells) < _width(names) or any(cells[len(names) :]):
            raise ValueError(
                f"line {line} has {len(cells)} cells, but the header has {len(names)}; "
                f"look for a missing or an unquoted {delimiter!r}"
            )
        rows.append(cells[: len(names)] + [""] * (len(names) - len(cells)))
        lines.append(line)
    if joined := [line for line, cells in body if any("\n" in cell for cell in cells)]:
        note(
            f"{len(joined)} rows have quotes that run over several lines, from line {joined[0]}; "
            "if those are ditto marks, rows are lost"
        )
    if not rows:
        raise ValueError(f"there are no rows below the header on line {header_line}")
    return Table(names, rows, lines, delimiter)


def _rows(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    """Each row that is not empty, with the line on which it starts."""
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    elif strict:
        # The strict reader catches unclosed quotes, but refuses padding after a closed one.
        padding = re.compile(f'" +(?={re.escape(delimiter)}|$)')
        lines = (padding.sub('"', line) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            cells = [cell.strip().strip("\u200b\ufeff") for cell in cells]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ValueError(f"line {line}: {error}; look for an unclosed quote") from None


def _find_header(text: str, known_name: str, delimiters: str) -> tuple[str, int, list[str]]:
    """Of all rows that could be the header, take the one that the most rows below it fit."""
    if last_lines := THREE_LINES.match(text, HEADER_SEARCH_CHARACTERS):
        text = text[: last_lines.end()]
    best, best_score = None, (False, False, 0)
    for delimiter in delimiters:
        rows = list(islice(_rows(text, delimiter, strict=False), HEADER_SEARCH_ROWS))
        widths = [(_width(cells), len(cells)) for _, cells in rows]
        for i, (line, names) in enumerate(rows):
            fitting = sum(used <= len(names) and widths[i][0] <= n for used, n in widths[i + 1 :])
            named = fold(known_name) in map(fold, names)
            several = sum(map(bool, names)) > 1
            # A title may hold the name as a word, so spaces count only if most rows agree.
            if delimiter == " " and 2 * fitting < len(rows) - i:
                continue
            score = (named and several, several, fitting)
            if best is None or score > best_score:
                best, best_score = (delimiter, line, names), score
    if best is None:
        raise ValueError("the file is empty")
    if not best_score[1]:
        raise ValueError("the file has only one column; if it has more, set --delimiter")
    if not best_score[0]:
        raise _no_such_column(known_name, best[2])
    return best


def _width(cells: list[str]) -> int:
    """The number of cells, up to the last that is filled."""
    return max(j for j, cell in enumerate(cells, 1) if cell)


def _label(cells: list[str]) -> str:
    return next(filter(None, cells))


def _is_footer(cells: list[str], body: list[Row]) -> bool:
    first, *others = filter(None, cells)
    if not others and " " in first and not first[0].isdigit():
        return True
    # A label that other rows share is a category, not a total.
    label = fold(first)
    return bool(TOTAL.fullmatch(label)) and sum(fold(_label(c)) == label for _, c in body) == 1


def _no_such_column(name: str, names: list[str]) -> ValueError:
    shown = ", ".join(map(repr, names[:NAMES_SHOWN]))
    rest = f" and {len(names) - NAMES_SHOWN} more" if len(names) > NAMES_SHOWN else ""
    return ValueError(f"no column is named {name!r}; the header has {shown}{rest}")
