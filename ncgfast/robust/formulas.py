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
_CATEGORICAL = re.compile(r"\bC\(([^(),]*)[^()]*\)")


def is_in_term(column: str, term: str) -> bool:
    """C(town)[T.Oslo] is a column of the term C(town), which may be called just town."""
    own = _LEVEL.sub("", column)
    return term in (own, _CATEGORICAL.sub(r"\1", own))


def read_formula(text: str, table: Any, weights: Any, allows_nan: bool) -> tuple[Data, bool, bytes]:
    """The data; whether there is an intercept; and what `encode` needs to make the same columns.

    That is pickled at once, so that a stored fit opens whatever becomes of formulaic.
    """
    formulaic, frame = require("formulaic", "formula"), _as_pandas(table)
    with _plain_errors():
        formula = formulaic.Formula(text)
    if not all(isinstance(getattr(formula, s, 0), formulaic.SimpleFormula) for s in ("lhs", "rhs")):
        raise ValueError(f'a formula must read like "y ~ a + b", not {text!r}')
    used = [name for name in frame if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text)]
    complete = _complete_rows(frame[used], allows_nan)
    _refuse_odd_terms(formula.rhs, frame)
    with _plain_errors():
        left, right = formula.get_model_matrix(frame[complete], context={}, na_action="ignore")
    if left.shape[1] != 1:
        raise ValueError(f"the response must be one column of numbers, not {list(left)[:5]}")
    X, y = (_with_gaps(side.__wrapped__, complete) for side in (right, left))
    if isinstance(weights, str):
        _require_columns(frame, [weights])
        weights = frame[weights]
    elif weights is not None:
        weights, series = as_vector("weights", weights, len(frame), allows_nan)
        require_one_index({"the frame": as_frame("the frame", table), "weights": series})
    data = as_data(X.drop(columns=INTERCEPT, errors="ignore"), y, weights, None, allows_nan)
    data.baselines = dict(_baselines(right.model_spec, data.names))
    sources = right.model_spec.variables_by_source.get("data", [])  # "x.abs" stands for x
    needed = [name for name in used if any(f"{s}.".startswith(f"{name}.") for s in sources)]
    return data, INTERCEPT in X, pickle.dumps((right.model_spec, needed))


def encode(encoding: bytes, table: Any) -> Array:
    """The columns of a fit's formula, for new rows."""
    require("formulaic", "formula")
    (spec, needed), frame = pickle.loads(encoding), _as_pandas(table)
    _require_columns(frame, needed)
    _complete_rows(frame[needed], allows_nan=False)
    with _plain_errors():
        columns = spec.get_model_matrix(frame, context={}).__wrapped__
    return as_columns("X", columns.drop(columns=INTERCEPT, errors="ignore"))[0]


@contextmanager
def _plain_errors() -> Iterator[None]:
    from formulaic.errors import DataMismatchWarning, FormulaicError

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except (FormulaicError, SyntaxError, TypeError) as error:
            raise ValueError(
                f"the formula, which sees only the frame's columns and np, failed: {error}"
            ) from error
    for warning in caught:
        if issubclass(warning.category, DataMismatchWarning):  # it would predict the baseline
            levels = re.search(r"\{.*\}", str(warning.message))
            raise ValueError(f"the fit never saw the categories {levels[0] if levels else ''}")


def _as_pandas(table: Any) -> Any:
    """With its rows numbered from 0, and types that formulaic takes for what they are."""
    import narwhals.stable.v2 as nw
    import pandas as pd

    if isinstance(table, Mapping):
        table = pd.DataFrame([table] if all(map(np.isscalar, table.values())) else dict(table))
    frame = as_frame("the frame", table)
    if frame is not None and frame.is_series and frame.index is not None:
        frame = as_frame("the frame", frame.native.to_frame().T.infer_objects())
    if frame is None or frame.is_series or frame.labels is None:
        raise TypeError(f"a formula needs a data frame or a dict, not {type(table).__name__}")
    if len(set(frame.labels)) < len(frame.labels):
        raise ValueError("several columns of the frame have one name: rename them")
    columns = {}
    for label, column in zip(frame.labels, map(frame.column_at, frame.positions), strict=True):
        cells = pd.Series(column.to_numpy() if frame.index is None else column.to_native().array)
        if isinstance(column.dtype, (nw.Categorical, nw.Enum)):
            cells = cells.astype("category").cat.remove_unused_categories()
        elif pd.api.types.infer_dtype(cells) == "string":
            cells = cells.astype(object)
        elif column.dtype.is_numeric() or cells.dtype == object:
            cells = _as_numbers(cells)
        columns[label] = cells
    return pd.DataFrame(columns)


def _as_numbers(cells: Any) -> Any:
    """formulaic would make categories of decimals, and of numbers that are Python objects."""
    import pandas as pd

    kinds = "decimal", "integer", "floating", "mixed-integer-float"
    is_plain = isinstance(cells.dtype, np.dtype) and cells.dtype != object
    if is_plain or pd.api.types.infer_dtype(cells) not in kinds:
        return cells
    return pd.Series(cells.to_numpy(float, na_value=np.nan))


def _require_columns(frame: Any, names: list[str]) -> None:
    if lacking := [name for name in names if name not in frame]:
        raise ValueError(f"the frame lacks the columns {lacking}")


def _complete_rows(frame: Any, allows_nan: bool) -> Any:
    """formulaic would take a missing category for the baseline."""
    gaps = frame.isna().to_numpy(bool)
    if gaps.any() and not allows_nan:
        row, j = np.argwhere(gaps)[0]
        raise ValueError(
            f"the frame has a null or NaN in row {row}, column {frame.columns[j]!r}: "
            'drop or fill that row; a fit can do so with missing="drop"'
        )
    return ~gaps.any(axis=1)


def _with_gaps(columns: Any, complete: Any) -> Any:
    if complete.all():
        return columns
    flags = columns.select_dtypes(bool).columns
    return columns.astype(dict.fromkeys(flags, float)).reindex(range(len(complete)))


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
        if (count := math.prod(count_levels(f.expr) for f in term.factors)) > MOST_COEFFICIENTS:
            raise ValueError(
                f"the term {term} has over {count - 1} categories, but a fit has at most "
                f"{MOST_COEFFICIENTS} coefficients"
            )


def _baselines(spec: Any, names: list[str]) -> Iterator[tuple[str, str]]:
    for factor, contrasts in spec.factor_contrasts.items():
        dummies = {f"{factor}[T.{level}]": level for level in contrasts.levels}
        absent = [level for dummy, level in dummies.items() if dummy not in names]
        if len(absent) == 1:
            yield from ((dummy, f"{factor}[{absent[0]}]") for dummy in dummies)
