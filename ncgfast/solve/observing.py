"""Following a run: the user's callback, and the history."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult


def _wants_result(callback: Any) -> bool:
    """Whether a callback has SciPy's newer form, ``callback(intermediate_result)``."""
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {callback!r}")
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):  # some built-in functions have no signature
        return False


def as_listener(callback: Any, shape: tuple[int, ...]) -> Callable[..., object] | None:
    """The user's callback, in the form that the core calls."""
    if callback is None:
        return None
    if _wants_result(callback):
        return lambda x, fun, jac, nit: callback(
            intermediate_result=OptimizeResult(
                x=x.reshape(shape), fun=fun, jac=jac.reshape(shape), nit=nit
            )
        )
    return lambda x, *rest: callback(x.reshape(shape))


def as_history(rows: NDArray[np.float64]) -> OptimizeResult:
    return OptimizeResult(
        fun=rows[:, 0].copy(),
        gnorm=rows[:, 1].copy(),
        step=rows[1:, 2].copy(),
        backtracks=rows[1:, 3].astype(np.int64),
        restarted=rows[1:, 4].astype(bool),
    )
