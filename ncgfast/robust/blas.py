"""Hold BLAS to one thread, since its last bits depend on how it shares out the work."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

from ncgfast.robust.basis import Array

# BLAS shares out no product of fewer multiply-adds, and the limit would slow so small a fit.
LEAST_SHARED_PRODUCT = 8000

# A limit may hold for the whole process, yet only the thread that set it can lift it. So fits in
# several threads take turns. Their searches, which take most of the time, need no BLAS.
_turn = threading.Lock()
if os.name == "posix":  # a child must not inherit the lock from a thread that it does not have
    os.register_at_fork(
        before=_turn.acquire, after_in_parent=_turn.release, after_in_child=_turn.release
    )


@cache
def _libraries() -> ThreadpoolController:
    """Looking for them takes longer than a small fit."""
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread(data: Array) -> Iterator[None]:
    """For every `@` and `np.linalg` call in a fit of `data`. These blocks must not nest."""
    if data.size * data.shape[1] < LEAST_SHARED_PRODUCT:
        yield
        return
    with _turn, _libraries().limit(limits=1):
        yield
