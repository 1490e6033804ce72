"""What ``ncgfast fit`` prints: a summary, JSON, or CSV."""

import io
import json
import sys
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ncgfast.robust import RobustFit, RobustFits
from ncgfast.robust.result import summarize
from ncgfast.tables.export import write_csv
from ncgfast.tables.model import Model
from ncgfast.tables.request import Note

JSON_VERSION = 1
Record = dict[str, Any]


def print_summary(fit: RobustFit, model: Model) -> None:
    # Escaping the names before they are padded keeps the columns in line.
    fit = replace(fit, names=[_escaped(name) for name in fit.names])
    print(_escaped(summarize(fit, "on lines", model.lines[model.rows[fit.outliers]])))


def describe_estimates(fit: RobustFit | RobustFits) -> Record:
    return {
        "params": fit.params,
        "stderr": fit.stderr,
        "conf_int": fit.conf_int(),
        "pvalues": fit.pvalues,
        "scale": fit.scale,
        "r_squared": fit.r_squared,
        "degrees_of_freedom": fit.degrees_of_freedom,
        "rows_used": fit.rows_used,
    }


def describe_outliers(model: Model, places: np.ndarray) -> Record:
    return {"outliers": model.rows[places], "outlier_lines": model.lines[model.rows[places]]}


def print_json(model: Model, names: list[str], results: Record, notes: list[str]) -> None:
    weights = model.data.weights
    used = len(model.rows) if weights is None else np.count_nonzero(weights)
    start = {"version": JSON_VERSION, "response": model.data.response, "names": names}
    end = {"rows_dropped": len(model.lines) - used, "notes": notes}
    print(json.dumps(_plain(start | results | end), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    """In JSON's own types, which have null for whatever is not finite."""
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(part) for key, part in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    return None if isinstance(value, float) and not np.isfinite(value) else value


def print_csv(rows: Iterable[list[Any]], text: str, note: Note) -> None:
    """`text` holds all the characters that the rows may."""
    if isinstance(sys.stdout, io.TextIOWrapper) and _escaped(text) != text:
        note(f"the rows are written in UTF-8, as {sys.stdout.encoding} cannot hold their text")
        sys.stdout.reconfigure(encoding="utf-8")
    write_csv(sys.stdout, rows)


def _escaped(text: str) -> str:
    """`text` with escapes for the characters that the output's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
