"""One curve as a search sees it: without its gaps, thinned if it is long, and with no warnings."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ncgfast._checks import Array
from ncgfast.curves.broadcast import are_close
from ncgfast.curves.cubes import Cubes
from ncgfast.curves.faults import Faults
from ncgfast.curves.guesses import axes_in, features, order_of, sizes, within
from ncgfast.curves.inputs import parts_of
from ncgfast.curves.job import Job
from ncgfast.curves.model import Model
from ncgfast.curves.options import FitOptions
from ncgfast.curves.points import Points

# A longer curve is thinned to so many points, and so many of those that stand out most.
MOST_POINTS, STANDING_OUT = 500, 50
POOL = 1024  # values for each parameter, from which candidates are drawn
MOST_TRIES = 300  # to find parameters at which the model has values


@dataclass
class Subject:
    model: Model
    axes: Array  # its independent variables
    y: Array  # flat, with NaN for a gap
    sigma: Array | None
    limits: tuple[Array, Array] | None
    start: Array
    options: FitOptions

    @cached_property
    def bounds(self) -> Array:
        return np.array(self.limits or np.full((len(self.start), 2), [-np.inf, np.inf]).T)

    @cached_property
    def free(self) -> Any:
        return np.flatnonzero(np.less(*self.bounds))

    @cached_property
    def used(self) -> Any:
        is_used = np.isfinite(self.y)
        return np.flatnonzero(is_used if self.sigma is None else is_used & (self.sigma < np.inf))

    def sizes(self, random: np.random.Generator) -> Array:
        return sizes(random, self.axes[:, self.used], self.y[self.used], POOL)

    def features(self, random: np.random.Generator, curve: Array | None = None) -> Array:
        """Of what that curve has left to fit."""
        axes, y = self.axes[:, self.used], self.y[self.used]
        misses = y - (np.median(y) if curve is None else curve[self.used])
        if self.options.is_robust and len(y) > 2:  # a running median spares features, not spikes
            order = order_of(axes)
            rows = np.pad(misses[order], 1, "reflect")
            misses[order] = np.median([rows[:-2], rows[1:-1], rows[2:]], axis=0)
            most = np.quantile(np.abs(misses), 0.9)
            misses = np.clip(misses, -most, most)
        misses /= np.abs(misses).max() or 1
        return features(random, axes, misses - misses.mean(), POOL // 6)

    def pools(self, random: np.random.Generator, *values: Array) -> Array:
        """A row for each parameter, drawn from those values and from its bounds."""
        joined = np.concatenate(values)
        return np.array([within(random, joined, low, high, POOL) for low, high in self.bounds.T])

    def find_values(self, pools: Array, most: float) -> tuple[Array | None, int]:
        """Parameters at which the model has values at all points, if possible ones that vary; and
        the calls that it took. Positive ones come first, so that a guard is traced their way."""
        drawn = pools.T[: int(min(MOST_TRIES, most))]
        drawn = np.vstack([self.start, np.clip(np.abs(drawn[::2]), *self.bounds), drawn[1::2]])
        found, used = None, self.used
        for calls, params in enumerate(drawn, 1):
            values = Faults().values(self.model, 0, params)[used]
            if np.isfinite(values).all() and np.ptp(values) > 0:
                return params, calls
            found = params if found is None and np.isfinite(values).all() else found
        return found, len(drawn)

    def thinned(self, random: np.random.Generator, params: Array) -> "Subject":
        """Itself, if the model couples its points or cannot take fewer."""
        kept = self.used
        if len(kept) > MOST_POINTS:
            # One point at random from each stretch, so that no frequency has an alias.
            order = kept[order_of(self.axes[:, kept])]
            places = (np.arange(MOST_POINTS) + random.random(MOST_POINTS)) / MOST_POINTS
            kept = order[(places * len(order)).astype(np.intp)]
            if not self.options.is_robust:
                gaps = np.abs(self.y[order] - np.median(self.y[order]))
                kept = np.r_[kept, order[np.argpartition(-gaps, STANDING_OUT)[:STANDING_OUT]]]
            kept = np.unique(kept)
        if len(kept) == len(self.y):
            return self
        with suppress(Exception):
            xdata = _cut(self.model.xdata_of(0), self.model.shape, kept)
            model = Model(self.model.f, lambda _: xdata, kept.shape, unit=self.model.unit)
            if are_close(model.values(0, params).copy(), self.model.values(0, params)[kept], 1e-9):
                sigma = None if self.sigma is None else self.sigma[kept]
                return replace(
                    self, model=model, axes=self.axes[:, kept], y=self.y[kept], sigma=sigma
                )
        return self

    def job(self, params: Array) -> Job:
        """The model has values at those parameters."""
        xdata, (m,) = self.model.xdata_of(0), self.y.shape
        model = replace(self.model)  # a job changes it
        if model.shape != (m,):
            model = Model(_flattened(model.f), model.xdata_of, (m,), unit=model.unit)
        y = np.full((1, m), np.nan)
        y[0, self.used] = self.y[self.used]
        cubes = Cubes(xdata, False, y, self.sigma, self.limits, None, np.zeros(m, bool))
        job = Job(model, cubes, params, np.ones(1, bool), self.options)
        job.draw_sample()
        return job


def lone_subject(f: Any, points: Points, limits: Any, start: Array, options: FitOptions) -> Subject:
    """With all the points that were given. Their errors are taken as independent."""
    xdata, y, sigma = points.given_xdata, points.spread(points.y.ravel()), points.sigma
    if sigma is not None:
        sigma = points.spread(sigma if sigma.ndim == 1 else np.sqrt(sigma.diagonal())).ravel()
    model = Model(f, lambda _: xdata, y.shape, unit=points.units and points.units[1])
    return Subject(model, axes_in(xdata, y.size), y.ravel(), sigma, limits, start, options)


def subject_of(job: Job, index: int) -> Subject:
    """One curve of a batch."""
    block, xdata = job.cubes.block(np.array([index]), job.starts), job.cubes.xdata_of(index)
    sigma = None if block.sigma is None else block.sigma.ravel()
    model, axes = replace(job.model, xdata_of=lambda _: xdata), axes_in(xdata, block.y.size)
    return Subject(
        model, axes, block.y[0], sigma, block.limits_of_one, block.p0.ravel(), job.options
    )


def _flattened(f: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: np.ravel(f(*arguments))


def _cut(xdata: Any, shape: tuple[int, ...], kept: Any) -> Any:
    if hasattr(xdata, "iloc"):
        return xdata.iloc[kept]
    if isinstance(xdata, (dict, tuple, list)):
        parts = {key: _cut(part, shape, kept) for key, part in parts_of(xdata).items()}
        return parts if isinstance(xdata, dict) else tuple(parts.values())
    if np.shape(xdata)[-len(shape) :] == shape:
        return xdata.reshape(*xdata.shape[: -len(shape)], -1)[..., kept]
    return xdata[kept] if np.shape(xdata)[:1] == shape else xdata


class _OnThisThread:
    """It stands for the pattern of a warning's message."""

    def __init__(self) -> None:
        self.thread = threading.get_ident()

    def match(self, _: str) -> bool:
        return threading.get_ident() == self.thread


@contextmanager
def quietly() -> Iterator[None]:
    """Ignore warnings. `warnings.catch_warnings` would undo what other threads do meanwhile."""
    filters: Any = warnings.filters
    filters.insert(0, rule := ("ignore", _OnThisThread(), Warning, None, 0))
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(rule)
