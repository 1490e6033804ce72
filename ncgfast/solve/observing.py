"""Following a run: the user's callback, the live line, and the history."""

import inspect
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

# Python 3.14 would evaluate a callback's annotations, which may name what was never imported.
_UNEVALUATED: dict[str, Any] = {}
if sys.version_info >= (3, 14):
    import annotationlib

    _UNEVALUATED["annotation_format"] = annotationlib.Format.STRING


def _wants_result(callback: Any) -> bool:
    """Whether a callback has SciPy's newer form, ``callback(intermediate_result)``."""
    try:
        names = list(inspect.signature(callback, **_UNEVALUATED).parameters)
    except (TypeError, ValueError):  # some built-in functions have no signature
        return False
    return names == ["intermediate_result"]


def as_listener(callback: Any, shape: tuple[int, ...]) -> Callable[..., object] | None:
    """The user's callback, in the form that the core calls."""
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {callback!r}")
    if _wants_result(callback):
        return lambda x, fun, jac, nit: callback(
            intermediate_result=OptimizeResult(
                x=x.reshape(shape), fun=fun, jac=jac.reshape(shape), nit=nit
            )
        )
    return lambda x, *rest: callback(x.reshape(shape))


class LiveLine:
    """A line of progress on standard error, which is written over a few times a second."""

    SECONDS = 0.1

    def __init__(self) -> None:
        self.due, self.width = 0.0, 0

    def update(self, nit: int, nfev: int, f: float, gnorm: float) -> None:
        if time.monotonic() >= self.due:
            self.due = time.monotonic() + self.SECONDS
            self._write(nit, nfev, f, gnorm, end="")

    def close(self, result: OptimizeResult) -> None:
        self._write(result.nit, result.nfev, result.fun, result.gnorm, end="\n")

    def _write(self, nit: int, nfev: int, f: float, gnorm: float, end: str) -> None:
        text = f"{nit} iterations, {nfev} calls, f = {f:.10g}, gradient norm {gnorm:.3g}"
        self.width = max(self.width, len(text))
        print("\r" + text.ljust(self.width), end=end, file=sys.stderr, flush=True)


def as_history(rows: NDArray[np.float64]) -> OptimizeResult:
    return OptimizeResult(
        fun=rows[:, 0].copy(),
        gnorm=rows[:, 1].copy(),
        step=rows[1:, 2].copy(),
        backtracks=rows[1:, 3].astype(np.int64),
        restarted=rows[1:, 4].astype(bool),
    )
