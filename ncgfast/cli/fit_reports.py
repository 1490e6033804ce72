"""What ``ncgfast fit`` prints: a summary, JSON, or CSV."""

import io
import json
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ncgfast.cli.fit_groups import GroupFits
from ncgfast.robust import RobustFit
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


def describe_fit(fit: RobustFit, model: Model) -> Record:
    return {
        "params": fit.params,
        "stderr": fit.stderr,
        "conf_int": fit.conf_int(),
        "pvalues": fit.pvalues,
        "scale": fit.scale,
        "r_squared": fit.r_squared,
        "degrees_of_freedom": fit.degrees_of_freedom,
        "rows_used": fit.rows_used,
        "outliers": model.rows[fit.outliers],
        "outlier_lines": model.lines[model.rows[fit.outliers]],
    }


def describe_groups(batches: list[GroupFits], model: Model) -> list[Record]:
    """A record for each group, in the order of their names. Those that are numbers go by size."""
    assert model.groups is not None
    records = {}
    for groups, rows, fits in batches:
        assert fits.weights is not None
        limits, pvalues, freedom = fits.conf_int(), fits.pvalues, fits.degrees_of_freedom
        messages, success = fits.message, fits.success
        lightest = np.argsort(fits.weights, axis=1)  # outliers weigh the least
        for i, group in enumerate(groups.tolist()):
            outliers = model.rows[np.sort(rows[i, lightest[i, : fits.outlier_count[i]]])]
            records[group] = {
                "group": model.groups.levels[group],
                "success": success[i],
                "message": _remark(fits, i) if success[i] else messages[i],
                "params": fits.params[i],
                "stderr": fits.stderr[i],
                "conf_int": limits[i],
                "pvalues": pvalues[i],
                "scale": fits.scale[i],
                "r_squared": fits.r_squared[i],
                "degrees_of_freedom": freedom[i] if success[i] else None,
                "rows_used": fits.rows_used[i],
                "outliers": outliers,
                "outlier_lines": model.lines[outliers],
            }
    ordered = [records[group] for group in sorted(records)]
    if all(record["group"].isdecimal() for record in ordered):
        ordered.sort(key=lambda record: len(record["group"].lstrip("0")))
    return ordered


def _remark(fits: Any, i: int) -> str:
    if dropped := [fits.names[j] for j in np.flatnonzero(np.isnan(fits.stderr[i]))]:
        return f"fitted without {', '.join(dropped)}: constant, or a combination of other columns"
    return "fitted" if fits.scale[i] else "fitted exactly, so the scale is 0"


def group_table(records: list[Record], by: str, names: list[str]) -> Iterator[list[Any]]:
    heads = [name + suffix for suffix in ("", "_stderr", "_pvalue") for name in names]
    yield [by, *heads, "scale", "r_squared", "rows_used", "outliers", "message"]
    for record in records:
        params = np.where(np.isnan(record["stderr"]), np.nan, record["params"])
        figures = [*params, *record["stderr"], *record["pvalues"]]
        figures += record["scale"], record["r_squared"]
        counts = record["rows_used"], len(record["outliers"]) if record["success"] else None
        yield [record["group"], *map(float, figures), *counts, record["message"]]


def print_json(record: Record) -> None:
    print(json.dumps(_plain({"version": JSON_VERSION, **record}), indent=2, allow_nan=False))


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
