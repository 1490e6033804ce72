"""Formulas, through formulaic: the columns that one makes of a frame, at the fit and later."""

import math
import pickle
import re
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import Array
from ncgfast._text import listed
from ncgfast.fits.frames import Frame, as_frame
from ncgfast.robust.factors import Factor
from ncgfast.robust.formula_frames import Source, to_pandas
from ncgfast.robust.inputs import (
    MOST_COEFFICIENTS,
    Data,
    as_columns,
    as_data,
    as_vector,
    require_one_index,
    require_room,
)
from ncgfast.robust.rowwise import links_made_up_rows, links_rows
from ncgfast.robust.transforms import mended_transforms
from ncgfast.runtime.extras import require
from ncgfast.runtime.machine import require_memory

INTERCEPT = "Intercept"  # formulaic's name
_LEVEL = re.compile(r"\[.*?\](?=:|$)")
_CALL = re.compile(r"\b\w+\(([^(),]*).*?\)+(?=:|$)")  # with its first argument
# pandas swaps the process's warning filters in many calls, and two threads would mix them up.
# A Dask frame is computed before this is taken, since its tasks may want it too.
_IN_PANDAS = threading.RLock()
COPIES = 2.25  # of X that are alive at once while formulaic builds it, as measured
Mask = NDArray[np.bool_]


def is_in_term(column: str, term: str) -> bool:
    """C(town)[T.Oslo] is a column of the term C(town), which may be called just town."""
    own = _LEVEL.sub("", column)
    return term in (own, _CALL.sub(r"\1", own))


def read_formula(text: str, table: Any, weights: Any, allows_nan: bool) -> tuple[Data, bool]:
    """The data, and whether there is an intercept.

    Their `encoding` is pickled at once, so that a stored fit opens whatever becomes of formulaic.
    """
    require("formulaic", "formula")
    table, weights = as_frame("the frame", table) or table, as_frame("weights", weights) or weights
    with _IN_PANDAS:
        return _learn(text, Source(table), weights, allows_nan)


def _learn(text: str, source: Source, weights: Any, allows_nan: bool) -> tuple[Data, bool]:
    formula = _parse(text, source.labels, weights if isinstance(weights, str) else None)
    factors = _factors([*formula.lhs, *formula.rhs], source.labels)
    given, frame = _read(source, factors)
    kept = np.ones(len(frame), bool)
    if weights is not None:
        column = source.select([weights]) if isinstance(weights, str) else weights
        weights, series = as_vector("weights", column, len(frame), allows_nan)
        require_one_index({"the frame": given, "weights": series})
        kept = weights > 0
    states: dict[str, Any] = {}
    values = {factor.text: _by_row(factor, frame, states) for factor in factors}
    linked = [factor for factor in factors if values[factor.text] is None]
    values |= {factor.text: _evaluate(factor, states, frame) for factor in linked}
    kept &= _complete_rows(frame, factors, values, allows_nan)
    if not kept.any():
        raise ValueError("no row has a value for every term of the formula, and a weight above 0")
    levels = {name: _levels(cells[kept]) for name, cells in values.items() if _is_category(cells)}
    _refuse_many_dummies([*formula.lhs, *formula.rhs], levels, int(kept.sum()))
    widths = {name: cells.shape[1] for name, cells in values.items() if name not in levels}
    count = sum(_least_columns(term, levels, widths) for term in formula.rhs if term.degree)
    require_room(len(frame), count, COPIES - 1)  # the fitter's copy comes when those are gone
    # Now that the levels are known, a column stays categorical only for code that may need that.
    in_code = {name for f in factors if f.is_code for name in set(f.columns) - f.coded}
    frame = frame.astype({n: object for n in frame.select_dtypes("category") if n not in in_code})
    _, y = _matrix(_new_spec(formula.lhs, states, levels), frame, kept, bool(linked))
    right, X = _matrix(_new_spec(formula.rhs, states, levels), frame, kept, bool(linked))
    if y.shape[1] != 1:
        raise ValueError(f"the response must be one column of numbers, not {list(y)[:5]}")
    _refuse_unseen(right, {name: cells[kept] for name, cells in values.items()})
    data = as_data(X, y, weights, None, allows_nan=True)
    data.baselines = dict(_baselines(right, data.names))
    data.formula, data.encoding = text, pickle.dumps(_describe(right, frame, linked))
    return data, len(right.column_names) > X.shape[1]


