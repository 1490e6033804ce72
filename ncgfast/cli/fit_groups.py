"""A fit for each group of a table's rows, through the batch."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from ncgfast._text import distinct_names
from ncgfast.cli.fit_reports import Record, describe_estimates, describe_outliers
from ncgfast.robust import robust_fit_batch
from ncgfast.robust.inputs import Data
from ncgfast.robust.recipe import Recipe
from ncgfast.runtime.machine import require_memory
from ncgfast.tables.categories import Categories
from ncgfast.tables.model import Model


def fit_groups(
    model: Model, groups: Categories, recipe: Recipe, threads: int | None
) -> tuple[list[Record], np.ndarray, np.ndarray]:
    """A record for each group, in the order of their names; each row's fitted value and weight."""
    records: list[Record] = [{"group": level} for level in groups.levels]
    fitted, weights = np.full((2, len(model.rows) + 1), np.nan)  # the last is for padding
    for chosen, rows, fits in _batches(model.data, groups, recipe, threads):
        fitted[rows], weights[rows] = fits.fitted, fits.weights
        estimates, messages, success = describe_estimates(fits), fits.message, fits.success
        lightest = np.argsort(fits.weights, axis=1)  # outliers weigh the least
        for i, group in enumerate(chosen):
            outliers = np.sort(rows[i, lightest[i, : fits.outlier_count[i]]])
            record = records[group]
            record["success"] = success[i]
            record["message"] = _remark(fits, i) if success[i] else messages[i]
            record |= {name: values[i] for name, values in estimates.items()}
            record |= describe_outliers(model, outliers)
            if not success[i]:
                record["degrees_of_freedom"] = None
    if all(level.isdecimal() for level in groups.levels):  # numbers go by size
        records.sort(key=lambda record: len(record["group"].lstrip("0")))
    return records, fitted[:-1], weights[:-1]


def _batches(data: Data, groups: Categories, recipe: Recipe, threads: int | None) -> Iterator[Any]:
    """Some groups, each one's rows padded with -1, and their fits. Groups of like size share a
    batch, so that padding at most doubles the memory."""
    sizes = np.bincount(groups.codes, minlength=len(groups.levels))
    order, starts = np.argsort(groups.codes, kind="stable"), np.cumsum(sizes) - sizes
    classes = np.frexp(sizes)[1]
    options = asdict(recipe)
    options.update(missing="drop", threads=threads, keep_rows=True)
    del options["interpolates"]
    for size_class in np.unique(classes):
        chosen = np.flatnonzero(classes == size_class)
        places = np.arange(sizes[chosen].max())
        size = 8 * len(chosen) * len(places) * (len(data.names) + 6)  # with y, weights and results
        require_memory(size, "the rows in their groups", "fit a sample of the rows")
        is_real = places < sizes[chosen, None]
        rows = np.where(is_real, order[np.where(is_real, starts[chosen, None] + places, 0)], -1)
        Y = np.where(is_real, data.y[rows], np.nan)
        weights = None if data.weights is None else data.weights[rows]
        fits = robust_fit_batch(data.X[rows], Y, names=data.names, weights=weights, **options)
        yield chosen, rows, fits


def _remark(fits: Any, i: int) -> str:
    if dropped := [fits.names[j] for j in np.flatnonzero(np.isnan(fits.stderr[i]))]:
        return f"fitted without {', '.join(dropped)}: constant, or a combination of other columns"
    return "fitted" if fits.scale[i] else "fitted exactly, so the scale is 0"


def group_table(records: list[Record], by: str, names: list[str]) -> Iterator[list[Any]]:
    heads = [name + suffix for suffix in ("", "_stderr", "_pvalue") for name in names]
    yield distinct_names([by, *heads, "scale", "r_squared", "rows_used", "outliers", "message"])
    for record in records:
        params = np.where(np.isnan(record["stderr"]), np.nan, record["params"])
        figures = [*params, *record["stderr"], *record["pvalues"]]
        figures += record["scale"], record["r_squared"]
        counts = record["rows_used"], len(record["outliers"]) if record["success"] else None
        yield [record["group"], *map(float, figures), *counts, record["message"]]
