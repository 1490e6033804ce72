"""A custom method for ``scipy.optimize.minimize``."""

import math
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from ncgfast._checks import as_number, as_start
from ncgfast.objectives.losses import RegressionLoss
from ncgfast.solve.lone import minimize
from ncgfast.solve.observing import as_listener
from ncgfast.solve.status import Status

# Programs written for SciPy look for these words.
_SCIPY_WORDS = {
    Status.OUT_OF_ITERATIONS: "Maximum number of iterations reached. ",
    Status.STOPPED: "`callback` raised `StopIteration`. ",
}


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    *,
    tol: float | None = None,
    gtol: float | None = None,
    norm: float = np.inf,
    maxiter: float | None = None,
    disp: bool = False,
    return_all: bool = False,
    eps: ArrayLike | None = None,
    **options: Any,
) -> OptimizeResult:
    """Stand in for ``method="CG"`` in ``scipy.optimize.minimize``.

    Parameters
    ----------
    fun, x0, args, jac, callback
        As SciPy passes them.
    hess, hessp
        Unused, with a warning.
    bounds, constraints
        Refused.
    gtol : float, optional
        By default `tol`, or else 1e-5. It bounds the gradient's `norm`: its largest entry, unless
        that is set.
    maxiter : int, optional
        By default 200 n.
    disp, return_all, eps
        As for SciPy's CG.
    **options
        Those of `ncgfast.minimize`, such as `c1` and `c2`.

    Examples
    --------
    >>> import ncgfast
    >>> from scipy.optimize import minimize, rosen, rosen_der
    >>> minimize(rosen, [-1.2, 1.0], jac=rosen_der, method=ncgfast.scipy_method).x.round(4)
    array([1., 1.])
    """
    if bounds is not None:
        raise ValueError("ncgfast cannot handle bounds: use L-BFGS-B, or change variables")
    if constraints is not None and not (isinstance(constraints, (tuple, list)) and not constraints):
        raise ValueError("ncgfast cannot handle constraints: use SLSQP or trust-constr")
    hints = {name: options.pop(name, None) for name in ("finite_diff_rel_step", "workers")}
    for name, value in {"Hessians (hess)": hess, "Hessians (hessp)": hessp, **hints}.items():
        if value is not None:
            warnings.warn(f"ncgfast does not use {name}", RuntimeWarning, stacklevel=3)
    # For jac=True SciPy splits fun in two, which hides that each value brings its gradient.
    if type(fun).__name__ == "MemoizeJac" and getattr(jac, "__self__", None) is fun:
        fun, jac = jac.__self__.fun, True
    if isinstance(fun, RegressionLoss):
        if jac is None or jac == fun.gradient:
            jac = eps = None  # the compiled loop has the gradient at hand
        else:
            fun = fun.__call__
    start = as_start(x0, 1)
    limit = 200 * len(start) if maxiter is None else as_number("maxiter", maxiter)
    iterates = [start.copy()]
    listener = as_listener(callback)

    def record(intermediate_result: OptimizeResult) -> None:
        state = intermediate_result
        iterates.append(state.x.copy())
        if listener:
            listener(state.x, state.fun, state.jac, state.nit)

    result = minimize(
        fun,
        start,
        args,
        jac,
        callback=record if return_all else callback,
        eps=None if jac else eps,
        gtol=tol if gtol is None else gtol,
        norm=norm,
        maxiter=math.ceil(min(limit, sys.maxsize)) if limit >= 0 else maxiter,
        # SciPy may pass arguments of later versions, unset.
        **{name: value for name, value in options.items() if value is not None},
    )
    result.message = _SCIPY_WORDS.get(result.status, "") + result.message
    if return_all:
        result.allvecs = iterates
    if disp:
        if result.status in (Status.CONVERGED, Status.STOPPED):
            print(result.message)
        else:
            warnings.warn(result.message, OptimizeWarning, stacklevel=3)
        print(f"         Current function value: {result.fun:f}")
        print(f"         Iterations: {result.nit}")
        print(f"         Function evaluations: {result.nfev}")
        print(f"         Gradient evaluations: {result.njev}")
    return result
