"""Tables and phrases for the terminal."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any

LINE_BREAKS = "\n\r\v\f\x1c\x1d\x1e\x85\u2028\u2029"  # those of str.splitlines


def align(lines: list[list[str]]) -> str:
    """Rows of cells as text, with each column aligned on the right."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def distinct_names(names: Iterable[str], avoided: Collection[str] = ()) -> list[str]:
    """A name that repeats an earlier one, or is to be avoided, gets underscores at its end."""
    names = list(names)
    taken, seen = {*names, *avoided}, set(avoided)
    for j, name in enumerate(names):
        while name in seen and names[j] in taken:
            names[j] += "_"
        seen.add(name)
        taken.add(names[j])
    return names


def one_line(text: str) -> str:
    return re.sub(f"[{LINE_BREAKS}]", lambda found: repr(found[0])[1:-1], text)


def listed(items: Sequence[object], most: int = 10, separator: str = ", ") -> str:
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return separator.join(map(str, items[:most])) + rest


def on_lines(numbers: Any) -> str:
    return f"line {numbers[0]}" if len(numbers) == 1 else f"lines {listed(numbers)}"
