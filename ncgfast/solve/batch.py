"""Many solves in one call."""

from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ncgfast._checks import as_start, common_count
from ncgfast.core.callbacks import CEvaluator
from ncgfast.core.design import make_design
from ncgfast.core.driver import Batch
from ncgfast.core.evaluator import Evaluator
from ncgfast.core.loop import Solver
from ncgfast.core.observer import Observer
from ncgfast.core.trap import Trap
from ncgfast.core.watch import Watch
from ncgfast.objectives.c_callbacks import as_c_objective, as_data, check_length
from ncgfast.objectives.losses import RegressionLoss
from ncgfast.runtime.machine import require_memory
from ncgfast.runtime.threads import resolve_threads, run_threads
from ncgfast.solve.observing import as_history
from ncgfast.solve.options import as_preconditioner, auto_memory, compile_options
from ncgfast.solve.status import MESSAGES, Status

_BYTES_OF_SCALARS = 65  # in the result of one instance, beside x and jac
_MESSAGES = np.empty(max(Status) + 1, object)
_MESSAGES[list(MESSAGES)] = list(MESSAGES.values())


def minimize_batch(
    objective: Any,
    x0: ArrayLike,
    *,
    threads: int | None = None,
    progress: bool = False,
    data: Any = None,
    history: bool = False,
    preconditioner: Any = None,
    **options: Any,
) -> OptimizeResult:
    """Solve many problems, on all cores. Each gets the very bits that `minimize` would give it.

    The exception is a C callback's failed search, which only `minimize` goes on to probe.
    A leading axis on any of A, b, weights, `x0` and `data` is broadcast, without copying.

    Parameters
    ----------
    objective : Tukey, SmoothedBiweight or C callback
    x0 : array_like of shape (n,) or (count, n)
    threads : int, optional
        By default, the cores that the process may use.
    progress : bool
        Show a progress bar on standard error.
    data : array_like of shape (count, ...), optional
        For instance i, a C callback gets the address of ``data[i]``.
    history, preconditioner, **options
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
    """
    starts = as_start(x0, 2)
    n = starts.shape[-1]
    counts = {"x0": len(starts)} if starts.ndim == 2 else {}
    if options.pop("callback", None) is not None:
        raise TypeError("callback cannot be used in a batch: use progress or history")
    if isinstance(objective, RegressionLoss):
        if data is not None:
            raise TypeError("data cannot be used with a compiled loss")
        objective._check_length("x0", starts)
        counts.update(objective._counts)
        c_objective = None
    else:
        c_objective = as_c_objective(objective)
        if c_objective is None:
            raise TypeError(
                "objective must be a compiled loss or a C callback; "
                "for a Python function, call minimize in a loop"
            )
        check_length(c_objective, n)
        data = as_data(data)
        if data is not None:
            counts["data"] = len(data)
    resolved, settings = compile_options(
        0 if c_objective is None else auto_memory(n), preconditioner is not None, options
    )
    count, threads = common_count(counts), resolve_threads(threads)
    size = count * (16 * n + _BYTES_OF_SCALARS)
    require_memory(size, f"the results of {count} instances", "split the batch")
    workers = max(1, min(threads, count))
    x, jac = np.empty((count, n)), np.empty((count, n))
    values, tallies = np.empty((2, count)), np.empty((5, count), np.int64)
    batch = Batch(starts, x, jac, values, tallies, workers)
    observers: list[Observer] = []

    def solver(evaluator: Evaluator) -> Solver:
        observer = Observer(None, True) if history else None
        observers.extend([observer] if observer else [])
        return Solver(settings, evaluator, as_preconditioner(preconditioner, n), observer)

    def work(watch: Watch) -> None:
        if c_objective is not None:
            row_bytes = data.strides[0] if counts.get("data", 1) > 1 else 0
            with Trap() as trap:
                batch.work([solver(CEvaluator(c_objective, n, data, row_bytes, watch, trap))])
            return
        design = make_design(objective._A, threads // workers, -(-count // workers))
        solvers = [solver(objective._evaluator(design, watch)) for _ in range(design.lanes)]
        with design.team or nullcontext():
            batch.work(solvers)

    if progress:
        from tqdm.auto import tqdm

        with tqdm(total=count, unit="solve") as bar:
            run_threads(work, workers, lambda: bar.update(batch.issued - bar.n))
    else:
        run_threads(work, workers, None)

    status, nit, nfev, njev, nrestart = tallies
    result = OptimizeResult(
        message=_MESSAGES[status],
        success=status == Status.CONVERGED,
        status=status,
        fun=values[0],
        x=x,
        nit=nit,
        jac=jac,
        gnorm=values[1],
        nfev=nfev,
        njev=njev,
        nrestart=nrestart,
        method=resolved.method,
        options=resolved,
    )
    if history:
        rows = {i: rows for observer in observers for i, rows in observer.histories.items()}
        result.history = [as_history(rows[i]) for i in range(count)]
    return result
