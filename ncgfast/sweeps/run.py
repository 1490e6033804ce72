"""Run a sweep, or load one."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any, TypedDict

from numpy.typing import ArrayLike
from typing_extensions import Unpack

from ncgfast._checks import as_integer
from ncgfast.runtime.threads import resolve_threads
from ncgfast.solve.options import SolverOptions
from ncgfast.sweeps.builds import local_build, warn_if_foreign
from ncgfast.sweeps.cluster import count_workers, solve_on
from ncgfast.sweeps.grid import expand
from ncgfast.sweeps.instances import Instances
from ncgfast.sweeps.store import Store
from ncgfast.sweeps.table import Columns, Table


class Describing(TypedDict, total=False):
    """The arguments of `minimize_batch` that describe the instances, and not the method."""

    jac: Any
    vectorized: bool | None
    data: Any
    args: Any
    bounds: Any
    eps: ArrayLike | None
    width: int | None
    preconditioner: Any


class SweepOptions(Describing, SolverOptions):
    pass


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
    keep_x: bool = False,
    **options: Unpack[SweepOptions],
) -> Columns:
    """Solve every instance with every setting of a grid.

    Parameters
    ----------
    objective : Generated, or any objective of `minimize_batch`
        The problems, or instances.
    x0 : array_like of shape (n,) or (count, n), optional
        Zero by default, for a loss.
    grid : dict of lists, or list of dicts
        Options to vary.
    out : path, optional
        A folder for finished chunks. The same call resumes from it.
    client : dask.distributed.Client, optional
        A cluster to run on.
    threads : int, optional
        For each chunk; on a cluster, 1 by default.
    progress : bool
        Show a progress bar on standard error, and print a summary at the end.
    chunk_size : int, optional
        Instances in a chunk. It changes no result, and may differ when a sweep resumes.
    keep_x : bool
        Add the solutions, as the columns ``x_0``, ``x_1``, ...
    **options
        Common to all settings: the options of `minimize`, and `jac`, `vectorized`, `data`, `args`,
        `bounds`, `eps`, `width` and `preconditioner` as for `minimize_batch`.

    Returns
    -------
    dict of arrays
        A row for each instance and setting: by instance, and then in the grid's order.

    Raises
    ------
    ConnectionError
        If the cluster is lost. Finished chunks stay in `out`.

    Warns
    -----
    RuntimeWarning
        If stored rows, or a worker's, come from another release or other kernels.

    Examples
    --------
    >>> import ncgfast
    >>> f = ncgfast.Tukey(*ncgfast.make_regression(count=2))
    >>> runs = ncgfast.sweep(f, grid={"p": [0.5, 0.75]}, progress=False)
    >>> runs["instance"].tolist(), runs["p"].tolist()
    ([0, 0, 1, 1], [0.5, 0.75, 0.5, 0.75])
    """
    from tqdm.auto import tqdm

    common = dict(options)
    given = {name: common.pop(name) for name in Describing.__annotations__ if name in common}
    arguments = {name: value for name, value in given.items() if value is not None}
    instances = Instances(objective, x0, arguments, keep_x)
    settings, names = expand({} if grid is None else grid, common)
    is_serial = client is not None or instances.is_python
    threads = 1 if threads is None and is_serial else resolve_threads(threads)
    workers = 1 if client is None else count_workers(client)
    if chunk_size is None:
        chunk_size = instances.default_chunk_size(len(settings), threads, workers)
    chunk_size = as_integer("chunk_size", chunk_size, 1)
    table = Table(instances.count, settings, names, instances.kept)

    store = None
    if out is not None:
        identity = {"data": instances.identity(), "count": instances.count}
        store = Store.claim(out, {**identity, "settings": settings, "grid": names}, chunk_size)
        for build in store.manifest.builds:
            warn_if_foreign(build, str(store.folder))
        for first, outcomes in store.read(delete_damaged=True):
            table.fill(first, outcomes)

    gaps = table.gaps()
    chunks = instances.chunks(gaps, chunk_size)
    if client is None:
        solved = ((chunk.first, chunk.solve(settings, threads), local_build()) for chunk in chunks)
    else:
        solved = solve_on(client, chunks, settings, threads)
    total, left = table.count * table.width, sum(map(len, gaps)) * table.width
    bar = tqdm(total=total, initial=total - left, unit="solve", disable=not progress)
    builds = set()
    with _advice_on_failure(store, chunk_size), bar, closing(solved):
        for first, outcomes, build in solved:
            if build not in builds:
                builds.add(build)
                warn_if_foreign(build, "a worker")
            rows = table.fill(first, outcomes)
            if store:
                store.write(first, rows, build)
            bar.update(len(outcomes))
    if progress:
        print(table.summary())
    return table.columns


@contextmanager
def _advice_on_failure(store: Store | None, chunk_size: int) -> Iterator[None]:
    if store:
        advice = f"Finished chunks are in {store.folder}: run the sweep again to resume"
    else:
        advice = "No rows were kept: give the sweep an out folder, so that it can resume"
    try:
        yield
    except MemoryError as error:
        reason = (
            f"out of memory with a chunk_size of {chunk_size}: lower it, or the size of an instance"
        )
        raise MemoryError(f"{reason}. {advice}") from error
    except BrokenPipeError:  # a ConnectionError too, but from the progress bar
        raise
    except ConnectionError as error:
        raise ConnectionError(f"{error}. {advice}") from error.__cause__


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
    stored = store.manifest.sweep
    table = Table(stored["count"], stored["settings"], stored["grid"], store.kept)
    for first, outcomes in store.read():
        table.fill(first, outcomes)
    if gaps := table.gaps():
        raise ValueError(
            f"the sweep in {folder} is unfinished: the chunk from instance {gaps[0].start} is "
            "missing or damaged. Run the same sweep again to complete it"
        )
    return table.columns
