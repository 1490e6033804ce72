"""How many threads to use."""

import os

from ncgfast._checks import as_integer

MOST_THREADS = 1024


def resolve_threads(threads: int | None) -> int:
    """Check a thread count. None means the cores that this process may use.

    joblib and Dask give their workers a share of the cores through OMP_NUM_THREADS, so that
    lowers the default too.
    """
    if threads is not None:
        if as_integer("threads", threads, 1) > MOST_THREADS:
            raise ValueError(f"threads must be at most {MOST_THREADS}, not {threads!r}")
        return int(threads)
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    share = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(share)) if share.isdecimal() and int(share) else cores
