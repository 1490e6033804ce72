"""Try candidate starts on some curves: rank them cheaply, and judge the fits that come of them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import Array
from ncgfast.core.curves.plan import Plan
from ncgfast.core.curves.screen import Screen
from ncgfast.curves.cubes import BLOCK_VALUES, Indexes
from ncgfast.curves.guesses import axes_in, order_of
from ncgfast.curves.job import Job
from ncgfast.curves.linear import Slopes
from ncgfast.curves.parameters import UNBOUNDED

Mask = NDArray[np.bool_]
# In its own standard errors: a correlation of neighbouring residuals that noise gives once in
# 40; and one that is worth a note.
PATTERN, STRONG_PATTERN = 2.3, 4
# In variances: a gain that is more than rounding; one that the data can show; and one that a search
# hardly makes on noise alone.
SLIGHT, CLEAR_GAIN, SIGNAL = 0.01, 1.0, 50.0
# A linear parameter is tried at this value, since a model may refuse 0 itself.
NOTHING = 1e-200


class Verdict(NamedTuple):
    """On one fit, or with arrays on many."""

    score: Any  # twice the cost; or for a loss that finds its scale, a sum of squares that has it
    variance: Any  # of a point
    pattern: Any  # the size of the correlation of neighbouring residuals, in its standard errors
    signal: Any  # the square of the curve about its mean, in variances

    def beats(self, other: "Verdict", margin: Any = CLEAR_GAIN) -> Any:
        return self.score + margin * self.variance < other.score

    @property
    def is_plain(self) -> Any:
        """The model has found a signal, and left only noise."""
        return (self.pattern < PATTERN) & (self.signal > SIGNAL)

    def at(self, rows: Any) -> "Verdict":
        return Verdict._make(each[rows] for each in self)


NO_FIT = Verdict(np.inf, np.inf, np.inf, 0.0)


class Candidates:
    """For some curves of a job. An array's first axis runs over those, unless its length is 1."""

    def __init__(self, slopes: Slopes, indexes: Indexes) -> None:
        self.slopes, self.indexes = slopes, indexes
        self.job, self.linear = job, linear = slopes.job, slopes.linear
        block = job.cubes.block(indexes, job.starts)
        self.y, (m,), n = block.y, job.model.shape, job.starts.shape[-1]
        self.sigma = None if block.sigma is None else np.atleast_2d(block.sigma)
        limits = block.limits or UNBOUNDED
        self.low, self.high = np.broadcast_arrays(np.zeros((1, n)), *limits)[1:]
        self.free = int(np.count_nonzero((self.low < self.high).any(axis=0)))
        self.order = _orders(job, indexes)
        self.screen = Screen(m, len(linear), Plan(job.options))
        self.base = np.clip(NOTHING, self.low, self.high)[:, linear]
        self.room = np.zeros((len(self.base), 2, len(linear) + 1))
        self.room[:, 0, :-1] = below = self.low[:, linear] - self.base
        self.room[:, 1, :-1] = above = self.high[:, linear] - self.base
        size = np.abs(self.y[0]).max(initial=0, where=np.isfinite(self.y[0])) or 1
        self.steps = np.where(above >= -below, np.minimum(size, above), np.maximum(-size, below))

    @property
    def rounding(self) -> Array:
        """Of each curve's cost."""
        y = self.y if self.sigma is None else self.y / self.sigma
        return 1e-20 * np.nansum(y * y, axis=1) * (not self.job.options.is_robust)

    @property
    def structure(self) -> Array:
        """How strongly each curve's points are correlated with the next two, as noise is not."""
        y = np.take_along_axis(self.y, self.order, axis=1)
        is_used = np.isfinite(y)
        y = np.where(
            is_used, y - y.sum(1, keepdims=True, where=is_used) / is_used.sum(1)[:, None], 0
        )
        sums = [np.abs(np.sum(y[:, lag:] * y[:, :-lag], axis=1)) for lag in (1, 2)]
        return (sums[0] + sums[1]) / np.sum(y * y, axis=1)

    def project(self, rows: Array, only_best: bool = False) -> tuple[Array, Array]:
        """Variable projection. `rows` has axes for the curves, the candidates and the parameters.
        Returns them with their best linear parameters, and their costs."""
        linear, low, high = self.linear, self.low[:, None], self.high[:, None]
        rows = np.clip(rows, low, high)
        rows[..., linear] = self.base[:, None]
        owners = self.indexes if self.job.cubes.is_per_curve or len(rows) > 1 else self.indexes[:1]
        each = len(owners) * (len(linear) + 1) * self.y.shape[1]
        # Only a robust loss needs to know neighbours, and to gather points takes time.
        order = self.order if self.job.options.is_robust else np.arange(self.y.shape[1])[None]
        found, width = [], 1 + BLOCK_VALUES // each
        for first in range(0, rows.shape[1], width):
            part = rows[:, first : first + width]
            part = part.repeat(len(owners) // len(part), axis=0)
            count, tried = part.shape[1], part.reshape(-1, rows.shape[-1])
            steps = self.steps.repeat(len(tried) // len(self.steps), axis=0)
            curves = self.slopes.at(owners.repeat(count), tried, steps)
            curves = curves.reshape(len(owners), count, len(linear) + 1, -1)
            found.append(self.screen.project(self.y, self.sigma, order, curves, self.room))
        shifts, costs = (np.hstack(parts) for parts in zip(*found, strict=True))

        rows = np.broadcast_to(rows, (*costs.shape, rows.shape[-1]))
        if only_best:
            best = np.arange(len(costs))[:, None], costs.argmin(axis=1)[:, None]
            rows, shifts, costs = rows[best], shifts[best], costs[best]
        rows = rows.copy()
        rows[..., linear] += np.where(np.isfinite(shifts), shifts, 0)
        return np.clip(rows, low, high), costs

    def curves(self, params: Array) -> Array:
        """Padded. There is a row of parameters for each curve, or any number for a single one."""
        return self.job.values(np.broadcast_to(self.indexes, len(params)), params)

    def judge(self, curves: Array) -> Verdict:
        return Verdict(*self.screen.judge(self.y, self.sigma, self.order, curves, self.free))


def _orders(job: Job, indexes: Indexes) -> Indexes:
    (m,), xdata = job.model.shape, job.cubes.xdata_of(indexes)
    if not job.cubes.is_per_curve:
        return order_of(axes_in(xdata, m))[None]
    if isinstance(xdata, np.ndarray) and xdata.ndim == 2:
        return xdata.argsort(axis=1, kind="stable")
    return np.arange(m)[None]
