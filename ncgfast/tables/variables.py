"""Choose the columns that a request needs, and read each as numbers, dates or categories."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ncgfast.tables.body import Body
from ncgfast.tables.bulk import read_in_bulk
from ncgfast.tables.categories import Categories
from ncgfast.tables.cells import is_word
from ncgfast.tables.columns import Collector, Column
from ncgfast.tables.dates import are_packed_dates, looks_like_date, read_dates
from ncgfast.tables.layout import Layout
from ncgfast.tables.numerals import Reading, read_numbers
from ncgfast.tables.request import Note, Request
from ncgfast.tables.totals import Total, find_totals, rows_to_skip

# A smaller table is read before pandas could be imported.
LEAST_BULK_BYTES = 2**22


@dataclass
class Roles:
    """Positions of columns. `optional` are the predictors that the user did not name."""

    response: int
    weights: int | None
    by: int | None
    predictors: list[int]
    categorical: list[int]
    dates: list[int]
    optional: set[int]

    @property
    def used(self) -> list[int]:
        others = [j for j in (self.weights, self.by) if j is not None]
        return list(dict.fromkeys([self.response, *self.predictors, *others]))


@dataclass(frozen=True)
class Variables:
    """Each has an entry for each row of data, and each row starts on one of `lines`."""

    roles: Roles
    lines: np.ndarray
    numbers: dict[int, np.ndarray]
    categories: dict[int, Categories]
    marks: dict[int, str]  # the decimal mark of each number column


def read_variables(text: bytes, layout: Layout, request: Request, note: Note) -> Variables:
    roles = _assign_roles(layout, request, note)
    by = [] if roles.by is None else [roles.by]
    texts = {*roles.categorical, *roles.dates, *by}
    columns = _read_columns(text, layout, roles, texts, request, note)
    lines = columns[roles.response].lines
    dates, categories, readings = {}, {}, {}
    for j, column in columns.items():
        is_text = j in roles.predictors and j not in roles.optional and not layout.holds_numbers(j)
        may_be_dates = j in roles.dates or (is_text and j not in texts)
        days = read_dates(column, request, j in roles.dates, note) if may_be_dates else None
        if days is not None:
            dates[j] = days
            continue
        reading = None if j in texts else Reading.of(column, request)
        if reading and reading.holds_numbers(request.ignore_flags or j not in roles.optional):
            readings[j] = reading
        elif reading and j in (roles.response, roles.weights):
            place = column.place(column.first((reading.words or reading.flagged)[0]))
            role = "response" if j == roles.response else "weights"
            raise ValueError(f"the {role} must hold numbers, but there is text on {place}")
        elif j in roles.optional:
            has_flags = reading and len(reading.flagged) > len(reading.words)
            remedy = "--ignore-flags" if has_flags else "--predictors"
            note(f"left out the text column {column.name!r}; to use it, set {remedy}")
            roles.predictors.remove(j)
        else:
            categories[j] = Categories.of(column, request, note)
    numbers, marks = read_numbers(readings, layout.delimiter, request, note)
    for j in [j for j in roles.predictors if j in numbers]:
        if j in roles.optional and np.isnan(numbers[j]).all():
            note(f"left out the empty column {layout.names[j]!r}")
            roles.predictors.remove(j)
        elif are_packed_dates(numbers[j]):
            note(
                f"column {layout.names[j]!r} looks like dates, but was read as plain numbers; "
                "to count its days, name it after --dates"
            )
    return Variables(roles, lines, numbers | dates, categories, marks)


def _assign_roles(layout: Layout, request: Request, note: Note) -> Roles:
    response = layout.find(request.response)
    weights, by = (None if n is None else layout.find(n) for n in (request.weights, request.by))
    named, excluded, categorical, dates = (
        list(map(layout.find, names))
        for names in (request.predictors or (), request.exclude, request.categorical, request.dates)
    )
    asked = [j for j in dict.fromkeys(named + categorical + dates) if j not in excluded]
    if response in (*asked, weights, by):
        raise ValueError(f"{layout.names[response]!r} cannot be the response, and a predictor too")
    if by is not None and by in (*named, weights, *dates):
        raise ValueError(f"{layout.names[by]!r} cannot form the groups, and be in their fits too")
    taken = {response, weights, by, *excluded, *asked}
    others = [] if named else [j for j in range(len(layout.names)) if j not in taken]
    optional = [j for j in others if _is_offered(layout, j, request, note)]
    predictors = [j for j in (asked if named else sorted(asked + optional)) if j != by]
    return Roles(response, weights, by, predictors, categorical, dates, set(optional))


def _is_offered(layout: Layout, j: int, request: Request, note: Note) -> bool:
    """Whether a column that the user did not name is worth reading."""
    name, cells = layout.names[j], [row[j] for row in layout.sample if j < len(row)]
    if not name:
        if any(cells):
            note(f"left out column {j + 1}, which has no name")
        return False
    layout.find(name)
    filled = [cell for cell in cells if cell and cell not in request.na]
    if request.ignore_flags or not filled or not all(map(is_word, filled)):
        return True
    kind = "date" if looks_like_date(filled[0]) else "text"
    note(f"left out the {kind} column {name!r}; to use it, set --predictors")
    return False


def _read_columns(
    text: bytes, layout: Layout, roles: Roles, texts: set[int], request: Request, note: Note
) -> dict[int, Column]:
    collectors = {
        j: Collector(j in texts or not layout.holds_numbers(j), request.na) for j in roles.used
    }
    bulk = partial(read_in_bulk, layout=layout, collectors=collectors, decimal=request.decimal)
    body, starts = Body(text, layout, bulk if len(text) > LEAST_BULK_BYTES else None), []
    totals: list[Total] = []
    for block in body:
        starts.append(np.array(block.lines, np.int64))
        totals += find_totals(block)
        for j, collector in collectors.items():
            if block.bulk:
                mark, parts = block.bulk
                collector.add(parts[j], mark)
            else:
                collector.add([cells[j] for cells in block.rows])
    body.report(note)
    lines = np.concatenate(starts)
    columns = {j: collector.finish(layout.names[j], lines) for j, collector in collectors.items()}
    if totals:
        response = Reading.of(columns[roles.response], request)
        y = response.values(request.decimal or min(response.proofs, default="."))
        skipped = rows_to_skip(totals, lines, y, layout.number_columns, note)
        columns = {j: column.without(skipped) for j, column in columns.items()}
    if not len(columns[roles.response].lines):
        raise ValueError("there are no rows of data")
    return columns
