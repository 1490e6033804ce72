"""One solve."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult
from typing_extensions import Unpack

from ncgfast._checks import add_note, as_start
from ncgfast.core.drivers.lone import solve
from ncgfast.core.hooks import Recorder
from ncgfast.core.method.stopping import Ending
from ncgfast.core.runtime.watch import Watch
from ncgfast.objectives.problems import Arguments, as_problem
from ncgfast.runtime.threads import resolve_threads
from ncgfast.solve.diagnosis import explain
from ncgfast.solve.inverse_hessian import InverseHessian
from ncgfast.solve.observing import LiveLine, as_history, as_listener
from ncgfast.solve.options import Options, SolverOptions
from ncgfast.solve.parts import compile_options, make_run
from ncgfast.solve.status import ENDINGS, ERROR_NOTES, Status, missing_errors

_LAYOUT = dict.fromkeys(["message", "success", "status"])  # these come first
_TO_EXPLAIN = {Ending.STALLED, Ending.NOT_FINITE}


def minimize(
    fun: Any,
    x0: ArrayLike,
    args: Any = (),
    jac: Callable[..., Any] | bool | str | None = None,
    *,
    bounds: Any = None,
    callback: Callable[..., object] | None = None,
    history: bool = False,
    threads: int | None = None,
    preconditioner: Any = None,
    data: Any = None,
    eps: ArrayLike | None = None,
    covariance: bool = False,
    disp: bool = False,
    **options: Unpack[SolverOptions],
) -> OptimizeResult:
    """Minimise a smooth function: by L-BFGS by default, or by nonlinear conjugate gradient.

    Parameters
    ----------
    fun : Tukey, SmoothedBiweight, ResidualLoss, callable or C callback
        A Python callable is called as ``fun(x, *args)``.
    x0 : array_like
        For a Python `fun` it may have any shape, which `jac`, `callback` and the result share.
    args : tuple
        Further arguments of a Python `fun` and `jac`.
    jac : callable, True, "2-point" or "3-point", optional
        The gradient of a Python `fun`; True if `fun` returns ``(value, gradient)``. Without it,
        finite differences are used; "3-point" makes them central from the start. For a C
        callback that fills no gradient, pass False.
    bounds : scipy.optimize.Bounds or sequence of (low, high), optional
        None is no limit. `fun` is never called outside them.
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
    covariance : bool
        Add ``result.covariance``, the inverse of the measured Hessian, and ``result.stderr``. They
        suit an f that is a negative log-likelihood, of up to 200 variables. An error is right to
        5%, or it is NaN and the message says why. All are NaN after a failure.
    disp : bool
        Show a live line of progress on standard error.
    **options
        `method`, `gtol`, `rtol`, `maxiter` and the others of `SolverOptions`. With no tolerance
        given, a Python or C function is minimised until no significant decrease is left.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With `x`, `fun`, `jac`, `gnorm`, `success`, `status`, `message`, `nit`, `nfev`, `njev`,
        `nrestart`, `method`, the `options` that were used, and with memory `hess_inv`.

    Notes
    -----
    An exception from `fun`, or Ctrl-C, reaches the caller with the best point so far as a result
    in ``error.best``. That is None if f has had no finite value yet.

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
    start = as_start(x0)
    problem = as_problem(fun, start, Arguments(args, jac, eps, data), is_batch=False)
    if bounds is not None:
        problem.confine(bounds, start.shape, is_batch=False)
    resolved, settings = compile_options(problem, preconditioner is not None, covariance, options)
    if threads is not None:
        threads = resolve_threads(threads)
    histories: dict[int, Any] | None = {} if history else None
    recorder = None
    line = LiveLine() if disp else None
    if history or line or callback is not None:
        display = line.update if line else None
        recorder = Recorder(as_listener(callback, start.shape), histories, display)

    with problem.server(Watch(), resolved.gtol, threads, 1) as server:
        result = OptimizeResult(_LAYOUT)
        run = make_run(problem, resolved, settings, server, preconditioner, recorder)
        try:
            ending = solve(run, server, start if start.ndim == 1 else start.ravel(), result)
            if resolved.memory:
                result["hess_inv"] = InverseHessian(run.direction.memory, problem.n)
            noise = run.noise
            del run  # a diagnosis needs room of its own
            status, message = ENDINGS[ending]
            _describe(result, status, message, resolved)
            if ending in _TO_EXPLAIN:
                explain(result, problem, server, noise)
        except BaseException as error:
            _attach(result, error, resolved)
            raise
        finally:
            if "x" in result:
                _finish(result, start.shape, line)
    if covariance:
        result.message += ERROR_NOTES[missing_errors(result, problem.box)]
    if histories:
        result.history = as_history(histories[0])
    return result


def _describe(result: OptimizeResult, status: Status, message: str, options: Options) -> None:
    result["message"], result["status"], result["success"] = message, status, status == 0
    result["method"], result["options"] = options.method, options


def _attach(result: OptimizeResult, error: BaseException, options: Options) -> None:
    """Give an exception the best point so far, unless it has a `best` of the user's own."""
    is_from_inner_run = any("error.best" in note for note in getattr(error, "__notes__", ()))
    if hasattr(error, "best") and not is_from_inner_run:
        return
    if not math.isfinite(result.get("fun", math.nan)):
        vars(error)["best"] = None
        add_note(error, "f has had no finite value yet, so error.best is None.")
        return
    if callable(options.beta):  # the exception must still pickle, to leave a worker process
        options = replace(options, beta=repr(options.beta))
    message = f"Stopped by {type(error).__name__}: x is the best point seen."
    _describe(result, Status.STOPPED, message, options)
    vars(error)["best"] = result
    add_note(error, f"The best point so far, with f = {result.fun:.6g}, is in error.best.")


def _finish(result: OptimizeResult, shape: tuple[int, ...], line: LiveLine | None) -> None:
    if len(shape) > 1:
        result.x, result.jac = result.x.reshape(shape), result.jac.reshape(shape)
    if "covariance" in result:
        result.stderr = np.sqrt(result.covariance.diagonal()).reshape(shape)
    if line:
        line.close(result)
