"""How many threads to use, and running work on them."""

import contextvars
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import threadpoolctl

from ncgfast._checks import as_integer
from ncgfast.core.runtime.watch import Cancelled, Watch
from ncgfast.runtime.machine import cores

MOST_THREADS = 1024
POLL_SECONDS = 0.1


class _Controller(threadpoolctl.LibController):
    """Lets ``threadpoolctl.threadpool_limits`` reach us. It knows a library by one of its files."""

    user_api = internal_api = "ncgfast"
    filename_prefixes, check_symbols = ("team.",), ("PyInit_team",)
    limit = MOST_THREADS

    def get_num_threads(self) -> int:
        return resolve_threads(None)

    def set_num_threads(self, num_threads: int) -> None:
        # Leaving its block, threadpoolctl restores the full count, which must lift the limit.
        _Controller.limit = max(1, num_threads) if num_threads < _allowed() else MOST_THREADS

    def get_version(self) -> None:
        return None


threadpoolctl.register(_Controller)


def _allowed() -> int:
    # joblib and Dask give their workers a share of the cores through this variable. It may list
    # a count for each level of nesting.
    share = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(cores(), int(share)) if share.isdecimal() and int(share) else cores()


def resolve_threads(threads: int | None) -> int:
    """Check a thread count. None means as many as this process is meant to use."""
    if threads is None:
        return min(_allowed(), _Controller.limit)
    if as_integer("threads", threads, 1) > MOST_THREADS:
        raise ValueError(f"threads must be at most {MOST_THREADS}, not {threads!r}")
    return int(threads)


def safe_on_threads(f: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's workqueue layer aborts the process if two threads enter it. Any function may do so
    once that layer is in use, so its calls then take turns. Call f once before this."""
    try:
        if sys.modules["numba"].threading_layer() != "workqueue":
            return f
    except (KeyError, AttributeError, ValueError):  # no layer is in use
        return f
    lock = threading.Lock()

    def in_turn(*arguments: Any) -> Any:
        with lock:
            return f(*arguments)

    return in_turn


class Progress(NamedTuple):
    """What a bar on standard error shows."""

    total: int
    unit: str
    done: Callable[[], int]


@contextmanager
def progress_bar(is_shown: bool, total: int | None, unit: str) -> Iterator[Callable[[int], Any]]:
    """On standard error. It gives a function that takes how much is done."""
    if not is_shown:
        yield lambda _: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, unit=unit) as bar:
        yield lambda done: bar.update(done - bar.n)


def run_threads(work: Callable[[Watch], None], workers: int, progress: Progress | None) -> None:
    """Run `work` on this thread, and on further ones in copies of its context. An exception, Ctrl-C
    too, stops them all."""
    if progress is None:
        return _run(work, workers, None)
    with progress_bar(True, progress.total, progress.unit) as show:
        return _run(work, workers, lambda: show(progress.done()))


def _run(work: Callable[[Watch], None], workers: int, report: Callable[[], object] | None) -> None:
    own, *others = (Watch(handles_signals=i == 0) for i in range(workers))
    errors: list[BaseException] = []
    over = threading.Event() if report else None  # a tiny batch would feel its cost

    def guarded(task: Callable[..., None], *arguments: object) -> None:
        try:
            task(*arguments)
        except Cancelled:
            pass
        except BaseException as error:
            errors.append(error)
            cancel()

    def cancel() -> None:
        for watch in (own, *others):
            watch.cancelled = True

    def helper(watch: Watch) -> threading.Thread:
        # Before NumPy 2, these settings belong to the thread, and not to the context.
        settings: dict[str, Any] = {"call": np.geterrcall(), **np.geterr()}
        task = np.errstate(**settings)(work)
        return threading.Thread(target=contextvars.copy_context().run, args=(guarded, task, watch))

    helpers = [helper(watch) for watch in others]
    reporters = []
    if report and over:
        reporters.append(threading.Thread(target=guarded, args=(_keep_reporting, report, over)))
    try:
        for thread in helpers + reporters:
            thread.start()
        guarded(work, own)
        for thread in helpers:
            while thread.is_alive():
                thread.join(POLL_SECONDS)  # on Windows, only a timed wait hears Ctrl-C
    finally:
        cancel()
        if over:
            over.set()
        for thread in helpers + reporters:
            if thread.is_alive():
                thread.join()
    if errors:
        raise errors[0]


def _keep_reporting(report: Callable[[], object], over: threading.Event) -> None:
    while not over.wait(POLL_SECONDS):
        report()
    report()
