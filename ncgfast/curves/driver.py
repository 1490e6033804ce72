"""Join the compiled parts that fit curves, and hold what they write."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import Array
from ncgfast.core.auto.controller import Controller
from ncgfast.core.curves.batch import CurveBatch, make_fittings
from ncgfast.core.curves.plan import Plan
from ncgfast.core.curves.servers import SingleServer
from ncgfast.core.method.loop import Run, Task
from ncgfast.core.objectives.differences import Differences
from ncgfast.core.runtime.watch import Watch
from ncgfast.curves.model import Model
from ncgfast.curves.options import FitOptions
from ncgfast.curves.status import CurveStatus
from ncgfast.runtime.machine import require_memory
from ncgfast.solve.options import auto_memory, resolve
from ncgfast.solve.parts import make_settings

_FIRST = np.zeros(1, np.intp)


class Block(NamedTuple):
    """Some curves. Each array is contiguous, with a row for each curve, or one axis for all."""

    indexes: NDArray[np.intp]
    y: Array
    sigma: Array | None
    p0: Array
    low: Array | None
    high: Array | None
    x: Array | None = None  # for a traced model, if it differs by curve
    places: NDArray[np.intp] | None = None  # of their figures, if not at their indexes

    @property
    def limits(self) -> tuple[Array, Array] | None:
        return None if self.low is None or self.high is None else (self.low, self.high)

    @property
    def limits_of_one(self) -> tuple[Array, Array] | None:
        """Copies, for a block of one curve."""
        return self.limits and (self.limits[0].flatten(), self.limits[1].flatten())


class Figures(NamedTuple):
    """What the core writes, with a row for each fit. What it cannot give stays NaN."""

    params: Array
    covariance: Array  # whatever the roles; a generalised inverse, if some are undetermined
    roles: NDArray[np.int8]
    measures: Array  # the scale, the cost, R squared, and the precision of the model
    counts: NDArray[np.int32]  # the status, the calls, the points in use, and the outliers

    @classmethod
    def empty(cls, count: int, n: int) -> "Figures":
        return cls(
            np.empty((count, n)),
            np.empty((count, n, n)),
            np.zeros((count, n), np.int8),
            np.empty((count, 4)),
            np.zeros((count, 4), np.int32),
        )

    @staticmethod
    def require_room(count: int, n: int) -> None:
        size = count * (8 * n * n + 17 * n + 56)  # with the standard errors
        require_memory(size, f"the results of {count} fits", "split the batch")

    @classmethod
    def skipped(cls, count: int, n: int) -> "Figures":
        figures = cls.empty(count, n)
        for rows in figures.params, figures.covariance, figures.measures:
            rows.fill(np.nan)
        figures.counts[:, 0] = CurveStatus.SKIPPED
        return figures


def _fallback(n: int, limits: tuple[Any, Any] | None, _: int) -> Run:
    options = resolve(auto_memory(n), False, False)
    evaluator = Differences(n, np.zeros(n), options.gtol, False)
    if limits is not None:
        evaluator.confine(*limits)
    return Controller(make_settings(options), evaluator, None, None)


class StalledError(Exception):
    """The steps have failed, after so many calls."""


def _stall(_: Any, calls: int) -> Run:
    raise StalledError(calls)


def make_runs(
    width: int,
    n: int,
    m: int,
    plan: Plan,
    *,
    is_bounded: bool,
    has_jac: bool,
    is_eager: bool = False,
    is_hasty: bool = False,
) -> list[Task]:
    """Those of one thread. An eager one asks for the Jacobian along with each trial's values.
    A hasty one raises `StalledError` in place of the fallback."""
    require_memory(8 * m * (width * (n + 5) + 10), f"a fit of {m} points", "fit a sample of them")
    return make_fittings(
        width,
        n,
        m,
        plan,
        _stall if is_hasty else partial(_fallback, n),
        is_bounded,
        has_jac,
        is_eager,
    )


@dataclass(slots=True)
class Solver:
    """Of a lone curve, whose errors are independent."""

    model: Model
    y: Array
    sigma: Array | None
    limits: tuple[Array, Array] | None
    options: FitOptions
    plan: Plan
    has_jac: bool

    def fit(self, start: Array, most_calls: float = np.inf, is_hasty: bool = False) -> Figures:
        n, m, plan, figures = len(start), len(self.y), self.plan, Figures.empty(1, len(start))
        if most_calls < self.options.maxfev:
            plan = Plan(replace(self.options, maxfev=int(most_calls)), is_alone=True)
        low, high = map(np.ascontiguousarray, self.limits) if self.limits else (None, None)
        blocks = [None, Block(_FIRST, self.y, self.sigma, np.ascontiguousarray(start), low, high)]
        runs = make_runs(
            1, n, m, plan, is_bounded=low is not None, has_jac=self.has_jac, is_hasty=is_hasty
        )
        CurveBatch(blocks.pop, figures, True).work(runs, SingleServer(self.model, Watch()))
        return figures
