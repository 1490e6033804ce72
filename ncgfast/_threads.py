"""How many threads to use, and running work on them."""

import os
import threading
from collections.abc import Callable

from ncgfast._checks import as_integer
from ncgfast.core.watch import Cancelled, Watch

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


def run_threads(
    work: Callable[[Watch], None], workers: int, report: Callable[[], object] | None
) -> None:
    """Run `work` on each of several threads. An exception, Ctrl-C too, stops them all."""
    # The caller is a worker too, unless it has progress to report.
    watches = [Watch(handles_signals=i == 0 and report is None) for i in range(workers)]
    errors: list[BaseException] = []

    def cancel() -> None:
        for watch in watches:
            watch.cancelled = True

    def guarded(watch: Watch) -> None:
        try:
            work(watch)
        except Cancelled:
            pass
        except BaseException as error:
            errors.append(error)
            cancel()

    threads = [threading.Thread(target=guarded, args=(w,)) for w in watches[report is None :]]
    try:
        for thread in threads:
            thread.start()
        if report is None:
            guarded(watches[0])
        for thread in threads:
            while thread.is_alive():
                thread.join(0.1)
                if report:
                    report()
    finally:
        cancel()
        for thread in threads:
            if thread.is_alive():
                thread.join()
    if errors:
        raise errors[0]
    if report:
        report()
