"""Solve chunks on a Dask cluster."""

import asyncio
import concurrent.futures
import itertools
import pickle
import queue
import sys
from collections.abc import Generator, Iterator
from typing import Any

from numpy.typing import NDArray

import ncgfast
from ncgfast.core import kernels
from ncgfast.runtime.extras import require
from ncgfast.sweeps.builds import Build
from ncgfast.sweeps.grid import Setting
from ncgfast.sweeps.instances import Chunk

# A scheduler that shuts down may leave its tasks pending for ever, so it is asked this often.
POLL_SECONDS = 1.0
Solved = Generator[tuple[int, NDArray[Any], Build], None, None]
_DISCONNECTED = OSError, asyncio.CancelledError, concurrent.futures.CancelledError


class _TaskError(Exception):
    """Carries what a chunk raised, such as an OSError of the user's, past those of the cluster."""

    def __init__(self, error: BaseException) -> None:
        self.error = error


def count_workers(client: Any) -> int:
    """The threads of the cluster that are there now."""
    distributed = require("distributed", "dask")
    if not isinstance(client, distributed.Client):
        raise TypeError(f"client must be a dask.distributed.Client, not {client!r}")
    try:
        return sum(client.nthreads().values())
    except Exception:  # solving will say what is wrong with the cluster
        return 0


def solve_on(client: Any, chunks: Iterator[Chunk], settings: list[Setting], threads: int) -> Solved:
    """Yield each chunk's first instance, outcomes and build, as they finish.

    Dask runs the chunks of a lost worker again. What it cannot mend is a ConnectionError.
    """
    distributed = require("distributed", "dask")
    try:
        yield from _feed(client, chunks, settings, threads)
    except _TaskError as failure:
        raise failure.error from failure.error.__cause__
    except distributed.KilledWorker as error:
        raise ConnectionError(
            "a chunk killed several workers, perhaps for lack of memory: lower chunk_size"
        ) from error
    except (Exception, asyncio.CancelledError) as error:
        # A closed client fails in many ways, with no common class.
        if isinstance(error, _DISCONNECTED) or client.status != "running":
            raise ConnectionError("the Dask scheduler was lost, or cancelled the work") from error
        raise


def _feed(client: Any, chunks: Iterator[Chunk], settings: list[Setting], threads: int) -> Solved:
    from ncgfast.sweeps.shipping import pack  # it needs the dask extra

    # A nested function travels as code, so that a worker of another release can run it.
    def solve(packed: bytes) -> tuple[NDArray[Any], str, str]:
        return pickle.loads(packed).solve(settings, threads), ncgfast.__version__, kernels.in_use()

    if not client.nthreads():
        print("the cluster has no workers yet: waiting for some", file=sys.stderr)
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    pending: dict[Any, int] = {}
    try:
        while True:
            # A few for each core bound the memory in use; a few more wake an adaptive cluster.
            room = max(0, 4 + 3 * sum(client.nthreads().values()) - len(pending))
            for chunk in itertools.islice(chunks, room):
                future = client.submit(solve, pack(chunk), pure=False)
                pending[future] = chunk.first
                future.add_done_callback(finished.put)
            if not pending:
                return
            for future in _take_all(finished):
                error = future.exception() if future.status == "error" else None
                if error and not isinstance(error, require("distributed", "dask").KilledWorker):
                    raise _TaskError(error.with_traceback(future.traceback()))
                outcomes, *build = future.result()
                yield pending.pop(future), outcomes, Build(*build)
    finally:
        for future in pending:
            future.release()  # unlike cancel, it waits for no scheduler


def _take_all(finished: queue.SimpleQueue[Any]) -> list[Any]:
    try:
        futures = [finished.get(timeout=POLL_SECONDS)]
    except queue.Empty:
        return []
    while not finished.empty():
        futures.append(finished.get())
    return futures
