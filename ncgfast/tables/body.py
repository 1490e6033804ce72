"""The rows of data, without the comments, repeated headings and footnotes among them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import compress
from typing import Any

from ncgfast._text import counted, on_lines
from ncgfast.tables.cells import COMMENT_MARK, is_comment, is_number, is_word, trim
from ncgfast.tables.layout import Layout, end_above, excerpt, fits
from ncgfast.tables.request import Note
from ncgfast.tables.rows import Block, split_blocks, split_top
from ncgfast.tables.totals import may_hold_totals, total_label

FOOTNOTES_SHOWN = 3
PADDING = r'\s"\u200b\ufeff'


class Body:
    """Iterating gives blocks whose rows have a cell for each name."""

    def __init__(
        self, text: bytes, layout: Layout, read_in_bulk: Callable[[str], Any] | None = None
    ) -> None:
        self.text, self.layout, self.read_in_bulk = text, layout, read_in_bulk
        self.width = len(layout.names)
        self.hashes_are_labels = 2 * sum(map(is_comment, layout.sample)) > len(layout.sample)
        self.remarks: dict[str, list[int]] = defaultdict(list)
        self.footnotes: list[tuple[int, list[str]]] = []
        self.joined: list[int] = []
        # How a line starts if it may be empty, a comment or the heading.
        starts = [re.escape(next(filter(None, cells))) for cells in layout.repeats]
        edge = r"\s" if layout.delimiter == " " else re.escape(layout.delimiter)
        starts = [COMMENT_MARK.pattern, *(rf"{s}[{PADDING}]*[\n{edge}]" for s in starts), r"\n"]
        self.odd_start = re.compile(rf"\n(?:(?!\n)[{PADDING}{edge}])*(?:{'|'.join(starts)})")

    def __iter__(self) -> Iterator[Block]:
        layout = self.layout
        held: list[Block] = []  # footnotes may start in the last block but one
        has_spaces = layout.ruler and any(" " in "".join(cells) for cells in layout.sample)
        bulk = self._in_bulk if self.read_in_bulk and not has_spaces else None
        for block in split_blocks(
            self.text, layout.first_line, layout.delimiter, layout.ruler, bulk
        ):
            held.append(block)
            while len(held) > (0 if block.bulk else 2):
                yield self._sift(held.pop(0))
        lines = [line for block in held for line in block.lines]
        rows = [cells for block in held for cells in block.rows]
        end = Block(lines, rows, "".join(block.text for block in held))
        yield self._sift(self._without_footnotes(end))

    def report(self, note: Note) -> None:
        """Say what the iteration passed over."""
        for remark, lines in self.remarks.items():
            note(remark.format(on_lines(lines)))
        for line, cells in self.footnotes[::-1][:FOOTNOTES_SHOWN]:
            note(f"skipped line {line}, a footnote: {excerpt(cells)}")
        if more := [line for line, _ in self.footnotes[::-1][FOOTNOTES_SHOWN:]]:
            note(f"skipped {on_lines(more)}, more footnotes")
        if self.joined:
            note(
                f"quotes run over several lines in {counted(len(self.joined), 'row')}, from line "
                f"{self.joined[0]}; if those are ditto marks, rows are lost"
            )

    def _in_bulk(self, piece: str) -> Any:
        """The bulk reader's result, or None if the piece may hold lines to pass over."""
        if self.odd_start.search(f"\n{piece}") or may_hold_totals(piece):
            return None
        last = split_top([piece[piece.rfind("\n", 0, -1) + 1 :]], 0, self.layout.delimiter)
        is_data = last and not self._is_prose(last[0].cells, True)  # so no footnotes start here
        return self.read_in_bulk(piece) if self.read_in_bulk and is_data else None

    def _sift(self, block: Block) -> Block:
        """Most rows show by their length and their first cell that they are in order."""
        if block.bulk:
            return block
        rows = [
            cells
            if len(cells) == self.width and not self.odd_start.match(f"\n{cells[0]}\n")
            else self._mend(line, cells)
            for line, cells in zip(block.lines, block.rows, strict=True)
        ]
        if '"' in block.text:
            self.joined += compress(block.lines, ("\n" in "".join(cells) for cells in rows))
        return Block(list(compress(block.lines, rows)), list(filter(None, rows)), block.text)

    def _mend(self, line: int, cells: list[str]) -> list[str]:
        """The row at its proper width, or nothing if it holds no data."""
        cells = list(map(trim, cells))
        if not any(cells):
            return []
        if cells in self.layout.repeats:
            self.remarks["skipped {}, where the heading comes again"].append(line)
            return []
        is_fit = fits(cells, self.layout.names)
        is_remark = is_comment(cells) and not self.hashes_are_labels
        if is_remark or (COMMENT_MARK.match(cells[0]) and not is_fit):
            self._refuse_other_header(line, cells)
            self.remarks["skipped {}, as comments"].append(line)
            return []
        extra = cells[self.width :]
        if extra and self.layout.delimiter == " " and all(is_word(c) or c == "*" for c in extra):
            self.remarks["ignored the words after the last column on {}"].append(line)
        elif not is_fit:
            problem = (
                f"has {counted(len(cells), 'cell')}, but the table has {self.width} columns; "
                f"look for a missing or an unquoted {self.layout.delimiter!r}"
                if any(map(is_number, cells))
                else f"is no row of the table, but {excerpt(cells)}"
            )
            raise ValueError(f"line {line} {problem}; {end_above(line)}")
        return cells[: self.width] + [""] * (self.width - len(cells))

    def _refuse_other_header(self, line: int, cells: list[str]) -> None:
        names = list(filter(None, [COMMENT_MARK.sub("", cells[0], count=1), *cells[1:]]))
        own = list(filter(None, self.layout.names))
        is_alike = len(names) == len(own) and 2 * len(set(names) & set(own)) >= len(own)
        if is_alike and names != own and all(map(is_word, names)):
            raise ValueError(
                f"line {line} seems to start another table, of {excerpt(names)}: for that one "
                f"set --skip {line - 1}; {end_above(line)}"
            )

    def _without_footnotes(self, block: Block) -> Block:
        for i in reversed(range(len(block.rows))):
            cells = list(map(trim, block.rows[i]))
            if not any(cells) or cells in self.layout.repeats:
                continue
            is_fit, is_total = fits(cells, self.layout.names), total_label(cells) is not None
            if is_total and is_fit:
                continue  # the totals are judged later, by their numbers
            if not (is_total or self._is_prose(cells, is_fit)):
                break
            self.footnotes.append((block.lines[i], cells))
            block.rows[i] = []
        return block

    def _is_prose(self, cells: list[str], is_fit: bool) -> bool:
        """Whether it has more words than numbers, where the table has numbers or ends."""
        first, *others = filter(None, cells)
        if not others and " " in first and is_word(first):
            return True
        own = self.layout.in_number_columns(cells) + cells[self.width :]
        numbers = sum(map(is_number, own))
        words = sum(map(is_word, " ".join(filter(is_word, own)).split()))
        # A row that is only cut short, or has a stray word, is an error instead.
        return words > numbers if numbers or is_fit else not any(map(is_number, cells[:1]))
