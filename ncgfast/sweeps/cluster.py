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
    from ncgfast.sweeps.shipping import pack  # cloudpickle is slow to import

    distributed = require("distributed", "dask")

    # A nested function travels as code, so that a worker of another release can run it.
    def solve(packed: bytes) -> tuple[NDArray[Any], str, str]:
        return pickle.loads(packed).solve(settings, threads), ncgfast.__version__, kernels.in_use()

    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    pending: dict[Any, int] = {}
    raised = None  # by a chunk: an OSError of the user's is no lost connection
    try:
        if not client.nthreads():
            print("the cluster has no workers yet: waiting for some", file=sys.stderr)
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
                if future.status == "error" and (raised := future.exception()):
                    raise raised.with_traceback(future.traceback())
                outcomes, *build = future.result()
                yield pending.pop(future), outcomes, Build(*build)
    except distributed.KilledWorker as error:
        raise ConnectionError(
            "a chunk killed several workers, perhaps for lack of memory: lower chunk_size"
        ) from error
    except (Exception, asyncio.CancelledError) as error:
        # A closed client fails in many ways, with no common class.
        if error is not raised and (isinstance(error, _DISCONNECTED) or client.status != "running"):
            raise ConnectionError("the Dask scheduler was lost, or cancelled the work") from error
        raise
    finally:
        for future in pending:
            future.release()  # unlike cancel, it waits for no scheduler


def _take_all(finished: queue.SimpleQueue[Any]) -> list[Any]:
    try:
        first = finished.get(timeout=POLL_SECONDS)
    except queue.Empty:
        return []
    return [first, *(finished.get() for _ in range(finished.qsize()))]
