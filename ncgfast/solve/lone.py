"""One solve."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ncgfast._checks import as_gradient, as_real_array, as_start, as_value
from ncgfast._differences import Differences
from ncgfast.core.callbacks import CEvaluator, PythonEvaluator
from ncgfast.core.design import is_small, make_design
from ncgfast.core.driver import solve
from ncgfast.core.evaluator import Evaluator
from ncgfast.core.loop import Solver
from ncgfast.core.observer import Observer
from ncgfast.core.trap import Trap
from ncgfast.core.watch import Watch
from ncgfast.objectives.c_callbacks import as_c_objective, as_data, check_length
from ncgfast.objectives.losses import RegressionLoss
from ncgfast.runtime.threads import resolve_threads
from ncgfast.solve.diagnosis import explain
from ncgfast.solve.observing import as_history, as_listener
from ncgfast.solve.options import Options, as_preconditioner, auto_memory, compile_options
from ncgfast.solve.status import MESSAGES, Status

_NO_CONTEXT = nullcontext()
_ENDINGS = {int(status): (status, MESSAGES[status]) for status in Status}


def minimize(
    fun: Any,
    x0: ArrayLike,
    args: Any = (),
    jac: Callable[..., Any] | bool | str | None = None,
    *,
    callback: Callable[..., object] | None = None,
    history: bool = False,
    threads: int | None = None,
    preconditioner: Any = None,
    data: Any = None,
    eps: ArrayLike | None = None,
    **options: Any,
) -> OptimizeResult:
    """Minimise a smooth function by nonlinear conjugate gradient.

    Parameters
    ----------
    fun : Tukey, SmoothedBiweight, callable or C callback
        A Python callable is called as ``fun(x, *args)``.
    x0 : array_like of shape (n,)
    args : tuple
        Further arguments of a Python `fun` and `jac`.
    jac : callable, True, "2-point" or "3-point", optional
        The gradient of a Python `fun`; True if `fun` returns ``(value, gradient)``. Without it,
        finite differences are used; "3-point" makes them central from the start.
    callback : callable, optional
        Called after each iteration as ``callback(x)`` or ``callback(intermediate_result)``. It
        may raise StopIteration.
    history : bool
        Record each iteration in ``result.history``.
    threads : int, optional
        For a compiled loss on a large matrix. The result does not depend on it.
    preconditioner : array_like of shape (n,) or callable, optional
        Stands for the inverse Hessian: a positive diagonal, or a function that multiplies by it.
    data : array_like, optional
        A C callback gets its address.
    eps : float or array_like, optional
        The absolute step of forward differences.
    **options
        `method`, `gtol`, `rtol`, `maxiter` and the others of ``docs/reference.md``.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With `x`, `fun`, `jac`, `gnorm`, `success`, `status`, `message`, `nit`, `nfev`, `njev`,
        `nrestart`, `method`, and the `options` that were used.

    Examples
    --------
    >>> import ncgfast
    >>> from scipy.optimize import rosen, rosen_der
    >>> ncgfast.minimize(rosen, [-1.2, 1.0], jac=rosen_der).x.round(4)
    array([1., 1.])
    >>> A, b = ncgfast.make_regression()
    >>> ncgfast.minimize(ncgfast.Tukey(A, b), [0] * 30, method="restarted", gtol=1e-4).success
    True
    """
    start = as_start(x0, 1)
    n = len(start)
    is_loss = isinstance(fun, RegressionLoss)
    resolved, settings = compile_options(
        0 if is_loss else auto_memory(n), preconditioner is not None, options
    )
    if threads is not None:
        threads = resolve_threads(threads)
    observer = Observer(as_listener(callback), history) if history or callback is not None else None
    differences = None
    context: AbstractContextManager[Any]
    make_evaluator: Callable[[], Evaluator] | None = None
    evaluator: Evaluator

    if is_loss:
        _refuse("a compiled loss", args, jac, eps, data)
        fun._check_length("x0", start)
        if fun._counts:
            names = " and ".join(fun._counts)
            raise ValueError(f"fun is a batch, with a leading axis on {names}: use minimize_batch")
        design = make_design(fun._A, 1 if is_small(fun._A) else resolve_threads(threads), 1)
        evaluator, context = fun._evaluator(design, Watch()), design.team or _NO_CONTEXT
    else:
        make_evaluator, differences, context = _callback(fun, n, args, jac, eps, data, resolved)
        evaluator = make_evaluator()

    solver = Solver(settings, evaluator, as_preconditioner(preconditioner, n), observer)
    with context:
        outcome = solve(solver, start, not isinstance(evaluator, PythonEvaluator))
    x, value, gradient, gnorm, code, nit, nfev, njev, nrestart = outcome
    status, message = _ENDINGS[code]
    result = OptimizeResult(
        message=message,
        success=code == 0,
        status=status,
        fun=value,
        x=x,
        nit=nit,
        jac=gradient,
        gnorm=gnorm,
        nfev=nfev,
        njev=njev,
        nrestart=nrestart,
        method=resolved.method,
        options=resolved,
    )
    if history and observer is not None:
        result.history = as_history(observer.histories[0])
    if code or differences:
        tolerance, plunged = solver.tolerance, solver.plunged
        del solver, evaluator  # a diagnosis needs room of its own
        with context if make_evaluator else _NO_CONTEXT:
            explain(result, tolerance, plunged, make_evaluator, differences)
        result.nfev += differences.calls if differences else 0
    return result


def _refuse(kind: str, args: Any, jac: Any, eps: Any, data: Any) -> None:
    if type(args) is not tuple or args:
        raise TypeError(f"args cannot be used with {kind}")
    if not (jac is None and eps is None and data is None):
        name = "jac" if jac is not None else "eps" if eps is not None else "data"
        raise TypeError(f"{name} cannot be used with {kind}")


def _callback(
    fun: Any, n: int, args: Any, jac: Any, eps: Any, data: Any, options: Options
) -> tuple[Callable[[], Evaluator], Differences | None, AbstractContextManager[Any]]:
    objective = as_c_objective(fun)
    if objective is not None:
        _refuse("a C callback", args, jac, eps, None)
        check_length(objective, n)
        trap = Trap()
        return partial(CEvaluator, objective, n, as_data(data), 0, Watch(), trap), None, trap
    if not callable(fun):
        raise TypeError(f"fun must be callable or a compiled objective, not {type(fun).__name__}")
    _refuse("a Python function: use args", (), None, None, data)
    args = args if isinstance(args, tuple) else (args,)
    differences = None
    if jac is None or jac is False or (isinstance(jac, str) and jac in ("2-point", "3-point")):
        step = None if eps is None else as_real_array("eps", eps)
        if step is not None and not (step.shape in ((), (n,)) and np.isfinite(step).all()):
            raise ValueError(f"eps must be a finite number, or {n} of them, not {eps!r}")
        central = jac == "3-point"
        differences = Differences(lambda x: as_value(fun(x, *args)), options.gtol, step, central)
    elif jac is True or callable(jac):
        _refuse("jac", (), None, eps, None)
    else:
        raise TypeError(f"jac must be callable, True or None, not {jac!r}")
    parts = fun, jac, args, differences, as_value, as_gradient, n, Watch()
    return partial(PythonEvaluator, *parts), differences, _NO_CONTEXT
