"""Write CSV: a table's rows again with a fit's results, and text that stays text."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TextIO

import numpy as np

from ncgfast._text import LINE_BREAKS, distinct_names
from ncgfast.tables.body import Body
from ncgfast.tables.cells import FORMULA_STARTS, fold, read_number, trim
from ncgfast.tables.model import Model
from ncgfast.tables.parquet import Parquet
from ncgfast.tables.workbooks import Sheet

_NEEDS_QUOTES = re.compile(f'[",{LINE_BREAKS}]')  # the csv module knows too few line breaks


def write_csv(stream: TextIO, rows: Iterable[Iterable[Any]]) -> None:
    stream.writelines(",".join(map(_as_cell, row)) + "\n" for row in rows)


def rows_with_results(
    text: bytes, model: Model, results: Mapping[str, np.ndarray]
) -> Iterator[list[Any]]:
    """The header, and every row. `results` belong to the model's rows; others get empty cells."""
    layout = model.layout
    header = distinct_names(layout.names)
    yield header + distinct_names(results, avoided=set(map(fold, header)))
    table = np.full((len(model.lines), len(results)), np.nan)
    table[model.rows] = np.column_stack([*results.values()])
    with_commas, done = [j for j, mark in model.marks.items() if mark == ","], 0
    if isinstance(text, Parquet):
        rows: Iterable[tuple[int, Any]] = zip(text.lines, text.rows(), strict=True)
    else:
        rows = (row for b in Body(text, layout) for row in zip(b.lines, b.rows, strict=True))
    for line, row in rows:
        if done < len(table) and line == model.lines[done]:  # else it is a total
            stored = text.rows[line - 1] if isinstance(text, Sheet) else row
            cells = [trim(cell) if isinstance(cell, str) else cell for cell in stored]
            for j in with_commas:
                cells[j] = _with_point(cells[j])
            yield cells + table[done].tolist()
            done += 1


def _with_point(cell: Any) -> Any:
    number = read_number(cell) if isinstance(cell, str) else None
    if number is None or (number.is_certain and number.mark == "."):
        return cell
    return cell.replace(".", "").replace(",", ".")


def _as_cell(value: Any) -> str:
    """Keep a spreadsheet from running text as a formula. A signed number is none."""
    text = "" if value is None or value != value else str(value)
    if isinstance(value, str) and text.lstrip().startswith(FORMULA_STARTS):
        number = read_number(text)
        text = text if number and not number.flag else f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
