"""From a table to a regression: choose the columns, make dummies, drop incomplete rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ncgfast.robust.inputs import MOST_COEFFICIENTS
from ncgfast.tables.layout import Table, fold
from ncgfast.tables.numerals import MISSING_TEXT, read_numbers


@dataclass(frozen=True)
class Model:
    """`X` and `y` hold the rows of the table that `rows` lists."""

    response: str
    names: list[str]
    X: np.ndarray
    y: np.ndarray
    rows: np.ndarray


def build_model(
    table: Table,
    response: str,
    predictors: Sequence[str] | None,
    categorical: Sequence[str],
    decimal: str | None,
    note: Callable[[str], None],
    intercept: bool = True,
) -> Model:
    """Without `predictors`, use every named number column, and the `categorical` ones."""
    target = table.find(response)
    forced = [table.find(name) for name in categorical]
    named = (
        [table.find(name) for name in predictors] if predictors else _others(table, target, note)
    )
    chosen = list(dict.fromkeys(named + forced))
    if target in chosen:
        raise ValueError(f"{table.names[target]!r} cannot be both the response and a predictor")
    numbers = read_numbers(table, [target, *(j for j in chosen if j not in forced)], decimal, note)
    if target not in numbers:
        raise ValueError(f"the response must hold numbers, but is text: {table.place(0, target)}")

    if not predictors:
        for j in [j for j in chosen if j not in forced]:
            if j not in numbers:
                note(f"left out the text column {table.names[j]!r}; to use it, set --predictors")
                chosen.remove(j)
            elif np.isnan(numbers[j]).all():
                note(f"left out the empty column {table.names[j]!r}")
                chosen.remove(j)
    if not chosen:
        raise ValueError("no predictor is left; name text columns with --predictors")

    rows = _complete_rows(table, [target, *chosen], numbers, note)
    columns: list[tuple[str, np.ndarray]] = []
    for j in chosen:
        if j in numbers:
            columns.append((table.names[j], numbers[j][rows]))
        else:
            columns += _dummies(table.names[j], [table.rows[i][j] for i in rows], intercept, note)
            intercept = True  # a full set of dummies stands in for one
    X = np.stack([values for _, values in columns], axis=1, dtype=float)
    names = [name for name, _ in columns]
    return Model(table.names[target], names, X, numbers[target][rows], rows)


def _others(table: Table, target: int, note: Callable[[str], None]) -> list[int]:
    for j, name in enumerate(table.names):
        if not name and any(table.cells(j)):
            note(f"left out column {j + 1}, which has no name")
    return [j for j in map(table.find, filter(None, table.names)) if j != target]


def _complete_rows(
    table: Table, columns: list[int], numbers: dict[int, np.ndarray], note: Callable[[str], None]
) -> np.ndarray:
    incomplete = np.zeros(len(table.rows), dtype=bool)
    causes = []
    for j in columns:
        if j in numbers:
            missing = np.isnan(numbers[j])
        else:
            missing = np.array([cell.lower() in MISSING_TEXT for cell in table.cells(j)])
        if missing.any():
            first = table.lines[missing.argmax()]
            causes.append(f"{missing.sum()} in {table.names[j]!r}, from line {first}")
            incomplete |= missing
    if incomplete.all():
        raise ValueError(f"every row has a missing value ({'; '.join(causes)})")
    if causes:
        count = f"{incomplete.sum()} of {len(incomplete)} rows"
        note(f"dropped {count} for missing values ({'; '.join(causes)})")
    return np.flatnonzero(~incomplete)


def _dummies(
    name: str, cells: list[str], intercept: bool, note: Callable[[str], None]
) -> list[tuple[str, np.ndarray]]:
    """One column for each category. An intercept stands for the first in alphabetical order."""
    _, first_rows, codes = np.unique(
        np.array([fold(cell) for cell in cells], dtype=object),
        return_index=True,
        return_inverse=True,
    )
    limit = min(MOST_COEFFICIENTS, len(cells) - 1)
    if not 2 <= len(first_rows) <= limit:
        raise ValueError(
            f"the text column {name!r} has {len(first_rows)} different values, such as "
            f"{cells[0]!r}; dummies need from 2 to {limit}"
        )
    levels = [cells[row] for row in first_rows]
    against = f", against {levels[0]!r}" * intercept
    note(f"column {name!r} became dummies for {len(levels)} categories{against}")
    if lone := [cells[row] for row in first_rows[np.bincount(codes) == 1]]:
        note(f"{len(lone)} of them have only one row, such as {lone[0]!r}; check the spelling")
    return [(f"{name}[{level}]", codes == code) for code, level in enumerate(levels)][intercept:]
