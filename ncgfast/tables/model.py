"""From a table's variables to a regression: drop incomplete rows, and make dummies."""

from dataclasses import dataclass, replace

import numpy as np

from ncgfast._text import listed
from ncgfast.robust.inputs import Data, coefficient_names, require_room
from ncgfast.tables.categories import MISSING, Categories
from ncgfast.tables.decoding import NUL
from ncgfast.tables.headers import find_layout
from ncgfast.tables.layout import Layout
from ncgfast.tables.parquet import Parquet
from ncgfast.tables.request import Note, Request
from ncgfast.tables.variables import Variables, read_variables


@dataclass(frozen=True)
class Model:
    """`data` and `groups` hold those of the table's rows that `rows` lists."""

    data: Data
    groups: Categories | None
    rows: np.ndarray
    lines: np.ndarray  # of all the rows
    layout: Layout
    marks: dict[int, str]  # the decimal mark of each column that was read as numbers


def build_model(text: bytes, request: Request, note: Note) -> Model:
    try:
        layout = text.layout if isinstance(text, Parquet) else find_layout(text, request, note)
    except ValueError as error:
        if NUL not in text:
            raise
        raise ValueError(f"the file holds NUL bytes, and may be no text table: {error}") from None
    variables = read_variables(text, layout, request, note)
    roles, numbers = variables.roles, variables.numbers
    if not roles.predictors:
        raise ValueError("no predictor is left; name text or date columns with --predictors")
    rows = _complete_rows(variables, layout, note)
    weights = None if roles.weights is None else numbers[roles.weights][rows]
    if weights is not None and weights.min() < 0:
        line = variables.lines[rows[(weights < 0).argmax()]]
        raise ValueError(f"line {line}, column {request.weights!r}: a weight cannot be negative")

    columns: list[tuple[str, np.ndarray]] = []
    baselines: dict[str, str] = {}
    has_baseline = request.intercept
    for j in roles.predictors:
        if j in numbers:
            columns.append((layout.names[j], numbers.pop(j)[rows]))
            continue
        categories = variables.categories[j].among(rows)
        dummies = list(categories.dummies(has_baseline, note))
        baselines |= {name: categories.label(0) for name, _ in dummies if has_baseline}
        columns += dummies
        has_baseline = True  # a full set of dummies stands in for an intercept
        coefficient_names([name for name, _ in columns], request.intercept)  # not too many
    names = [name for name, _ in columns]
    require_room(len(rows), len(names), copies=1)
    X = np.empty((len(rows), len(names)), order="F")
    for j in reversed(range(len(names))):
        X[:, j] = columns.pop()[1]
    y, response = numbers[roles.response][rows], layout.names[roles.response]
    data = Data(X, y, weights, names, response=response, baselines=baselines)
    groups = None if roles.by is None else variables.categories[roles.by]
    groups = groups and replace(groups, codes=groups.codes[rows])
    return Model(data, groups, rows, variables.lines, layout, variables.marks)


def _complete_rows(variables: Variables, layout: Layout, note: Note) -> np.ndarray:
    incomplete = np.zeros(len(variables.lines), dtype=bool)
    causes = []
    for j in variables.roles.used:
        if j in variables.numbers:
            missing = np.isnan(variables.numbers[j])
        else:
            missing = variables.categories[j].codes == MISSING
        if missing.any():
            first = variables.lines[missing.argmax()]
            causes.append(f"{missing.sum()} in {layout.names[j]!r}, from line {first}")
            incomplete |= missing
    if incomplete.all():
        raise ValueError(
            f"every row has a missing value ({listed(causes, 5, '; ')}); see --exclude"
        )
    if causes:
        count = f"{incomplete.sum()} of {len(incomplete)} rows"
        note(f"dropped {count} for missing values ({listed(causes, 5, '; ')})")
    return np.flatnonzero(~incomplete)
