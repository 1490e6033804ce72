"""Formulas, through formulaic: the columns that one makes of a frame, at the fit and later."""

import math
import pickle
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ncgfast.robust.frames import Array, as_frame
from ncgfast.robust.inputs import (
    MOST_COEFFICIENTS,
    Data,
    as_columns,
    as_data,
    as_vector,
    require_one_index,
)
from ncgfast.runtime.extras import require

INTERCEPT = "Intercept"  # formulaic's name
_LEVEL = re.compile(r"\[.*?\](?=:|$)")
_CALL = re.compile(r"\b\w+\(([^(),]*).*?\)+(?=:|$)")  # with its first argument
_CATEGORICAL = re.compile(r"\bC\(([^(),]*).*?\)+")
TRIED_ROWS = 2
NUMBERS = "decimal", "integer", "floating", "mixed-integer-float"  # as pandas infers them


def is_in_term(column: str, term: str) -> bool:
    """C(town)[T.Oslo] is a column of the term C(town), which may be called just town."""
    own = _LEVEL.sub("", column)
    return term in (own, _CALL.sub(r"\1", own))


def read_formula(text: str, table: Any, weights: Any, allows_nan: bool) -> tuple[Data, bool, bytes]:
    """The data; whether there is an intercept; and what `encode` needs to make the same columns.

    That is pickled at once, so that a stored fit opens whatever becomes of formulaic.
    """
    require("formulaic", "formula")
    frame = _as_pandas(table, text)
    weighing = weights if isinstance(weights, str) else None
    formula = _parse(text, [name for name in frame if name != weighing])
    written = f"{text} {formula.rhs}"  # with what a dot stands for
    used = [name for name in frame if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", written)]
    complete = _complete_rows(frame[used], allows_nan)
    if weights is not None:
        if weighing is not None:
            _require_columns(frame, [weighing])
            weights = frame[weighing].to_numpy()
        weights, series = as_vector("weights", weights, len(frame), allows_nan)
        require_one_index({"the frame": as_frame("the frame", table), "weights": series})
        complete &= weights > 0
    rows = frame[used][complete]
    for name in rows.select_dtypes("category"):
        rows = rows.assign(**{name: rows[name].cat.remove_unused_categories()})
    _refuse_odd_terms(formula.rhs, rows)
    with _plain_errors():
        left, right = formula.get_model_matrix(rows, context={}, na_action="ignore")
    if left.shape[1] != 1:
        raise ValueError(f"the response must be one column of numbers, not {list(left)[:5]}")
    X, y = (side.__wrapped__.astype(float).reindex(frame.index) for side in (right, left))
    for side in () if allows_nan else (X, y):  # such as the logarithm of a negative number
        _complete_rows(side[complete], allows_nan, "the formula gives NaN")
    data = as_data(X.drop(columns=INTERCEPT, errors="ignore"), y, weights, None, allows_nan=True)
    data.baselines = dict(_baselines(right.model_spec, data.names))
    return data, INTERCEPT in X, pickle.dumps(_describe(text, right, rows))


def _parse(text: str, names: list[str]) -> Any:
    from formulaic import Formula, SimpleFormula

    with _plain_errors():
        formula = Formula.from_spec(text, context={"__formulaic_variables_available__": names})
    if not all(isinstance(getattr(formula, side, None), SimpleFormula) for side in ("lhs", "rhs")):
        raise ValueError(f'a formula must read like "y ~ a + b", not {text!r}')
    return formula


def _describe(text: str, matrix: Any, rows: Any) -> dict[str, Any]:
    spec = matrix.model_spec
    sources = spec.variables_by_source.get("data", [])  # "x.abs" stands for x
    needed = [name for name in rows if any(f"{s}.".startswith(f"{name}.") for s in sources)]
    try:
        with _plain_errors():
            alone = spec.get_model_matrix(rows[:TRIED_ROWS], context={}).to_numpy(float)
        goes_by_row = np.allclose(alone, matrix.to_numpy(float)[:TRIED_ROWS], 1e-9, 0, True)
    except ValueError:
        goes_by_row = False
    is_category = {name: rows[name].dtype.kind == "O" for name in needed}
    return {"text": text, "spec": spec, "is_category": is_category, "goes_by_row": goes_by_row}


def encode(encoding: bytes, table: Any) -> Array:
    """The columns of a fit's formula, for new rows."""
    require("formulaic", "formula")
    stored = pickle.loads(encoding)
    if not stored["goes_by_row"]:
        raise ValueError(
            "a term of the formula, such as x.mean(), depends on the other rows, and would mean "
            "something else for new ones: use center(x) or scale(x), or compute that column first"
        )
    frame, needed = _as_pandas(table, stored["text"]), list(stored["is_category"])
    _require_columns(frame, needed)
    _complete_rows(frame[needed], allows_nan=False)
    # formulaic would copy a number into every dummy.
    frame = frame.astype({name: object for name in needed if stored["is_category"][name]})
    with _plain_errors():
        columns = stored["spec"].get_model_matrix(frame, context={}).__wrapped__
    return as_columns("X", columns.drop(columns=INTERCEPT, errors="ignore"))[0]


@contextmanager
def _plain_errors() -> Iterator[None]:
    from formulaic.errors import DataMismatchWarning, FormulaicError

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except (FormulaicError, SyntaxError, TypeError) as error:
            hint = "; a power is written **" if "xor" in str(error) or "for ^" in str(error) else ""
            raise ValueError(
                f"the formula, which sees only the frame's columns and np, failed: {error}{hint}"
            ) from error
    for warning in caught:
        if issubclass(warning.category, DataMismatchWarning):  # it would predict the baseline
            levels = re.search(r"\{.*\}", str(warning.message))
            raise ValueError(f"the fit never saw the categories {levels[0] if levels else ''}")


def _as_pandas(table: Any, text: str) -> Any:
    """With its rows numbered from 0, and types that formulaic takes for what they are."""
    import narwhals.stable.v2 as nw
    import pandas as pd

    if isinstance(table, Mapping):
        table = pd.DataFrame([table] if not any(map(np.ndim, table.values())) else dict(table))
    frame = as_frame("the frame", table)
    if frame is not None and frame.is_series and frame.index is not None:
        frame = as_frame("the frame", frame.native.to_frame().T.infer_objects())
    if frame is None or frame.is_series or frame.labels is None:
        raise TypeError(f"a formula needs a data frame or a dict, not {type(table).__name__}")
    if len(set(frame.labels)) < len(frame.labels):
        raise ValueError("several columns of the frame have one name: rename them")
    columns, named_in_c = {}, {name.strip("` ") for name in _CATEGORICAL.findall(text)}
    for label, column in zip(frame.labels, map(frame.column_at, frame.positions), strict=True):
        cells = pd.Series(column.to_numpy() if frame.index is None else column.to_native().array)
        if isinstance(column.dtype, (nw.Categorical, nw.Enum)):
            cells = cells.astype("category")
        elif pd.api.types.infer_dtype(cells) == "string":
            cells = cells.astype(object)
        elif pd.api.types.infer_dtype(cells) in NUMBERS and label not in named_in_c:
            # Integers would overflow in a square, and decimals would become categories.
            cells = pd.Series(cells.to_numpy(float, na_value=np.nan))
        elif cells.dtype.kind in "iu":
            cells = cells.astype("Int64" if cells.hasnans else np.int64)
        columns[label] = cells
    return pd.DataFrame(columns)


def _require_columns(frame: Any, names: list[str]) -> None:
    if lacking := [name for name in names if name not in frame]:
        raise ValueError(f"the frame lacks the columns {lacking}")


def _complete_rows(frame: Any, allows_nan: bool, fault: str = "the frame has a null or NaN") -> Any:
    """formulaic would take a missing category for the baseline."""
    gaps = frame.isna().to_numpy(bool)
    if gaps.any() and not allows_nan:
        row, j = np.argwhere(gaps)[0]
        raise ValueError(
            f"{fault} in row {frame.index[row]}, column {frame.columns[j]!r}: "
            'drop or fill that row; a fit can do so with missing="drop"'
        )
    return ~gaps.any(axis=1)


def _refuse_odd_terms(terms: Any, frame: Any) -> None:
    """Dates; and too many categories, before their dummies fill the memory."""

    def count_levels(factor: str) -> int:
        name = _CATEGORICAL.sub(r"\1", factor).strip("` ")
        is_categorical = name in frame and (name != factor or frame[name].dtype.kind == "O")
        return max(1, frame[name].nunique() - 1) if is_categorical else 1

    for term in terms:
        for name in (factor.expr for factor in term.factors):
            if name in frame and frame[name].dtype.kind in "mM":
                as_columns("the frame", frame[name])  # which says what to do about them
        count = math.prod(count_levels(factor.expr) for factor in term.factors)
        if count > 1 and count >= min(MOST_COEFFICIENTS + 1, len(frame) - 1):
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
