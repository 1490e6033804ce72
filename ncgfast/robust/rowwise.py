"""Whether a term of a formula works row by row, as shown by trying it on other sets of rows."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

Term = Callable[[Any], Any]  # from a pandas frame to a series or a frame, with as many rows
SAMPLE_ROWS = 200
TIED_ROWS = 3  # that share an extreme, as in a comparison: one alone may agree by chance
ROUNDING = 1e-10  # relative: a product of matrices sums in an order that depends on their sizes


def links_rows(
    term: Term, rows: Any, cells: Any, with_gaps: Any = (), most: int | None = None
) -> bool:
    """Whether some row gets other `cells`, or none, when it stands among other rows.

    `with_gaps` is the frame of which `rows` are the complete ones. The term may fail on it.
    `most` limits the sets of rows that are tried.
    """
    if len(rows) < 2:
        return False
    sample = np.random.default_rng(0).integers(len(rows), size=SAMPLE_ROWS)
    with warnings.catch_warnings(), suppress(TypeError, ValueError):
        warnings.simplefilter("ignore")  # they would be about sets of rows that nobody gave
        size = _usual_size(sampled := cells.iloc[sample])
        with suppress(ValueError):
            whole = term(with_gaps) if len(with_gaps) > len(rows) else cells
            if not _agree(whole.loc[sampled.index], sampled, size):
                return True
        return not all(
            _agree(term(rows.iloc[chosen].reset_index(drop=True)), cells.iloc[chosen], size)
            for chosen in islice(_trials(rows, cells, sample), most)
        )
    return True


def links_made_up_rows(term: Term, rows: Any) -> bool:
    """The same, where there may be only one row to try: it gets neighbours, near and far."""
    import pandas as pd

    near = rows[:SAMPLE_ROWS]
    for step in 1e-3, -1e-3, 1, -1, 1e3, -1e3:
        with suppress(ValueError):  # a neighbour may lie outside the term's domain
            both = pd.concat([near, near.apply(_moved, step=step)], ignore_index=True)
            if links_rows(term, both, term(both)):
                return True
    return False


def _trials(rows: Any, cells: Any, sample: Any) -> Iterator[Any]:
    """A shuffled sample with repeats shows what hangs on order or on counts. The extreme rows,
    each with only its own copy, show what hangs on a mean, a rank or a quantile."""
    yield sample
    yield from ([row, row] for row in (0, len(rows) - 1))
    lone: set[int] = set()
    for _, column in (*rows.items(), ("", cells if cells.ndim == 1 else cells.iloc[:, 0])):
        is_ordered = column.dtype.kind in "biufmM"
        order = column.factorize(sort=is_ordered)[0]  # in which a gap is -1
        for extreme in 0, order.max():
            lone.update(np.flatnonzero(order == extreme)[:TIED_ROWS])
    yield from ([row, row] for row in lone)


def _are_numbers(cells: Any) -> bool:
    return cells.ndim == 2 and all(dtype.kind in "biuf" for dtype in cells.dtypes)


def _usual_size(cells: Any) -> float:
    """A median, since a fill value such as 1e36 would make every difference seem rounding."""
    sizes = np.abs(cells.to_numpy(float, na_value=np.nan)) if _are_numbers(cells) else 0
    return float(np.median(np.nan_to_num(sizes, posinf=0)))


def _agree(tried: Any, expected: Any, size: float) -> bool:
    a, b = (np.c_[cells.astype(object).where(cells.notna(), np.nan)] for cells in (tried, expected))
    if a.shape != b.shape:
        return False
    if not _are_numbers(expected):
        return bool(((a == b) | ((a != a) & (b != b))).all())
    return np.allclose(a.astype(float), b.astype(float), ROUNDING, ROUNDING * size, equal_nan=True)


def _moved(column: Any, step: float) -> Any:
    if column.dtype.kind in "mM":
        return column + np.timedelta64(int(86400 * step), "s")
    if column.dtype.kind in "iuf":
        return column + step
    if column.dtype == object:
        return column.map(lambda cell: f"{cell}{step}" if isinstance(cell, str) else cell)
    return ~column if column.dtype == bool else column
