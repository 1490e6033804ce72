"""Join the compiled parts that fit curves, and hold what they write."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import Array
from ncgfast.core.auto.controller import Controller
from ncgfast.core.curves.batch import make_fittings
from ncgfast.core.curves.plan import Plan
from ncgfast.core.method.loop import Run, Task
from ncgfast.core.objectives.differences import Differences
from ncgfast.curves.status import CurveStatus
from ncgfast.runtime.machine import require_memory
from ncgfast.solve.options import auto_memory, resolve
from ncgfast.solve.parts import make_settings


class Block(NamedTuple):
    """Some curves. Each array is contiguous, with a row for each curve, or one axis for all."""

    indexes: NDArray[np.intp]
    y: Array
    sigma: Array | None
    p0: Array
    low: Array | None
    high: Array | None
    x: Array | None = None  # for a traced model, if it differs by curve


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


def _fallback(n: int, limits: tuple[Any, Any] | None) -> Run:
    options = resolve(auto_memory(n), False, False)
    evaluator = Differences(n, np.zeros(n), options.gtol, False)
    if limits is not None:
        evaluator.confine(*limits)
    return Controller(make_settings(options), evaluator, None, None)


def make_runs(
    width: int, n: int, m: int, plan: Plan, *, is_bounded: bool, has_jac: bool, is_eager: bool
) -> list[Task]:
    """Those of one thread. An eager one asks for the Jacobian along with each trial's values."""
    require_memory(8 * m * (width * (n + 5) + 10), f"a fit of {m} points", "fit a sample of them")
    return make_fittings(width, n, m, plan, partial(_fallback, n), is_bounded, has_jac, is_eager)
