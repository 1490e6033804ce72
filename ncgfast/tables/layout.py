"""What the top of a table says of the rest: its delimiter, its names and its kinds of column."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property

from ncgfast._text import listed
from ncgfast.tables.cells import fold, is_number, is_word
from ncgfast.tables.rows import Ruler

# The first cells of a row are enough to judge its shape.
JUDGED_CELLS = 300
NAMES_SHOWN = 30
NO_HEADER = "set --no-header, and give columns by number"


@dataclass(frozen=True)
class Layout:
    delimiter: str
    names: list[str]
    first_line: int  # of the data
    sample: list[list[str]]  # the first rows
    repeats: list[list[str]] = field(default_factory=list)  # the heading, which may come again
    ruler: Ruler | None = None
    _leads: dict[int, int] = field(default_factory=dict)

    def find(self, name: str) -> int:
        """The position of a column. An exact match wins over a folded one. A column may stand
        twice, as the year does at both ends of a wide table."""
        alike = self._by_folded_name.get(fold(name), [])
        found = [j for j in alike if self.names[j] == name] or alike
        if not found:
            raise no_such_column(name, self.names)
        copies = ({row[j] for j in found if j < len(row)} for row in self.sample)
        if len(found) > 1 and any(len(cells) > 1 for cells in copies):
            raise ValueError(
                f"columns {found[0] + 1} and {found[1] + 1} are both named {name!r}; rename one, "
                f"or {NO_HEADER}"
            )
        return found[0]

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.sample if column < len(row)]

    def holds_numbers(self, column: int) -> bool:
        """Whether words are not the majority of what the first rows have there."""
        return self.lead_of_numbers(column) >= 0

    def lead_of_numbers(self, column: int) -> int:
        """How many more numbers than words the first rows have there."""
        if column not in self._leads:
            cells = Counter(self.cells(column)).items()
            self._leads[column] = sum(n * (1 if is_number(c) else -is_word(c)) for c, n in cells)
        return self._leads[column]

    def in_number_columns(self, cells: list[str]) -> list[str]:
        return [cells[j] for j in self.number_columns if j < len(cells)]

    @cached_property
    def number_columns(self) -> list[int]:
        return list(filter(self.holds_numbers, range(min(len(self.names), JUDGED_CELLS))))

    @cached_property
    def _by_folded_name(self) -> dict[str, list[int]]:
        positions = defaultdict(list)
        for j, name in enumerate(self.names):
            positions[fold(name)].append(j)
        return positions


def fits(cells: list[str], names: list[str]) -> bool:
    """Whether the longer of the two is empty past the end of the other."""
    return not (any(names[len(cells) :]) or any(cells[len(names) :]))


def end_above(line: int) -> str:
    return f"if the table ends there, set --last-line {line - 1} to read that far"


def no_such_column(name: str, names: list[str]) -> ValueError:
    shown = listed([repr(other[:80]) for other in names], NAMES_SHOWN)
    hint = (
        ". Columns go by number only with --no-header"
        if name.isdecimal() and names[:1] != ["1"]
        else ""
    )
    return ValueError(f"no column is named {name!r}; the header has {shown}{hint}")


def excerpt(cells: list[str], most: int = 60) -> str:
    text = " ".join(filter(None, cells[:most]))
    return repr(text if len(text) <= most else text[:most] + "...")
