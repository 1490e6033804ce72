"""Read the top of a table: find the data by their shape, and the names that fit them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, pairwise

import numpy as np

from ncgfast._text import counted
from ncgfast.tables.cells import COMMENT_MARK, fold, is_comment, is_number, is_word
from ncgfast.tables.layout import (
    JUDGED_CELLS,
    NO_HEADER,
    Layout,
    end_above,
    excerpt,
    fits,
    no_such_column,
)
from ncgfast.tables.request import Note, Request
from ncgfast.tables.rows import Row, Ruler, split_top, top_lines

# A tie goes to the earlier one, since commas and spaces also occur inside cells.
DELIMITERS = "\t;|, "
MOST_COLUMNS = 1_000_000
MOST_HEADERS = 20  # rows that hold the response's name, and are tried as the header
MOST_SUBHEADINGS = 3  # rows between the header and the data
# Where spaces are the delimiter, a unit in brackets is no name, and these words mark a sentence.
UNIT = re.compile(r"\(.*\)|\[.*\]")
MARKS = "!*;~>@$&/ "  # before the names
WIDEST_ALIGNED = 5000  # characters
LINKING_WORDS = {"vs", "vs.", "versus", "against", "of", "and", "the", "="}


@dataclass(frozen=True)
class _Header:
    """One way to read one row as the names."""

    delimiter: str
    row: Row
    names: list[str]
    below: list[Row]
    remark: str = ""
    ruler: Ruler | None = None
    rival: int | None = None  # an earlier line that would do as well, and means something else

    @cached_property
    def data(self) -> list[Row]:
        rows = [row for row in self.below if not is_comment(row.cells)] or self.below
        return [row for row in rows if any(map(is_number, row.cells[:JUDGED_CELLS]))] or rows

    @cached_property
    def fitting(self) -> list[list[str]]:
        return [cells for _, cells in self.data if fits(cells, self.names)]

    @property
    def is_sound(self) -> bool:
        return 2 * len(self.fitting) >= len(self.data)

    @property
    def is_remark(self) -> bool:
        return bool(COMMENT_MARK.match(self.row.cells[0]))

    @property
    def is_near(self) -> bool:
        """Whether the data follow closely. A sentence far above may fit the columns by chance."""
        between = [
            cells
            for line, cells in self.below
            if line < self.data[0].line and any(map(str.isalnum, "".join(cells)))
        ]
        comments = sum(bool(COMMENT_MARK.match(cells[0])) for cells in between)
        if self.is_remark and self.delimiter == " " and comments > 1:
            return False
        return len(between) - comments <= MOST_SUBHEADINGS


def find_layout(text: bytes, request: Request, note: Note) -> Layout:
    first_line = (request.skip or 0) + 1
    lines = top_lines(text, first_line)
    whole = "".join(lines)
    if not whole.strip():
        raise ValueError("nothing is left after --skip" if request.skip else "the file is empty")
    delimiters = request.delimiter or [d for d in DELIMITERS if d in whole or d == " "]
    _check_width(lines, delimiters)
    tops = {delimiter: split_top(lines, first_line, delimiter) for delimiter in delimiters}
    if not request.header:
        return _without_header(tops, request, note)
    headers = [
        header
        for delimiter, rows in tops.items()
        if (header := _best_header(delimiter, rows, dict(enumerate(lines, first_line)), request))
    ]
    if not headers:
        raise _explain_absence(tops, request.response)
    header = max(headers, key=lambda header: (*_merit(header, request), _has_predictors(header)))
    if not header.is_sound:
        rows = (row for row in header.below if row.line >= header.data[0].line)
        line, cells = next(row for row in rows if row.cells not in header.fitting)
        raise ValueError(
            f"the names do not fit the cells: line {header.row.line} has {len(header.names)} "
            f"names, but line {line} has {counted(len(cells), 'cell')}; mend it, or {NO_HEADER}"
            + (f"; {end_above(line)}" if line > header.data[0].line else "")
        )
    if header.rival not in (None, header.row.line):
        raise ValueError(
            f"lines {header.rival} and {header.row.line} could both be the header: set --skip to "
            "the number of lines above the right one"
        )
    _check_numbers_as_names(header, request, note)
    if header.row.line > first_line:
        note(f"the header is on line {header.row.line}; what stands above it was skipped")
    if header.remark:
        note(header.remark)
    return _below(header, note)


def _best_header(
    delimiter: str, rows: list[Row], lines: dict[int, str], request: Request
) -> _Header | None:
    name = fold(request.response)
    places = (i for i, row in enumerate(rows) if name in fold(" ".join(row.cells)))
    headers = (
        header
        for i in places
        if not _is_among_data(rows, i, request.response)
        for header in _readings(delimiter, rows[i], rows[i + 1 :], lines, request)
        if sum(map(bool, header.names)) > 1 and name in map(fold, header.names)
    )

    def rank(header: _Header) -> tuple[int, ...]:
        start = header.data[0].line if header.data else header.row.line  # the first, if it recurs
        filled = sum(map(bool, header.names))
        return *_merit(header, request), filled, len(header.fitting), -start, not header.is_remark

    candidates = list(islice(headers, MOST_HEADERS))
    best = max(candidates, key=rank, default=None)
    if best is None or (best.data and delimiter == " " and not best.is_near):
        return None
    # Several may stand above the same data. With --skip, the user has pointed at the first.
    best_rank = rank(best)
    tied = [header for header in candidates if rank(header) == best_rank]
    if request.skip is not None:
        return tied[0]
    columns = {list(map(fold, header.names)).index(name) for header in tied}
    return replace(tied[-1], rival=tied[0].row.line if len(columns) > 1 else None)


def _merit(header: _Header, request: Request) -> tuple[bool, bool, int]:
    found = set(map(fold, request.names)) & set(map(fold, header.names))
    return header.is_sound, bool(header.data) and header.is_near, len(found)


def _has_predictors(header: _Header) -> bool:
    return any(_count_numbers(cells) > 1 for cells in header.fitting)


def _readings(
    delimiter: str, row: Row, below: list[Row], lines: dict[int, str], request: Request
) -> Iterator[_Header]:
    names = row.cells
    mark = COMMENT_MARK.match(names[0])
    is_name = names[0][1:].startswith(" of ") or fold(names[0]) in map(fold, request.names)
    if mark and not is_name:
        if rest := names[0][mark.end() :]:
            names = [rest, *names[1:]]
        elif delimiter == " ":
            names = names[1:]
    is_sentence = delimiter == " " and len(names) > 2 and bool(LINKING_WORDS & set(names[1:-1]))
    if delimiter == " ":
        names = names[:1] + [name for name in names[1:] if not UNIT.fullmatch(name)]
    plain = _Header(delimiter, row, names, below)
    asked = set(map(fold, request.names))
    if names and fold(names[0]) not in asked and fold(bare := names[0].lstrip(MARKS)) in asked:
        plain = replace(plain, names=[bare, *names[1:]])
    others = list(_other_names(plain, lines)) if names and not plain.is_sound else []
    may_align = delimiter == " " and names and plain.data and not is_sentence
    aligned = _aligned(plain, lines) if may_align else None
    if aligned and any(other.is_sound and other.names != aligned.names for other in others):
        aligned = None
    if aligned and not aligned.names[0] and not asked <= set(map(fold, aligned.names)):
        aligned = None  # more likely, the header stands too far right
    if aligned and plain.is_sound and not request.delimiter and _is_shifted(plain, aligned):
        yield replace(aligned, remark=f"{aligned.remark}; if not, set --delimiter space")
    elif aligned and (aligned.names == names or not plain.is_sound):
        yield aligned if aligned.fitting != plain.fitting else replace(aligned, remark="")
    else:
        yield from others if is_sentence else [plain, *others]


def _other_names(plain: _Header, lines: dict[int, str]) -> Iterator[_Header]:
    names, row = plain.names, plain.row
    if names[0].endswith(":") or not names[0][:1].isalnum():  # a label, such as "Data:" or "~A"
        yield replace(plain, names=names[1:])
    if plain.delimiter == " ":  # names that hold single spaces
        yield replace(plain, names=re.split(r"\s{2,}|\t", lines[row.line].strip().lstrip("#% ")))
    if row.cells in (names, ["#", *names]) and _has_row_names(plain, lines):
        remark = "the rows have one cell more than the header, so the names start at column 2"
        yield replace(plain, names=["", *names], remark=remark)


def _is_shifted(plain: _Header, aligned: _Header) -> bool:
    """A name of two words and a cell of two may make the counts agree, and shift the rest."""
    full = {line for line, cells in plain.data if len(cells) == len(plain.names)}
    shapes = [[len(c.split()) for c in cells] for line, cells in aligned.data if line in full]
    return 2 * shapes.count([len(name.split()) for name in aligned.names]) < len(shapes)


def _aligned(plain: _Header, lines: dict[int, str]) -> _Header | None:
    """Cut between the header's words, where the rows below have their widest common blank."""
    head = lines[plain.row.line].rstrip()
    if "  " not in head or "\t" in head or '"' in head or len(head) > WIDEST_ALIGNED:
        return None
    # What the plain reading took for a mark or a unit is no name here either.
    start = head.find(plain.names[0])
    words = re.split("( +)", head[start:])
    head = " " * start + "".join(w if w in plain.names else " " * len(w) for w in words).rstrip()
    texts = [lines[row.line].rstrip().ljust(len(head))[: len(head)] for row in plain.data]
    ink = (np.array(texts).view("U1").reshape(len(texts), -1) != " ").sum(axis=0)
    common = "".join(np.where(ink > len(texts) // 10, "x", " "))  # a footnote may cross them
    cuts = [0]
    for gap in re.finditer(" +", head):
        blanks = list(re.compile(" +").finditer(common, *gap.span()))
        is_first = not ink[cuts[-1] : gap.start()].any()  # a word with nothing below it
        if blanks and not (is_first and len(gap[0]) == 1):
            start, end = max(blanks, key=lambda blank: len(blank[0])).span()
            cut = start + int(ink[start:end].argmin())
            cuts += [cut] if gap.start() or ink[:cut].any() else []
    if len(cuts) > 1 and not ink[cuts[-1] :].any() and "  " not in head[cuts[-1] - 1 :]:
        cuts.pop()
    ruler = Ruler(cuts[1:])
    names = [head[a:b].strip() for a, b in pairwise([*cuts, len(head)])]
    rows = list(filter(None, (ruler.cells(lines[row.line]) for row in plain.data)))
    if len(names) < 2 or "  " in "|".join(names) or len(rows) < 0.9 * len(texts):
        return None
    # Where the counts agree, a name with nothing below it shows a header that is out of line.
    if plain.is_sound and not all(map(any, zip(*rows, strict=True))):
        return None
    remark = "names and cells were matched by their places in the line"
    below = [ruler.quote(text) for line, text in lines.items() if line > plain.row.line]
    return _Header(" ", plain.row, names, split_top(below, plain.row.line + 1, " "), remark, ruler)


def _has_row_names(header: _Header, lines: dict[int, str]) -> bool:
    """As R writes them: all different, and quoted, or words, or the numbers from 1."""
    firsts = [row.cells[0] for row in header.data]
    if len(set(firsts)) < len(firsts):
        return False
    if all(lines[row.line].lstrip().startswith('"') for row in header.data):
        return True
    is_counted = firsts == [str(number) for number in range(1, len(firsts) + 1)]
    # Between commas, an extra cell is more likely a number's decimals.
    return header.delimiter != "," and (is_counted or all(map(is_word, firsts)))


def _is_among_data(rows: list[Row], i: int, name: str) -> bool:
    """A number can be a name, as a year can. But not below another row of the same shape."""
    cells = rows[i].cells
    return is_number(name) and any(
        len(other) == len(cells) and other.count("") <= cells.count("") for _, other in rows[:i]
    )


def _check_numbers_as_names(header: _Header, request: Request, note: Note) -> None:
    names = list(filter(None, header.names[:JUDGED_CELLS]))
    if not is_number(request.response) or request.skip is not None:
        return
    counts_up = all(map(str.isdecimal, names)) and all(
        (len(a), a) < (len(b), b) for a, b in pairwise(names)
    )
    if all(map(is_number, names)) and not counts_up:
        raise ValueError(
            f"line {header.row.line} holds only numbers. If they are names, set --skip "
            f"{header.row.line - 1}; if they are data, {NO_HEADER}"
        )
    note(f"the numbers on line {header.row.line} are taken for names; if they are not, {NO_HEADER}")


def _below(header: _Header, note: Note) -> Layout:
    """Pass over what lies between the names and the numbers, such as units."""
    shape = Layout(header.delimiter, header.names, 0, header.fitting)
    heading, line = [header.row.cells], header.row.line + 1
    for line, cells in header.below:
        own = shape.in_number_columns(cells)
        is_odd = any(map(is_word, own)) or not fits(cells, header.names)
        if len(heading) > MOST_SUBHEADINGS or not is_odd or line == header.data[0].line:
            break
        note(f"skipped line {line}, between the names and the numbers: {excerpt(cells)}")
        heading.append(cells)
    return Layout(header.delimiter, header.names, line, header.fitting, heading, header.ruler)


def _data_by_shape(tops: dict[str, list[Row]]) -> tuple[str, list[Row], int]:
    """The delimiter and the rows of one width that give the most numbers; and the first line on
    which numbers are no fewer than the words that stand in their place."""
    blocks: dict[tuple[str, int], list[Row]] = {}
    for delimiter, rows in tops.items():
        for row in rows:
            if len(row.cells) > 1 and not is_comment(row.cells):
                blocks.setdefault((delimiter, len(row.cells)), []).append(row)
    if not blocks:
        raise ValueError("the table has only one column; if it is text with more, set --delimiter")
    best = max(blocks, key=lambda key: sum(_count_numbers(row.cells) for row in blocks[key]))
    delimiter, rows = best[0], blocks[best]
    shape = Layout(delimiter, rows[0].cells, 0, [row.cells for row in rows])
    for line, cells in rows:
        own = shape.in_number_columns(cells)
        if sum(map(is_number, own)) >= sum(map(is_word, own)):
            return delimiter, rows, line
    return delimiter, rows, rows[0].line


def _without_header(tops: dict[str, list[Row]], request: Request, note: Note) -> Layout:
    delimiter, rows, first_line = _data_by_shape(tops)
    if first_line > tops[delimiter][0].line:
        note(f"the data start on line {first_line}; what stands above it was skipped")
    names = [str(number) for number in range(1, len(rows[0].cells) + 1)]
    heading = [cells for line, cells in tops[delimiter] if line < first_line]
    sample = [cells for line, cells in rows if line >= first_line and cells not in heading]
    return Layout(delimiter, names, first_line, sample, heading)


def _explain_absence(tops: dict[str, list[Row]], name: str) -> ValueError:
    delimiter, rows, first_line = _data_by_shape(tops)
    above = [row for row in tops[delimiter] if row.line < first_line and len(row.cells) > 1]
    if not above and _count_numbers(rows[0].cells) == len(rows[0].cells[:JUDGED_CELLS]):
        return ValueError(f"no column is named {name!r}, as no header fits the data: {NO_HEADER}")
    width = len(rows[0].cells)
    above = [row for row in above if fold(name) not in map(fold, row.cells)]  # those were tried
    nearest = above[-1 - MOST_SUBHEADINGS :] or rows[:1]
    return no_such_column(name, min(nearest, key=lambda row: abs(len(row.cells) - width)).cells)


def _check_width(lines: list[str], delimiters: str | list[str]) -> None:
    for line in (line for line in lines if len(line) > MOST_COLUMNS):
        cells = [len(line.split()) if d == " " else line.count(d) + 1 for d in delimiters]
        if max(cells) > MOST_COLUMNS:
            raise ValueError(f"a line has {max(cells)} cells, but the limit is {MOST_COLUMNS}")


def _count_numbers(cells: list[str]) -> int:
    return sum(map(is_number, cells[:JUDGED_CELLS]))
