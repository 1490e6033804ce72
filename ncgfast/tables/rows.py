"""From text to rows of cells, a block at a time, by the compiled splitters of the library."""

import csv
import io
import re
from collections import deque
from collections.abc import Iterator
from itertools import chain, islice, repeat
from typing import NamedTuple

from ncgfast.tables.cells import trim

# The top of a file, where its layout is sought. It ends three lines past so many characters.
TOP_LINES, TOP_CHARACTERS = 1000, 500_000
# A block stays in the cache, unless that would leave it too few rows to pay for each column.
BLOCK_CHARACTERS, CHARACTERS_A_COLUMN, MOST_BLOCK_CHARACTERS = 2**17, 2**11, 2**23


class Row(NamedTuple):
    line: int
    cells: list[str]


class Block(NamedTuple):
    """Rows with untrimmed cells, the lines on which they start, and the text that they are from."""

    lines: list[int]
    rows: list[list[str]]
    text: str


def _open(text: bytes, first_line: int) -> io.TextIOWrapper:
    stream = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8")
    deque(islice(stream, first_line - 1), maxlen=0)
    return stream


def top_lines(text: bytes, first_line: int) -> list[str]:
    stream = _open(text, first_line)
    return [*stream.readlines(TOP_CHARACTERS), *islice(stream, 3)][:TOP_LINES]


def split_top(lines: list[str], first_line: int, delimiter: str) -> list[Row]:
    """Trimmed rows that are not empty. Titles may hold stray quotes, so this forgives them."""
    rows = (
        Row(first_line + offset, list(map(trim, cells)))
        for offset, cells in _split_quoted(iter(lines), len(lines), delimiter, None)
    )
    return [row for row in rows if any(row.cells)]


def split_blocks(text: bytes, first_line: int, delimiter: str, width: int) -> Iterator[Block]:
    stream, separator = _open(text, first_line), None if delimiter == " " else delimiter
    size = min(max(BLOCK_CHARACTERS, CHARACTERS_A_COLUMN * width), MOST_BLOCK_CHARACTERS)
    while piece := stream.read(size) + stream.readline():
        lines = piece.removesuffix("\n").split("\n")
        if '"' in piece:
            # A quoted cell may run on past the block, and the reader then takes more lines.
            source = chain(io.StringIO(piece, newline="\n"), stream)
            found = list(_split_quoted(source, len(lines), delimiter, first_line))
            starts, rows = [first_line + offset for offset, _ in found], [row for _, row in found]
            first_line = starts[-1] + 1 + sum(cell.count("\n") for cell in rows[-1])
        else:
            starts = list(range(first_line, first_line + len(lines)))
            rows = list(map(str.split, lines, repeat(separator)))
            first_line += len(lines)
        yield Block(starts, rows, piece)


def _split_quoted(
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