def _describe(spec: Any, frame: Any, linked: list[Factor]) -> dict[str, Any]:
    factors = _factors(spec.formula, list(frame))
    types = {name: frame[name].dtype for factor in factors for name in factor.columns}
    return {
        "spec": spec,
        "linked": [factor.text for factor in linked],
        "is_category": {name: dtype.kind == "O" for name, dtype in types.items()},
        "orders": {n: list(t.categories) for n, t in types.items() if getattr(t, "ordered", False)},
    }


def encode(encoding: bytes, table: Any) -> Array:
    """The columns of a fit's formula, for new rows."""
    require("formulaic", "formula")
    table = as_frame("the frame", table) or table
    with _IN_PANDAS:
        return _repeat(pickle.loads(encoding), Source(table))


def _repeat(stored: dict[str, Any], source: Source) -> Array:
    import pandas as pd

    spec, is_category = stored["spec"], stored["is_category"]
    factors = _factors(spec.formula, {*is_category, *source.labels})
    for factor in factors:
        _refuse_linked(factor, factor.text in stored.get("linked", ()))
    _, frame = _read(source, factors)
    # formulaic would copy a number into every dummy.
    frame = frame.astype({name: object for name in frame if is_category.get(name)})
    for name, order in stored.get("orders", {}).items():  # which format 2 lacks
        _require_seen(name, frame[name], order)
        frame[name] = pd.Categorical(frame[name], order, ordered=True)
    _complete_rows(frame, factors, {}, allows_nan=False)
    values = {}
    for factor in factors:
        term, rows = partial(_evaluate, factor, spec.transform_state), frame[factor.columns]
        if factor.is_code and "linked" not in stored:  # before format 4, the fit did not try it
            _refuse_linked(factor, links_made_up_rows(term, rows))
        values[factor.text] = cells = term(frame)
        # New rows may show what the fit's did not, as when only they have a group in common.
        _refuse_linked(factor, factor.is_code and links_rows(term, rows, cells, most=2))
    kept = _complete_rows(frame, [], values, allows_nan=False)
    _refuse_unseen(spec, values)
    require_memory(8 * COPIES * len(frame) * len(spec.column_names), "X", "predict fewer rows")
    _, X = _matrix(spec, frame, kept, is_linked=False)
    if "orders" not in stored:  # format 2 took any column of this name for the intercept
        X = X.drop(columns=INTERCEPT, errors="ignore")
    return as_columns("X", X)[0]


def _refuse_linked(factor: Factor, is_linked: bool) -> None:
    if is_linked:
        raise ValueError(
            f"the term {factor.text} may depend on the other rows, as x.mean() does, and would "
            "mean something else for new ones: use center(x) or scale(x), or compute that "
            "column first"
        )


def _parse(text: str, labels: list[str], weights: str | None) -> Any:
    from formulaic import Formula, SimpleFormula

    def parse(dot: list[str]) -> Any:
        with _plain_errors():
            return Formula.from_spec(text, context={"__formulaic_variables_available__": dot})

    formula = parse(labels)
    if not all(isinstance(getattr(formula, side, None), SimpleFormula) for side in ("lhs", "rhs")):
        raise ValueError(f'a formula must read like "y ~ a + b", not {text!r}')
    taken = {weights, *(name for f in _factors(formula.lhs, labels) for name in f.columns)}
    return parse([label for label in labels if label not in taken])


