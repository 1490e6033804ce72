"""A custom method for ``scipy.optimize.minimize``."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from ncgfast._minimize import minimize
from ncgfast._problem import as_listener, as_start
from ncgfast._status import Status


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
    maxiter: int | None = None,
    disp: bool = False,
    return_all: bool = False,
    eps: ArrayLike | None = None,
    **options: Any,
) -> OptimizeResult:
    """Stand in for ``method="CG"`` in ``scipy.optimize.minimize``.

    As in SciPy's CG, `gtol` (by default `tol`) bounds the gradient's largest entry unless `norm`
    says otherwise, and `maxiter` defaults to 200 n. `disp`, `return_all`, `eps`, `c1` and `c2`
    mean what they do there, and the options of `ncgfast.minimize` may be added. Bounds and
    constraints are refused.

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
    if hess is not None or hessp is not None:
        message = "ncgfast does not use Hessian information (hess, hessp)"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    start = as_start(x0, 1)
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
        maxiter=200 * len(start) if maxiter is None else maxiter,
        # SciPy may pass arguments of later versions, unset.
        **{name: value for name, value in options.items() if value is not None},
    )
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
