"""Write a table's rows again, with a fit's results beside them."""

import csv
import re
from collections.abc import Mapping
from typing import TextIO

import numpy as np

from ncgfast.tables.layout import Table, fold

SIGNED_NUMBER = re.compile(r"[+-][\d.,' ]*(?:[eE][+-]?\d+)?%?")


def write_rows(
    stream: TextIO, table: Table, rows: np.ndarray, results: Mapping[str, np.ndarray]
) -> None:
    """Write every row as CSV. `results` belong to `rows`; other rows get empty cells."""
    taken = set(map(fold, table.names))
    header = list(table.names)
    for name in results:
        while name in taken:
            name += "_"
        header.append(name)
    values = dict(zip(rows.tolist(), np.column_stack([*results.values()]).tolist(), strict=True))
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_as_text, header))
    for i, cells in enumerate(table.rows):
        writer.writerow([*map(_as_text, cells), *values.get(i, [""] * len(results))])


def _as_text(cell: str) -> str:
    """Keep a spreadsheet from running the cell as a formula."""
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula and not SIGNED_NUMBER.fullmatch(cell) else cell