def _factors(terms: Any, labels: Collection[str]) -> list[Factor]:
    found = {f.expr: f for term in terms for f in term.factors if f.eval_method.value != "literal"}
    with _plain_errors():
        return [Factor(factor, labels) for factor in found.values()]


def _read(source: Source, factors: list[Factor]) -> tuple[Frame, Any]:
    """The columns in use: as they were given, and for formulaic."""
    names = [name for f in factors for name in (f.columns if f.is_code else [f.text])]
    if clashes := sorted({name for factor in factors for name in factor.functions} & set(names)):
        raise ValueError(
            f"the formula uses {clashes[0]!r} both as a column and as a function: rename the column"
        )
    given = source.select(list(dict.fromkeys(names)))
    return given, to_pandas(given, {name for factor in factors for name in factor.coded})


def _by_row(factor: Factor, frame: Any, states: dict[str, Any]) -> Any:
    """A factor's values; or None if it links rows, and then `states` stay as they were."""
    # Only where rows are linked does a gap hold a place. Elsewhere x.astype(int) would fail on it.
    rows, learnt = frame[factor.columns].dropna(), dict(states)
    term = partial(_evaluate, factor, learnt)
    with suppress(ValueError):  # if it fails with the gaps too, that error is the one to show
        cells = term(rows)
        if not (factor.is_code and links_rows(term, rows, cells, with_gaps=frame)):
            states |= learnt
            return cells.reindex(frame.index)
    return None


def _evaluate(factor: Factor, states: dict[str, Any], rows: Any) -> Any:
    """A factor on those rows: a categorical series, or else a frame. Transforms such as center
    keep in `states` what they learn."""
    import pandas as pd
    from formulaic.materializers import PandasMaterializer
    from formulaic.utils.stateful_transforms import stateful_eval

    with _plain_errors(factor.text):
        if factor.is_code:
            scope = PandasMaterializer(rows, mended_transforms()).layered_context
            value = stateful_eval(factor.text, scope, None, states, None)
        else:
            value = rows[factor.text]
        metadata = getattr(value, "__formulaic_metadata__", None)
        value = getattr(value, "__wrapped__", value)
        is_category = isinstance(value, (pd.Series, pd.Categorical)) and value.dtype.kind == "O"
        if is_category or (metadata and metadata.kind.value == "categorical"):
            cells = pd.Series(value).astype("category")
        else:
            cells = pd.DataFrame(value)
        cells = cells.set_axis(rows.index)
    if not _is_category(cells) and any(dtype.kind in "mM" for dtype in cells.dtypes):
        as_columns("the frame", cells.iloc[:, 0].rename(factor.text))  # which says what to do
    return cells


def _is_category(cells: Any) -> bool:
    return bool(cells.ndim == 1)


def _levels(cells: Any) -> list[Any]:
    return list(cells.cat.remove_unused_categories().cat.categories)


def _complete_rows(
    frame: Any, factors: list[Factor], values: dict[str, Any], allows_nan: bool
) -> Mask:
    """The columns count as well as the terms, since x > 0 hides a gap in x."""
    own = [frame[name] for factor in factors for name in factor.unshifted]
    parts = [("the frame has a null or NaN", cells.name, cells) for cells in own]
    parts += [("the formula gives NaN", name, cells) for name, cells in values.items()]
    complete = np.ones(len(frame), bool)
    for fault, name, cells in parts:
        gaps = np.c_[cells.isna().to_numpy(bool)].any(axis=1)
        if gaps.any() and not allows_nan:
            raise ValueError(
                f"{fault} in row {gaps.argmax()}, column {name!r}: "
                'drop or fill that row; a fit can do so with missing="drop"'
            )
        if gaps.all() and len(gaps):
            raise ValueError(f"{fault} in every row of column {name!r}")
        complete &= ~gaps
    return complete


