"""Solve chunks on a Dask cluster."""

import itertools
from collections.abc import Generator, Iterator
from typing import Any

from numpy.typing import NDArray

from ncgfast._extras import require
from ncgfast.sweeps.instances import Chunk
from ncgfast.sweeps.table import Setting


def solve_on(
    client: Any, chunks: Iterator[Chunk], settings: list[Setting], threads: int | None
) -> Generator[tuple[int, NDArray[Any]], None, None]:
    """Yield each chunk's first instance and outcomes, as they finish.

    Dask runs the chunks of a lost worker again. Only a few for each core are in flight, which
    bounds the memory of the client and the scheduler.
    """
    distributed = require("distributed", "dask")
    if not isinstance(client, distributed.Client):
        raise TypeError(f"client must be a dask.distributed.Client, not {client!r}")
    if not client.nthreads():
        raise ValueError("the cluster has no workers: start some, or call client.wait_for_workers")
    finished = distributed.as_completed(loop=client.loop)
    pending: dict[Any, int] = {}
    try:
        while True:
            room = max(0, 4 + 3 * sum(client.nthreads().values()) - len(pending))
            for chunk in itertools.islice(chunks, room):
                future = client.submit(chunk.solve, settings, threads or 1, pure=False)
                pending[future] = chunk.first
                finished.add(future)
            if not pending:
                return
            for future in finished.next_batch():
                outcomes = future.result()
                yield pending.pop(future), outcomes
    finally:
        if pending and client.status == "running":
            client.cancel(list(pending))
