"""A fit for each group of a table's rows, through the batch."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from ncgfast.robust import RobustFits, robust_fit_batch
from ncgfast.robust.inputs import Data
from ncgfast.robust.recipe import Recipe
from ncgfast.tables.categories import Categories


class GroupFits(NamedTuple):
    """Some groups' fits. `rows` has each one's rows of the data, padded with -1."""

    groups: np.ndarray
    rows: np.ndarray
    fits: RobustFits


def fit_groups(
    data: Data, groups: Categories, recipe: Recipe, threads: int | None
) -> Iterator[GroupFits]:
    """Groups of like size share a batch, so that padding with NaN at most doubles the memory."""
    sizes = np.bincount(groups.codes, minlength=len(groups.levels))
    order, starts = np.argsort(groups.codes, kind="stable"), np.cumsum(sizes) - sizes
    classes = np.frexp(sizes)[1]
    options = asdict(recipe)
    options.update(missing="drop", threads=threads, keep_rows=True)
    del options["interpolates"]
    for size_class in np.unique(classes):
        chosen = np.flatnonzero(classes == size_class)
        places = np.arange(sizes[chosen].max())
        is_real = places < sizes[chosen, None]
        rows = np.where(is_real, order[np.where(is_real, starts[chosen, None] + places, 0)], -1)
        Y = np.where(is_real, data.y[rows], np.nan)
        weights = None if data.weights is None else data.weights[rows]
        fits = robust_fit_batch(data.X[rows], Y, names=data.names, weights=weights, **options)
        yield GroupFits(chosen, rows, fits)
