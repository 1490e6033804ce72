"""From text to rows of cells, a block at a time."""

import csv
import io
import itertools
import re
from collections import deque
from collections.abc import Iterator
from itertools import chain, islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from ncgfast.tables.cells import is_number, trim

# The layout is sought in the top of a file: so many lines, or so many characters and three lines.
TOP_LINES, TOP_CHARACTERS = 1000, 500_000
# The first blocks are small and read cell by cell, to learn what the bulk reader must be told.
FIRST_BLOCKS, SMALL_BLOCK, LARGE_BLOCK = 3, 2**16, 2**22


class Row(NamedTuple):
    line: int
    cells: list[str]


class Block(NamedTuple):
    """Rows with untrimmed cells, the lines on which they start, and the text that they are from.
    If the bulk reader took them, there is its result instead of the rows."""

    lines: list[int] | np.ndarray
    rows: list[list[str]]
    text: str
    bulk: Any = None


class Ruler(NamedTuple):
    """The places of the blanks between aligned columns."""

    cuts: list[int]

    def cells(self, line: str) -> list[str] | None:
        """None if the line is not aligned: a cut meets a word, or leaves cells together."""
        cells = [line[a:b].strip() for a, b in pairwise([0, *self.cuts, len(line)])]
        if "\t" in line or '"' in line or any(line[cut : cut + 1].strip() for cut in self.cuts):
            return None
        # Words after the last number are a remark, and no part of its cell.
        spaced = [cell.split() for cell in cells if " " in cell]
        first, _, rest = cells[-1].partition(" ")
        has_remark = rest and is_number(first) and not any(map(str.isdigit, rest))
        is_run_on = "  " in "|".join(cells) or any(all(map(is_number, w)) for w in spaced)
        return None if has_remark or is_run_on else cells

    def quote(self, line: str) -> str:
        cells = self.cells(line)
        return line if cells is None else " ".join(f'"{cell}"' for cell in cells)


def _open(text: bytes, first_line: int) -> io.TextIOWrapper:
    stream = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8")
    deque(islice(stream, first_line - 1), maxlen=0)
    return stream


def up_to(text: bytes, last_line: int | None) -> bytes:
    return text if last_line is None else "".join(islice(_open(text, 1), last_line)).encode()


def top_lines(text: bytes, first_line: int) -> list[str]:
    stream = _open(text, first_line)
    return [*stream.readlines(TOP_CHARACTERS), *islice(stream, 3)][:TOP_LINES]


def split_top(lines: list[str], first_line: int, delimiter: str) -> list[Row]:
    """Trimmed rows that are not empty. Titles may hold stray quotes, so this forgives them."""
    rows = (
        Row(first_line + offset, list(map(trim, cells)))
        for offset, cells in _split(iter(lines), len(lines), delimiter, None)
    )
    return [row for row in rows if any(row.cells)]


def split_blocks(
    text: bytes, first_line: int, delimiter: str, ruler: Ruler | None, read_in_bulk: Any
) -> Iterator[Block]:
    """`read_in_bulk` returns None for a piece of text that it cannot take."""
    stream = _open(text, first_line)
    for number in itertools.count():
        is_early = number < FIRST_BLOCKS or read_in_bulk is None
        piece = stream.read(SMALL_BLOCK if is_early else LARGE_BLOCK) + stream.readline()
        if not piece:
            return
        if read_in_bulk and not is_early and (bulk := read_in_bulk(piece)):
            count = len(next(iter(bulk.values())))
            yield Block(np.arange(first_line, first_line + count), [], "", bulk)
            first_line += count
            continue
        count = piece.count("\n") + (not piece.endswith("\n"))
        # A quoted cell may run on past the piece, and the reader then takes more lines.
        source = chain(io.StringIO(piece, newline="\n"), stream)
        lines = map(ruler.quote, source) if ruler else source
        offsets, rows = zip(*_split(lines, count, delimiter, first_line), strict=True)
        yield Block([first_line + offset for offset in offsets], list(rows), piece)
        first_line += offsets[-1] + 1 + sum(cell.count("\n") for cell in rows[-1])


def _split(
    lines: Iterator[str], count: int, delimiter: str, first_line: int | None
) -> Iterator[tuple[int, list[str]]]:
    """Each row that starts in the first `count` lines, with its offset. Given the number of the
    first, bad quotes are errors."""
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    else:
        # The strict reader catches unclosed quotes, but refuses padding after a closed one.
        padding = re.compile(f'" +(?={re.escape(delimiter)}|$)')
        lines = (padding.sub('"', line) if '" ' in line else line for line in lines)
    strict = first_line is not None
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    try:
        while (offset := reader.line_num) < count:
            yield offset, next(reader)
    except csv.Error as error:
        if first_line is not None:
            line = first_line + offset
            raise ValueError(f"line {line}: {error}; look for an unclosed quote") from None