def _new_spec(terms: Any, states: dict[str, Any], levels: dict[str, list[Any]]) -> Any:
    from formulaic import ModelSpec
    from formulaic.parser.types import Factor as Parsed

    own = {factor.expr for term in terms for factor in term.factors} & set(levels)
    encoders = {name: (Parsed.Kind.CATEGORICAL, {"categories": levels[name]}) for name in own}
    return ModelSpec(terms, na_action="ignore", transform_state=states, encoder_state=encoders)


def _matrix(spec: Any, frame: Any, kept: Mask, is_linked: bool) -> tuple[Any, Any]:
    """The finished `spec`, and its columns without the intercept. Rows not `kept` are NaN."""
    import pandas as pd
    from formulaic.materializers import PandasMaterializer

    rows, dropped = frame, set(np.flatnonzero(~kept).tolist())
    if not is_linked:  # as in _by_row
        rows, dropped = frame[kept].reset_index(drop=True), set()
    with _plain_errors():
        # As an array, since in a frame the intercept would replace a column of its name.
        materializer = PandasMaterializer(rows, mended_transforms())
        matrix = materializer.get_model_matrix(spec.update(output="numpy"), dropped)
        spec, columns = matrix.model_spec, np.asarray(matrix.__wrapped__, float)
    del materializer, matrix  # which hold a copy of every column
    is_own = [
        name != INTERCEPT or part.term.degree > 0
        for part in spec.structure
        for name in part.columns
    ]
    table = pd.DataFrame(columns, np.flatnonzero(kept), spec.column_names, copy=False)
    del columns
    table = table.loc[:, is_own]
    return spec, table.reindex(frame.index)


@contextmanager
def _plain_errors(term: str = "") -> Iterator[None]:
    """A formula is the user's code, and may raise anything."""
    try:
        with np.errstate(all="ignore"):
            yield
    except MemoryError:
        raise
    except Exception as error:
        place = f" at {term}" if term else ""
        hint = "; a power is written **" if "xor" in str(error) or "for ^" in str(error) else ""
        raise ValueError(
            f"the formula, which sees only the frame's columns and np, failed{place}: {error}{hint}"
        ) from error


def _refuse_unseen(spec: Any, values: dict[str, Any]) -> None:
    """formulaic would only warn, and take them for the baseline."""
    for name, (_, state) in spec.encoder_state.items():
        if "categories" in state and name in values:
            _require_seen(name, values[name], state["categories"])


def _require_seen(name: str, cells: Any, levels: list[Any]) -> None:
    if unseen := set(np.ravel(cells.dropna().drop_duplicates()).tolist()).difference(levels):
        shown = listed(sorted(map(repr, unseen)))
        raise ValueError(f"the fit never saw the categories {shown} of {name}")


def _least_columns(term: Any, levels: dict[str, list[Any]], widths: dict[str, int]) -> int:
    return math.prod(
        widths.get(f.expr) or max(1, len(levels.get(f.expr, ())) - 1) for f in term.factors
    )


def _refuse_many_dummies(terms: Any, levels: dict[str, list[Any]], rows: int) -> None:
    """Before they fill the memory."""
    for term in terms:
        count = _least_columns(term, levels, {})
        if count > 1 and count >= min(MOST_COEFFICIENTS + 1, rows - 1):
            raise ValueError(
                f"the term {term} makes {count} dummies of its categories, but a fit has at most "
                f"{MOST_COEFFICIENTS} coefficients, and fewer than rows. Are they numbers as text?"
            )


def _baselines(spec: Any, names: list[str]) -> Iterator[tuple[str, str]]:
    for factor, contrasts in spec.factor_contrasts.items():
        dummies = {f"{factor}[T.{level}]": level for level in contrasts.levels}
        absent = [level for dummy, level in dummies.items() if dummy not in names]
        if len(absent) == 1:
            yield from ((dummy, f"{factor}[{absent[0]}]") for dummy in dummies)
