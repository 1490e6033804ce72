"""Tell the kinds of objective apart, and check the arguments that go with each."""

from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import as_gradient, as_real_array, as_value
from ncgfast.core.method.evaluator import Evaluator, Server
from ncgfast.core.objective import Objective
from ncgfast.core.objectives.differences import Differences
from ncgfast.core.objectives.functions import CServer, LossServer, PythonServer
from ncgfast.core.objectives.points import PointEvaluator
from ncgfast.core.runtime.watch import Watch
from ncgfast.objectives.bounds import Box, as_box
from ncgfast.objectives.c_callbacks import as_c_objective, as_data, check_length
from ncgfast.objectives.losses import RegressionLoss


class Problem:
    """A checked objective of `n` variables. `counts` has the instances in each argument."""

    n: int
    counts: dict[str, int]
    is_loss = False
    has_gradient = True
    box: Box | None = None

    def confine(self, bounds: Any, shape: tuple[int, ...], is_batch: bool) -> None:
        self.box = as_box(bounds, shape, is_batch)
        if self.box is not None and is_batch:
            self.counts = {**self.counts, "bounds": len(self.box.low)}

    def evaluator(self, server: Server) -> Evaluator:
        evaluator = server.evaluator()
        if self.box is not None:
            cast(PointEvaluator, evaluator).confine(*self.box)
        return evaluator

    def server(self, watch: Watch, gtol: float, threads: int | None, runs: int) -> Server:
        """One thread's access, for up to `runs` at once. It may share its work with `threads`."""
        raise NotImplementedError


class _Loss(Problem):
    is_loss = True

    def __init__(self, loss: RegressionLoss, n: int) -> None:
        self.loss, self.n, self.counts = loss, n, loss._counts

    def server(self, watch: Watch, gtol: float, threads: int | None, runs: int) -> Server:
        if self.box is None:
            return self.loss._server(watch, threads, runs)
        return LossServer(self.loss._server(watch, threads, 1))


class _CFunction(Problem):
    def __init__(self, objective: Objective, n: int, data: Any, is_batch: bool) -> None:
        check_length(objective, n)
        self.objective, self.n, self.data = objective, n, as_data(data)
        self.counts = {"data": len(self.data)} if is_batch and self.data is not None else {}

    def server(self, watch: Watch, gtol: float, threads: int | None, runs: int) -> Server:
        row_bytes = 0
        if self.data is not None and self.counts.get("data", 1) > 1:
            row_bytes = self.data.strides[0]
        return CServer(self.objective, self.n, self.data, row_bytes, watch)


class _PythonFunction(Problem):
    def __init__(self, fun: Any, x0: NDArray[np.float64], args: Any, jac: Any, eps: Any) -> None:
        self.fun, self.n, self.jac, self.counts = fun, x0.size, jac, {}
        self.shape = x0.shape if x0.ndim > 1 else None
        self.args = args if isinstance(args, tuple) else (args,)
        self.has_gradient = jac is True or callable(jac)
        if self.has_gradient:
            _refuse("jac", eps=eps)
        elif jac is None or jac is False or (isinstance(jac, str) and jac in DIFFERENCES):
            self.steps = _as_steps(eps, x0.shape)
        else:
            raise TypeError(f"jac must be callable, True or None, not {jac!r}")

    def server(self, watch: Watch, gtol: float, threads: int | None, runs: int) -> Server:
        differences = None
        if not self.has_gradient:
            differences = partial(Differences, self.n, self.steps, gtol, self.jac == "3-point")
        gradient = partial(as_gradient, shape=self.shape) if self.shape else as_gradient
        return PythonServer(
            self.fun, self.jac, self.args, differences, as_value, gradient, self.n, self.shape
        )


DIFFERENCES = ("2-point", "3-point")


def _as_steps(eps: Any, shape: tuple[int, ...]) -> NDArray[np.float64]:
    steps = as_real_array("eps", 0 if eps is None else eps)
    if not (steps.shape in ((), shape) and np.isfinite(steps).all()):
        raise ValueError(f"eps must be a finite number, or one for each variable, not {eps!r}")
    return np.full(shape, steps).ravel()


def _refuse(kind: str, args: Any = (), jac: Any = None, eps: Any = None, data: Any = None) -> None:
    if type(args) is not tuple or args:
        raise TypeError(f"args cannot be used with {kind}")
    if not (jac is None and eps is None and data is None):
        name = "jac" if jac is not None else "eps" if eps is not None else "data"
        raise TypeError(f"{name} cannot be used with {kind}")


def as_problem(
    fun: Any, x0: NDArray[np.float64], args: Any, jac: Any, eps: Any, data: Any, *, is_batch: bool
) -> Problem:
    n = x0.shape[-1]
    if x0.ndim > 1 and not is_batch and (isinstance(fun, RegressionLoss) or as_c_objective(fun)):
        raise ValueError(
            f"x0 must have shape (n,) for a compiled objective, not {x0.shape}; "
            "for many starts, use minimize_batch"
        )
    if isinstance(fun, RegressionLoss):
        _refuse("a compiled loss", args, jac, eps, data)
        fun._check_length("x0", x0)
        if fun._counts and not is_batch:
            names = " and ".join(fun._counts)
            raise ValueError(f"fun is a batch, with a leading axis on {names}: use minimize_batch")
        return _Loss(fun, n)
    if (objective := as_c_objective(fun)) is not None:
        _refuse("a C callback", args, jac=jac, eps=eps)
        return _CFunction(objective, n, data, is_batch)
    if is_batch:
        raise TypeError(
            "objective must be a compiled loss or a C callback; "
            "for a Python function, call minimize in a loop"
        )
    if not callable(fun):
        raise TypeError(f"fun must be callable or a compiled objective, not {type(fun).__name__}")
    _refuse("a Python function: use args", data=data)
    return _PythonFunction(fun, x0, args, jac, eps)
