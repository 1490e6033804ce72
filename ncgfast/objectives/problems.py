"""Tell the kinds of objective apart, and check the arguments that go with each."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import (
    Array,
    as_array,
    as_gradient,
    as_integer,
    as_real_array,
    as_value,
    common_count,
)
from ncgfast.core.method.evaluator import Evaluator, Server
from ncgfast.core.objective import Objective, ValueObjective
from ncgfast.core.objectives.differences import Differences
from ncgfast.core.objectives.functions import CServer, LossServer, PythonServer
from ncgfast.core.objectives.points import PointEvaluator
from ncgfast.core.objectives.vectorized import VectorServer
from ncgfast.core.runtime.watch import Watch
from ncgfast.objectives.bounds import Box, as_box
from ncgfast.objectives.c_callbacks import as_c_objective, as_data, check_length
from ncgfast.objectives.losses import RegressionLoss
from ncgfast.objectives.vectorized import STATE_VECTORS, VectorCall, call_widths, default_width
from ncgfast.runtime.machine import require_memory


@dataclass(slots=True)
class Arguments:
    """Those of `minimize` or `minimize_batch` that describe the objective, as they were given."""

    args: Any = ()
    jac: Any = None
    eps: Any = None
    data: Any = None
    vectorized: bool = False
    width: int | None = None


class Problem:
    """A checked objective of `n` variables. `counts` has the instances in each argument."""

    n: int
    counts: dict[str, int]
    is_loss = False
    is_smooth = False  # for certain
    is_python = False
    has_gradient = True
    box: Box | None = None
    count = 1

    def count_instances(self, x0: Array) -> int:
        """In a batch from these starts."""
        counts = {"x0": len(x0)} if x0.ndim == 2 else {}
        hint = ". Only data has a row for each instance; what they share belongs in args"
        self.count = common_count(counts | self.counts, hint if self.is_python else "")
        return self.count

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
        self.is_smooth = loss._traced is None

    def server(self, watch: Watch, gtol: float, threads: int | None, runs: int) -> Server:
        if self.box is None:
            return self.loss._server(watch, threads, runs)
        return LossServer(self.loss._server(watch, threads, 1))


class _Function(Problem):
    """What is known only point by point, with its gradient or by differences."""

    def _set_gradient(self, jac: Any, eps: Any, shape: tuple[int, ...]) -> None:
        self.jac, self.has_gradient = jac, jac is True or callable(jac)
        if self.has_gradient:
            _refuse("jac", eps=eps)
        elif jac is None or jac is False or (isinstance(jac, str) and jac in DIFFERENCES):
            self.steps = _as_steps(eps, shape)
        else:
            raise TypeError(f"jac must be callable, True or None, not {jac!r}")

    def _evaluators(self, gtol: float) -> Callable[[], Evaluator]:
        if self.has_gradient:
            return partial(PointEvaluator, self.n, self.jac is True)
        return partial(Differences, self.n, self.steps, gtol, self.jac == "3-point")


class _CFunction(_Function):
    def __init__(self, objective: Objective, n: int, given: Arguments, is_batch: bool) -> None:
        check_length(objective, n)
        self.objective, self.n, self.data = objective, n, as_data(given.data)
        self.counts = {"data": len(self.data)} if is_batch and self.data is not None else {}
        takes_gradient = not isinstance(objective, ValueObjective)
        jac = takes_gradient if given.jac is None else given.jac
        if callable(jac) or (jac is True and not takes_gradient):
            raise TypeError("jac cannot be used with a C callback, but to ask for differences")
        self._set_gradient(jac, given.eps, (n,))

    def server(self, watch: Watch, gtol: float, threads: int | None, runs: int) -> Server:
        row_bytes = 0
        if self.data is not None and self.counts.get("data", 1) > 1:
            row_bytes = self.data.strides[0]
        return CServer(self.objective, self.n, self.data, row_bytes, self._evaluators(gtol), watch)


class _PythonFunction(_Function):
    is_python = True

    def __init__(self, fun: Any, shape: tuple[int, ...], given: Arguments) -> None:
        self.fun, self.n, self.shape = fun, math.prod(shape), shape if len(shape) > 1 else None
        self.args = given.args if isinstance(given.args, tuple) else (given.args,)
        tables = as_tables(given.data)
        self.data = tuple(table.view() for table in tables.values())
        for table in self.data:  # a function that wrote to its row would change from call to call
            table.flags.writeable = False
        self.counts = {name: len(table) for name, table in tables.items()}
        self._set_gradient(given.jac, given.eps, shape)

    def _args_of(self, index: int) -> tuple[Any, ...]:
        return *(table[min(index, len(table) - 1)] for table in self.data), *self.args

    def server(self, watch: Watch, gtol: float, threads: int | None, runs: int) -> Server:
        gradient = partial(as_gradient, shape=self.shape) if self.shape else as_gradient
        calling = self.fun, self.jac, self._args_of, self._evaluators(gtol)
        return PythonServer(*calling, as_value, gradient, self.n, self.shape, watch)


class _VectorFunction(_PythonFunction):
    def __init__(self, fun: Any, n: int, given: Arguments) -> None:
        super().__init__(fun, (n,), given)
        self.width = default_width(n, self.data)
        if given.width is not None:
            self.width = as_integer("width", given.width, 1)

    def server(self, watch: Watch, gtol: float, threads: int | None, runs: int) -> Server:
        call = VectorCall(self.fun, self.jac, self.data, self.args, self.count)
        width = min(self.width, runs)
        require_memory(
            width * (RUN_BYTES + 8 * self.n * STATE_VECTORS), f"{width} runs", "lower width"
        )
        widths = call_widths(width, self.count, self.n)
        separate = callable(self.jac)
        return VectorServer(call, self._evaluators(gtol), separate, self.n, width, widths, watch)


DIFFERENCES = ("2-point", "3-point")
RUN_BYTES = 12_000  # beside its vectors


def as_tables(data: Any) -> dict[str, NDArray[Any]]:
    """The arrays in the `data` of a Python function, under the names that errors give them."""
    if data is None:
        return {}
    parts = {f"data[{i}]": part for i, part in enumerate(data)} if type(data) is tuple else {}
    tables = {name: as_array(name, part) for name, part in (parts or {"data": data}).items()}
    if isinstance(data, dict):
        raise TypeError("data must be an array or a tuple of arrays, not a dict")
    for name, table in tables.items():
        if table.ndim == 0:
            raise ValueError(f"{name} must have a row for each instance: put constants in args")
    return tables


def _as_steps(eps: Any, shape: tuple[int, ...]) -> Array:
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


def as_problem(fun: Any, x0: Array, given: Arguments, *, is_batch: bool) -> Problem:
    n = x0.shape[-1]
    is_loss = isinstance(fun, RegressionLoss)
    objective = None if is_loss else as_c_objective(fun)
    if given.width is not None and not given.vectorized:
        raise TypeError("width can be used only with vectorized=True")
    if not is_loss and objective is None:
        if not callable(fun):
            kind = type(fun).__name__
            raise TypeError(f"fun must be callable or a compiled objective, not {kind}")
        if given.vectorized:
            return _VectorFunction(fun, n, given)
        if not is_batch:
            _refuse("a Python function: use args", data=given.data)
        return _PythonFunction(fun, (n,) if is_batch else x0.shape, given)

    if given.vectorized:
        raise TypeError("vectorized can be used only with a Python function")
    if x0.ndim > 1 and not is_batch:
        raise ValueError(
            f"x0 must have shape (n,) for a compiled objective, not {x0.shape}; "
            "for many starts, use minimize_batch"
        )
    if objective is not None:
        _refuse("a C callback", given.args)
        return _CFunction(objective, n, given, is_batch)
    _refuse("a compiled loss", given.args, given.jac, given.eps, given.data)
    fun._check_length("x0", x0)
    if fun._counts and not is_batch:
        names = " and ".join(fun._counts)
        raise ValueError(f"fun is a batch, with a leading axis on {names}: use minimize_batch")
    return _Loss(fun, n)
