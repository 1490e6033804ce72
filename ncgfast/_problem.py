"""What `minimize` and `minimize_batch` both do to their arguments and results."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from ncgfast._checks import as_real_array, require_finite
from ncgfast.core.preconditioner import Diagonal, Preconditioner, PythonPreconditioner


def as_start(x0: Any, most_axes: int) -> NDArray[np.float64]:
    start = as_real_array("x0", x0)
    if start.ndim == 0:
        start = start.reshape(1)
    if start.ndim > most_axes or start.shape[-1] == 0:
        shapes = "(n,) or (count, n)" if most_axes == 2 else "(n,)"
        hint = "; for many starts, use minimize_batch" if start.ndim == 2 > most_axes else ""
        raise ValueError(f"x0 must have shape {shapes} with n >= 1, not {start.shape}{hint}")
    require_finite("x0", start)
    return start


def as_preconditioner(preconditioner: Any, n: int) -> Preconditioner | None:
    if preconditioner is None:
        return None
    if callable(preconditioner):
        return PythonPreconditioner(preconditioner, n)
    diagonal = as_real_array("preconditioner", preconditioner)
    if diagonal.shape != (n,):
        raise ValueError(
            f"preconditioner must be callable or a diagonal of shape {(n,)}, not {diagonal.shape}"
        )
    require_finite("preconditioner", diagonal)
    if diagonal.min() <= 0:
        raise ValueError("the entries of preconditioner must be positive")
    return Diagonal(diagonal)


def wants_result(callback: Any) -> bool:
    """Whether a callback has SciPy's newer form, ``callback(intermediate_result)``."""
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {callback!r}")
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):  # some built-in functions have no signature
        return False


def as_listener(callback: Any) -> Callable[..., object] | None:
    """The user's callback, in the form that the core calls."""
    if callback is None:
        return None
    if wants_result(callback):
        return lambda x, fun, jac, nit: callback(
            intermediate_result=OptimizeResult(x=x, fun=fun, jac=jac, nit=nit)
        )
    return lambda x, *rest: callback(x)


def as_history(rows: NDArray[np.float64]) -> OptimizeResult:
    return OptimizeResult(
        fun=rows[:, 0].copy(),
        gnorm=rows[:, 1].copy(),
        step=rows[1:, 2].copy(),
        backtracks=rows[1:, 3].astype(np.int64),
        restarted=rows[1:, 4].astype(bool),
    )
