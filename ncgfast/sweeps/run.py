"""Run a sweep, or load one."""

import os
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ncgfast._checks import as_integer
from ncgfast._threads import resolve_threads
from ncgfast.sweeps.cluster import solve_on
from ncgfast.sweeps.instances import OUTCOME, Instances
from ncgfast.sweeps.store import Store
from ncgfast.sweeps.table import MOST_ROWS, Columns, as_columns, expand, summary


def sweep(
    objective: Any,
    x0: ArrayLike | None = None,
    grid: Any = None,
    *,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
    threads: int | None = None,
    progress: bool = True,
    chunk_size: int | None = None,
    **options: Any,
) -> Columns:
    """Solve every instance with every setting of a grid.

    Parameters
    ----------
    objective : Tukey, SmoothedBiweight or Generated
    x0 : array_like of shape (n,) or (count, n), optional
        Zero by default.
    grid : dict of lists, or list of dicts
        Options to vary. `options` are common to all settings.
    out : path, optional
        A folder for finished chunks. The same call resumes from it.
    client : dask.distributed.Client, optional
    threads : int, optional
        For each chunk; on a cluster, 1 by default.
    progress : bool
        Show a progress bar on standard error, and print a summary at the end.
    chunk_size : int, optional
        Instances in a chunk. It changes no result, and a resumed sweep keeps its own.

    Returns
    -------
    dict of arrays
        A row for each instance and setting: by instance, and then in the grid's order.

    Examples
    --------
    >>> import ncgfast
    >>> f = ncgfast.Tukey(*ncgfast.make_regression(count=2))
    >>> runs = ncgfast.sweep(f, grid={"p": [0.5, 0.75]}, progress=False)
    >>> runs["instance"].tolist(), runs["p"].tolist()
    ([0, 0, 1, 1], [0.5, 0.75, 0.5, 0.75])
    """
    from tqdm.auto import tqdm

    instances = Instances(objective, x0)
    settings, names = expand({} if grid is None else grid, options)
    count, width = instances.count, len(settings)
    if count * width > MOST_ROWS:
        raise ValueError(f"a sweep has at most {MOST_ROWS} rows, not {count * width}: split it")
    resolve_threads(threads)
    if chunk_size is None:
        chunk_size = max(1, min(1000, 2**22 // instances.entries, 50_000 // width))
    size, store = as_integer("chunk_size", chunk_size, 1), None
    if out is not None:
        identity = {"data": instances.identity(), "count": count, "settings": settings}
        store = Store.claim(out, {**identity, "grid": names}, size)
        size = store.chunk_size

    outcomes, missing, done = np.empty(count * width, OUTCOME), [], 0
    for first in range(0, count, size):
        rows = store.read(first) if store else None
        if rows is None:
            missing.append(first)
        else:
            outcomes[first * width : (first + size) * width] = rows
            done += len(rows)
    chunks = (instances.chunk(first, size) for first in missing)
    if client is None:
        solved = ((chunk.first, chunk.solve(settings, threads)) for chunk in chunks)
    else:
        solved = solve_on(client, chunks, settings, threads)
    bar = tqdm(total=len(outcomes), initial=done, unit="solve", disable=not progress)
    with bar, closing(solved):
        for first, rows in solved:
            outcomes[first * width : (first + size) * width] = rows
            if store:
                store.write(first, rows)
            bar.update(len(rows))
    if progress:
        print(summary(outcomes, settings, names))
    return as_columns(outcomes, settings, names)


def load_sweep(folder: str | os.PathLike[str]) -> Columns:
    """The rows of a finished sweep, as `sweep` returned them.

    Parameters
    ----------
    folder : path
        The `out` of that sweep.

    Examples
    --------
    >>> import ncgfast, tempfile
    >>> with tempfile.TemporaryDirectory() as out:
    ...     _ = ncgfast.sweep(ncgfast.Generated("tukey", 2), out=out, progress=False)
    ...     ncgfast.load_sweep(out)["instance"].tolist()
    [0, 1]
    """
    store = Store(folder)
    chunks = []
    for first in range(0, store.count, store.chunk_size):
        rows = store.read(first)
        if rows is None:
            raise ValueError(
                f"the sweep in {folder} is unfinished: the chunk from instance {first} is missing "
                "or damaged. Run the same sweep again to complete it"
            )
        chunks.append(rows)
    return as_columns(np.concatenate(chunks), store.settings, store.names)
