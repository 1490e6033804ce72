"""Run the compiled fitter: on one data set, or on many, over threads."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import Array
from ncgfast.core.robust.fitter import Fitter
from ncgfast.core.runtime.watch import Watch
from ncgfast.fits.axes import shares
from ncgfast.robust.inputs import require_room
from ncgfast.robust.recipe import Recipe
from ncgfast.robust.stacks import Stacks
from ncgfast.robust.status import FitStatus
from ncgfast.runtime.machine import require_memory
from ncgfast.runtime.threads import Progress, run_threads
from ncgfast.solve.options import resolve
from ncgfast.solve.parts import make_settings

# A thread takes fits with about this many entries of X at a time: some milliseconds of work.
SHARE_ENTRIES = 10_000
_new_settings = partial(make_settings, resolve())


class Figures(NamedTuple):
    """What the fitter writes, with a row for each fit. What it cannot give stays NaN."""

    params: Array
    stderr: Array
    measures: Array  # the scale and R squared
    counts: NDArray[np.int64]  # the outcome; the rows and columns in use; the outliers
    fitted: Array | None
    weights: Array | None

    @classmethod
    def blank(cls, count: int, m: int, k: int, keep_rows: bool) -> "Figures":
        size = 8 * count * (2 * k + 6 + 2 * m * keep_rows)
        require_memory(size, f"the results of {count} fits", "split the batch")
        return cls(
            params=np.full((count, k), np.nan),
            stderr=np.full((count, k), np.nan),
            measures=np.full((count, 2), np.nan),
            counts=np.zeros((count, 4), np.int64),
            fitted=np.full((count, m), np.nan) if keep_rows else None,
            weights=np.full((count, m), np.nan) if keep_rows else None,
        )

    def put(self, places: NDArray[np.intp], part: "Figures") -> None:
        for whole, rows in zip(self, part, strict=True):
            if whole is not None and rows is not None:
                whole[places] = rows


def new_fitter(m: int, k: int, recipe: Recipe, watch: Watch, threads: int) -> Fitter:
    require_room(m, k, copies=0)
    return Fitter(m, k, recipe, _new_settings, watch, threads)


def fit_all(
    stacks: Stacks,
    where: NDArray[np.bool_],
    out: Figures,
    recipe: Recipe,
    threads: int,
    progress: bool,
) -> None:
    """`out` has a row for each entry of `where`."""
    out.counts[:, 0] = FitStatus.SKIPPED
    count, m, k = int(np.count_nonzero(where)), stacks.Y.shape[-1], out.params.shape[1]
    workers = max(1, min(threads, count))
    to_do = shares(where, 1 + min(SHARE_ENTRIES // (m * k + 1), count // (8 * workers)))
    done: list[int] = []

    def work(watch: Watch) -> None:
        with new_fitter(m, k, recipe, watch, threads // workers) as fitter:
            for places in to_do:
                X, Y, weights = stacks.take(np.unravel_index(places, where.shape))
                part = Figures.blank(len(places), m, k, keep_rows=out.fitted is not None)
                fitter.fit(X, Y, weights, part, 0, len(places))
                out.put(places, part)
                done.append(len(places))

    run_threads(work, workers, Progress(count, "fit", lambda: sum(done)) if progress else None)
