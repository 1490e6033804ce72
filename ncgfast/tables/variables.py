"""Choose the columns that a request needs, and read each as numbers, dates or categories."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ncgfast._text import counted
from ncgfast.robust.inputs import MOST_COEFFICIENTS
from ncgfast.tables.body import Body
from ncgfast.tables.bulk import read_in_bulk
from ncgfast.tables.categories import Categories
from ncgfast.tables.cells import is_missing, is_word
from ncgfast.tables.columns import PLAIN, Collector, Column
from ncgfast.tables.dates import are_packed_dates, looks_like_date, read_dates
from ncgfast.tables.layout import NO_HEADER, Layout
from ncgfast.tables.numerals import IF_NONE, Reading, read_numbers
from ncgfast.tables.parquet import Parquet
from ncgfast.tables.request import Note, Request
from ncgfast.tables.totals import Totals, find_totals, rows_to_skip
from ncgfast.tables.workbooks import Sheet

# A smaller table is read before pandas could be imported.
LEAST_BULK_BYTES = 2**22
# Text columns are left out, so a table may be wider than a fit. Past this, it is not worth reading.
MOST_CANDIDATES = 2000


@dataclass
class Roles:
    """Positions of columns."""

    response: int
    weights: int | None
    by: int | None
    predictors: list[int]
    categorical: list[int]
    dates: list[int]
    optional: set[int]  # the predictors that the user did not name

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
    for j in roles.used:
        if layout.names[j + 1 : j + 2] == [""] and layout.lead_of_numbers(j + 1) > 0:
            note(
                f"{layout.names[j]!r} may stand over several columns, and was taken for column "
                f"{j + 1}; for another, {NO_HEADER}"
            )
    by = [] if roles.by is None else [roles.by]
    texts = {*roles.categorical, *roles.dates, *by}
    columns, totals = _read_columns(text, layout, roles.used, texts, request, note)
    numeric = [j for j in columns if j == roles.response or layout.holds_numbers(j)]
    first = {j: Reading(columns[j], request) for j in numeric if j not in texts}
    proved = [mark for reading in first.values() for mark in reading.proofs]
    usual = min(proved, default="," if layout.delimiter == ";" else ".")
    values = [r.values(request.decimal or min(r.proofs, default=usual)) for r in first.values()]
    lines = columns[roles.response].lines
    is_all_data = isinstance(text, Parquet) or request.last_line is not None
    skipped = rows_to_skip(totals, lines, values, is_all_data, note)
    if len(skipped):
        columns, first = {j: column.without(skipped) for j, column in columns.items()}, {}
    if not len(lines := columns[roles.response].lines):
        raise ValueError("there are no rows of data")

    @cache
    def others(holds: Callable[[Layout, int], bool]) -> list[Column]:
        """The other columns of a kind, which may settle a decimal mark or a date's order."""
        rest = [j for j in range(len(layout.names)) if holds(layout, j) and j not in readings]
        found = _read_columns(text, layout, rest, set(), request, lambda _: None)[0] if rest else {}
        return [found[j].without(skipped) for j in rest]

    readings: dict[int, Reading] = {}
    dates, categories = {}, {}
    for j, column in columns.items():
        is_text = not layout.holds_numbers(j) or len(column.dates) > (column.codes == PLAIN).sum()
        if j in roles.dates or (is_text and j in {*roles.predictors} - roles.optional - texts):
            days = read_dates(column, partial(others, _holds_dates), request, j in texts, note)
            if days is not None:
                dates[j] = days
                continue
        reading = None if j in texts else first.get(j) or Reading(column, request)
        if reading and reading.holds_numbers(request.ignore_flags or j not in roles.optional):
            readings[j] = reading
        elif reading and j in (roles.response, roles.weights):
            place = column.place(column.first((reading.words or reading.flagged)[0]))
            role = "response" if j == roles.response else "weights"
            raise ValueError(f"the {role} must hold numbers, but {place} is text; {IF_NONE}")
        elif j in roles.optional:
            is_flagged = reading and len(reading.flagged) > len(reading.words)
            has_flags = reading and is_flagged and len(reading.units) < 2
            remedy = "--ignore-flags" if has_flags else "--predictors"
            note(f"left out the text column {column.name!r}; to use it, set {remedy}")
            roles.predictors.remove(j)
        else:
            if reading:
                reading.refuse_as_categories()
            categories[j] = Categories.of(column, request, note)
    rest = partial(others, Layout.holds_numbers)
    numbers, marks = read_numbers(readings, layout.delimiter, rest, request, note)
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
    titled = [j for j in others if layout.names[j]]
    numeric = (j for j in titled if layout.lead_of_numbers(j) > 0)
    if len(titled) > MOST_CANDIDATES or len([*asked, *numeric]) > MOST_COEFFICIENTS:
        raise ValueError(
            f"the table has {counted(len(layout.names), 'column')}, but a fit has at most "
            f"{MOST_COEFFICIENTS} coefficients; choose some with --predictors"
        )
    optional = [j for j in others if _is_offered(layout, j, request, note)]
    predictors = [j for j in (asked if named else sorted(asked + optional)) if j != by]
    return Roles(response, weights, by, predictors, categorical, dates, set(optional))


def _is_offered(layout: Layout, j: int, request: Request, note: Note) -> bool:
    """Whether a column that the user did not name is worth reading."""
    name, cells = layout.names[j], layout.cells(j)
    if not name:
        if any(cells):
            note(f"left out column {j + 1}, which has no name")
        return False
    layout.find(name)
    filled = [cell for cell in cells if not is_missing(cell, request.na, among_words=True)]
    if request.ignore_flags or not filled or not all(map(is_word, filled)):
        return True
    kind = "date" if looks_like_date(filled[0]) else "text"
    note(f"left out the {kind} column {name!r}; to use it, set --predictors")
    return False


def _holds_dates(layout: Layout, j: int) -> bool:
    return not layout.holds_numbers(j) and looks_like_date(next(filter(is_word, layout.cells(j))))


def _read_columns(
    text: bytes, layout: Layout, wanted: list[int], texts: set[int], request: Request, note: Note
) -> tuple[dict[int, Column], Totals]:
    if not isinstance(text, Sheet | Parquet):  # a stored number stays one, even among words
        texts = texts | {j for j in wanted if not layout.holds_numbers(j)}
    collectors = {j: Collector(j in texts, request.na) for j in wanted}
    totals: Totals = {}
    if isinstance(text, Parquet):
        text.collect(collectors)
        lines = np.arange(text.lines.start, text.lines.stop)
    else:
        bulk = partial(read_in_bulk, layout=layout, collectors=collectors)
        is_large = len(text) > LEAST_BULK_BYTES and not isinstance(text, Sheet)
        body, starts = Body(text, layout, bulk if is_large else None), []
        for block in body:
            starts.append(np.array(block.lines, np.int64))
            totals |= find_totals(block, layout)
            for j, collector in collectors.items():
                cells = block.bulk[j] if block.bulk else [row[j] for row in block.rows]
                if isinstance(text, Sheet):
                    cells = [text.rows[line - 1][j] for line in block.lines]
                is_stored = isinstance(text, Sheet) or isinstance(cells, np.ndarray)
                (collector.add_stored if is_stored else collector.add)(cells)
        body.report(note)
        lines = np.concatenate(starts)
    return {j: c.finish(layout.names[j], lines) for j, c in collectors.items()}, totals
