"""One solve."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ncgfast._checks import as_start
from ncgfast.core.drivers.lone import solve
from ncgfast.core.hooks import Recorder
from ncgfast.core.method.stopping import Ending
from ncgfast.core.runtime.watch import Watch
from ncgfast.objectives.problems import Arguments, as_problem
from ncgfast.runtime.threads import resolve_threads
from ncgfast.solve.diagnosis import explain
from ncgfast.solve.inverse_hessian import InverseHessian
from ncgfast.solve.observing import as_history, as_listener
from ncgfast.solve.parts import compile_options, make_run
from ncgfast.solve.status import ENDINGS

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
    **options: Any,
) -> OptimizeResult:
    """Minimise a smooth function by nonlinear conjugate gradient.

    Parameters
    ----------
    fun : Tukey, SmoothedBiweight, callable or C callback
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
    **options
        `method`, `gtol`, `rtol`, `maxiter` and the others of ``docs/reference.md``. With no
        tolerance given, a callback is minimised until no decrease worth having is left.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With `x`, `fun`, `jac`, `gnorm`, `success`, `status`, `message`, `nit`, `nfev`, `njev`,
        `nrestart`, `method`, the `options` that were used, and with memory `hess_inv`.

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
    resolved, settings = compile_options(problem, preconditioner is not None, options)
    if threads is not None:
        threads = resolve_threads(threads)
    histories: dict[int, Any] | None = {} if history else None
    recorder = None
    if history or callback is not None:
        recorder = Recorder(as_listener(callback, start.shape), histories)

    with problem.server(Watch(), resolved.gtol, threads, 1) as server:
        result = OptimizeResult(_LAYOUT)
        run = make_run(problem, resolved, settings, server, preconditioner, recorder)
        ending = solve(run, server, start if start.ndim == 1 else start.ravel(), result)
        if resolved.memory:
            result["hess_inv"] = InverseHessian(run.direction.memory, problem.n)
        noise = run.noise
        del run  # a diagnosis needs room of its own
        status, result["message"] = ENDINGS[ending]
        result["status"], result["success"] = status, status == 0
        result["method"], result["options"] = resolved.method, resolved
        if ending in _TO_EXPLAIN:
            explain(result, problem, server, noise)
    if start.ndim > 1:
        result.x, result.jac = result.x.reshape(start.shape), result.jac.reshape(start.shape)
    if histories:
        result.history = as_history(histories[0])
    return result
