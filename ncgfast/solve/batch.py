"""Many solves in one call."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import OptimizeResult
from typing_extensions import Unpack

from ncgfast._checks import add_note, as_start
from ncgfast.core.drivers.batch import Batch
from ncgfast.core.hooks import Recorder
from ncgfast.core.method.stopping import Ending
from ncgfast.core.runtime.arrays import all_finite, distinct
from ncgfast.core.runtime.watch import Watch
from ncgfast.objectives.bounds import Box
from ncgfast.objectives.problems import Arguments, as_problem
from ncgfast.runtime.machine import require_memory
from ncgfast.runtime.threads import Progress, resolve_threads, run_threads
from ncgfast.solve.observing import as_history
from ncgfast.solve.options import SolverOptions
from ncgfast.solve.parts import compile_options, make_run
from ncgfast.solve.status import ENDINGS, ERROR_NOTES, Status, missing_errors

_BYTES_OF_SCALARS = 73  # in the result of one instance, beside x and jac
# Indexed by the core's ending.
_STATUSES, _MESSAGES = np.zeros(max(ENDINGS) + 1, np.int64), np.full(max(ENDINGS) + 1, "", object)
_STATUSES[list(ENDINGS)], _MESSAGES[list(ENDINGS)] = zip(*ENDINGS.values(), strict=True)


def _left_out(starts: NDArray[np.float64], box: Box | None, count: int) -> NDArray[np.bool_] | None:
    """Which instances have a start that is not finite, or NaN in their bounds; None if none has."""
    faults = [] if all_finite(starts) else [~np.isfinite(starts)]
    faults += [np.isnan(limits) for limits in box or () if np.isnan(distinct(limits)).any()]
    rows = [np.broadcast_to(fault.any(axis=1), count) for fault in faults]
    return np.any(rows, axis=0) if rows else None


def minimize_batch(
    objective: Any,
    x0: ArrayLike,
    *,
    jac: Any = None,
    vectorized: bool = False,
    args: Any = (),
    bounds: Any = None,
    threads: int | None = None,
    progress: bool = False,
    data: Any = None,
    history: bool = False,
    preconditioner: Any = None,
    eps: ArrayLike | None = None,
    width: int | None = None,
    covariance: bool = False,
    disp: bool = False,
    **options: Unpack[SolverOptions],
) -> OptimizeResult:
    """Solve many problems. Each gets the result that `minimize` would give it, bit for bit.

    The exception is a failed line search, whose cause only `minimize` goes on to look for.
    A leading axis on any of A, b, weights, `x0`, `bounds` and `data` is broadcast.

    Parameters
    ----------
    objective : Tukey, SmoothedBiweight, ResidualLoss, callable or C callback
        A Python callable is called as ``objective(x, *rows_of_data, *args)``.
    x0 : array_like of shape (n,) or (count, n)
        One start for all instances, or one for each.
    vectorized : bool
        The Python `objective` and `jac` take k instances at once: x has shape (k, n), and each
        array of `data` has their k rows. They return k values, and gradients of shape (k, n).
    data : array_like of shape (count, ...), or a tuple of them, optional
        A row for each instance. A C callback gets the address of its row of one array.
    args : tuple
        What all instances of a Python `objective` share.
    bounds : scipy.optimize.Bounds or sequence of (low, high), optional
        As for `minimize`. The arrays of a `Bounds` may have shape (count, n).
    threads : int, optional
        By default, the cores that the process may use; but 1 for a Python `objective`.
    width : int, optional
        How many instances a vectorized `objective` gets at once. By default, as many as keep
        their data in the cache.
    progress, disp : bool
        Show a progress bar on standard error.
    jac, eps, covariance, history, preconditioner, **options
        As for `minimize`. ``result.history`` is a list.

    Returns
    -------
    scipy.optimize.OptimizeResult
        The fields of `minimize`, as arrays over the batch.

    Examples
    --------
    >>> import ncgfast
    >>> A, b = ncgfast.make_regression(count=100)
    >>> result = ncgfast.minimize_batch(ncgfast.Tukey(A, b), [0] * 30, gtol=1e-4)
    >>> result.x.shape, int(result.success.sum())
    ((100, 30), 100)
    >>> def distance(x, centres):
    ...     return ((x - centres) ** 2).sum(axis=1)
    >>> ncgfast.minimize_batch(distance, [0], vectorized=True, data=[[1], [2]]).x.round(6)
    array([[1.],
           [2.]])
    """
    starts = as_start(x0, is_batch=True)
    n = starts.shape[-1]
    chosen = dict(options)
    if chosen.pop("callback", None) is not None:
        raise TypeError("callback cannot be used in a batch: use progress or history")
    given = Arguments(args, jac, eps, data, vectorized, width)
    problem = as_problem(objective, starts, given, is_batch=True)
    if bounds is not None:
        problem.confine(bounds, (n,), is_batch=True)
    resolved, settings = compile_options(problem, preconditioner is not None, covariance, chosen)
    count = problem.count_instances(starts)
    threads = 1 if threads is None and problem.is_python else resolve_threads(threads)
    size = count * (16 * n + _BYTES_OF_SCALARS + 8 * n * (n + 1) * resolved.covariance)
    require_memory(size, f"the results of {count} instances", "split the batch")
    workers = max(1, min(threads, count))
    x, gradients = np.empty((count, n)), np.empty((count, n))
    values, tallies = np.empty((2, count)), np.empty((5, count), np.int64)
    covariances = np.full((count, n, n), np.nan) if resolved.covariance else None
    left_out = _left_out(starts, problem.box, count)
    if left_out is not None:
        x[left_out] = gradients[left_out] = values[:, left_out] = np.nan
        tallies[:, left_out] = np.c_[[Ending.NO_START, 0, 0, 0, 0]]
    marks = None if left_out is None else left_out.view(np.uint8)
    batch = Batch(starts, x, gradients, values, tallies, covariances, marks, workers)
    histories: dict[int, Any] = {}

    def work(watch: Watch) -> None:
        share = -(-count // workers)
        with problem.server(watch, resolved.gtol, threads // workers, share) as server:
            runs = []
            for _ in range(server.width):
                recorder = Recorder(None, histories) if history else None
                runs.append(make_run(problem, resolved, settings, server, preconditioner, recorder))
            try:
                batch.work(runs, server)
            except IndexError as error:  # as is an axis that x lacks
                if problem.is_python and not vectorized:
                    add_note(error, f"x has shape {(n,)}. For many rows, pass vectorized=True.")
                raise

    bar = Progress(count, "solve", lambda: batch.issued)
    run_threads(work, workers, bar if progress or disp else None)

    endings, nit, nfev, njev, nrestart = tallies
    status = _STATUSES[endings]
    result = OptimizeResult(
        message=_MESSAGES[endings],
        success=status == Status.CONVERGED,
        status=status,
        fun=values[0],
        x=x,
        nit=nit,
        jac=gradients,
        gnorm=values[1],
        nfev=nfev,
        njev=njev,
        nrestart=nrestart,
        method=resolved.method,
        options=resolved,
    )
    if covariances is not None:
        result.covariance, result.stderr = covariances, np.sqrt(covariances.diagonal(0, 1, 2))
        result.message = (_MESSAGES[:, None] + ERROR_NOTES)[
            endings, missing_errors(result, problem.box)
        ]
    if history:
        result.history = [as_history(histories.get(i, np.empty((0, 5)))) for i in range(count)]
    return result
