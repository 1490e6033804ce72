"""Search for the start of one curve's fit. docs/curve-search.md has the method."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ncgfast._checks import Array
from ncgfast.curves.candidates import Candidates, Mask
from ncgfast.curves.cubes import Indexes
from ncgfast.curves.job import Job
from ncgfast.curves.leaders import Fits, distinct
from ncgfast.curves.linear import Slopes, find_linear
from ncgfast.curves.subject import POOL, Subject, quietly
from ncgfast.curves.symmetries import Symmetries

MOST_PARAMETERS = 30
# Evaluations of the model, for each nonlinear parameter and one more.
BUDGETS = {"traced": 50_000, "broadcast": 20_000, "single": 3_000}
# For each parameter that is drawn, up to four, a round draws, breeds and fits so many candidates.
DRAWN, CHILDREN, FITTED = 150, 75, 4
GENERATIONS, PARENTS = 2, 16
GROWTH = 1.4  # of a round, after one that has gained nothing though the leader has missed something
LEAST_ROUNDS = 5  # that a small budget is spread over
STEPS, FTOL = 30, 1e-6  # of a candidate's fit
RELATIVES = 255
OTHER_CALLS = 25  # at most, to thin the curve, and to trace or broadcast the model and check that
PLACES = 64  # at which the model is tested for being linear


def wants_search(search: Any, lacks_start: Mask | None, n: int) -> bool:
    if search is not None and not isinstance(search, (bool, np.bool_)):
        raise TypeError(f"search must be True, False or None, not {search!r}")
    if search and n > MOST_PARAMETERS:
        raise ValueError(f"a search takes up to {MOST_PARAMETERS} parameters, not {n}")
    return lacks_start is not None and n <= MOST_PARAMETERS if search is None else bool(search)


class Brief(NamedTuple):
    """What the user has asked of a search."""

    is_given: Mask  # which parameters have a start
    is_forced: bool  # a start is then only a hint; else every candidate has it
    most_calls: float
    trace: bool

    @classmethod
    def of(cls, lacks_start: Mask | None, n: int, search: Any, maxfev: Any, trace: bool) -> "Brief":
        is_given = np.ones(n, bool) if lacks_start is None else ~lacks_start
        return cls(is_given, bool(search), float(maxfev or np.inf), trace)


@dataclass
class Found:
    starts: Array  # the best first. Each other leads to another curve
    calls: int
    relatives: Array  # of the best, for curves like this one
    symmetries: Symmetries | None = None
    twin: Array | None = None  # other parameters for the same curve as the best
    is_wanted: bool = False  # the best is true to a partial start


def search(subject: Subject, brief: Brief, show: Callable[[int], Any] = int) -> Found:
    """`show` hears how many calls it has made."""
    random, nothing = np.random.default_rng(0), np.empty((0, len(subject.start)))
    if len(subject.used) < 2:
        return Found(nothing, 0, nothing)
    with quietly():
        sizes, features = subject.sizes(random), subject.features(random)
        pools = subject.pools(random, sizes, features)
        if not brief.is_forced:
            pools[brief.is_given] = subject.start[brief.is_given, None]
        params, calls = subject.find_values(pools, brief.most_calls / 2)
        if params is None:
            return Found(nothing, calls, nothing)
        thinned = subject.thinned(random, params)
        job = thinned.job(params)
        job.calls, rounds = calls, _Rounds(thinned, job, brief, sizes, features, show)
        return job.by_fastest_way(rounds.run, brief.trace)


@dataclass
class _Rounds:
    subject: Subject
    job: Job
    brief: Brief
    sizes: Array
    features: Array  # of the whole curve
    show: Callable[[int], Any]

    def run(self) -> Found:
        self.random, start = np.random.default_rng(1), self.subject.start
        self.is_held = self.brief.is_given & (not self.brief.is_forced)
        self._fill_pools(self.features)
        free = self.subject.free
        self.one = Candidates(Slopes(self.job, self._find_linear(free)), np.zeros(1, np.intp))
        if not len(self.one.linear):  # then some other parameter has the size of the data
            y, count = self.subject.y[self.subject.used], len(self.sizes) // 2
            heights = self.random.choice(y, count) * 3 ** self.random.uniform(-1, 1, count)
            self.sizes = np.concatenate([self.sizes, heights])
            self._fill_pools(self.features)
        nonlinear = np.setdiff1d(free, self.one.linear)
        self.drawn = nonlinear[~self.is_held[nonlinear]]
        self.fits = Fits(self.one, nonlinear, nonlinear[self.is_held[nonlinear]], start)
        budget = BUDGETS[self.job.evaluation] * (len(nonlinear) + 1)
        self._explore(min(self.brief.most_calls, self.calls + budget))

        if not len(starts := self.fits.finalists()):
            return Found(starts, self.calls, starts)
        self.job.check(starts[:1], self.one.indexes)
        symmetries = twin = None
        if self.brief.most_calls - self.calls > 50 * len(start) ** 2:
            anchor = np.where(self.brief.is_given, start, 0)
            symmetries = Symmetries(self.one, starts[0], nonlinear, anchor)
            starts[0] = symmetries.simplest(self.one, starts[0])
            twin = symmetries.keep_true(self.one, starts[0])
        relatives = self._breed(starts[:1], RELATIVES) if len(self.drawn) else starts[:0]
        relatives = np.vstack([starts[:1], relatives])
        return Found(starts, self.calls, relatives, symmetries, twin, self.fits.all.is_wanted[0])

    def _explore(self, budget: float) -> None:
        """Round after round, until several in a row have gained nothing."""
        k, each = len(self.drawn), self.one.slopes.calls
        fit_calls = STEPS * self.job.calls_a_step
        options = replace(self.job.options, ftol=FTOL, xtol=0, maxfev=fit_calls)
        counts = np.array([DRAWN, CHILDREN, FITTED]) * min(k, 4) + [0, 0, FITTED]
        prices = np.array([each, GENERATIONS * each, fit_calls + 3 + each + len(self.pools)])
        effort, idle = min((budget - self.calls) / LEAST_ROUNDS / (counts @ prices), 1), 0
        while effort > 0:
            sizes = np.ceil(effort * counts).astype(int)
            if self.calls + sizes @ prices + (PARENTS + 4 * len(self.pools)) * each > budget:
                return
            # Every other idle round starts afresh, so that one basin cannot hold all parents.
            starts = self._starts(self.fits.best(PARENTS // 4 * (idle % 2 == 0)), *sizes)
            idle = 0 if self.fits.add(starts, options) else idle + 1
            self.job.calls += 4  # for the leader's roughness
            self.show(self.calls)
            if not k or idle >= (max(k - 1, 1) if self.fits.is_good() else 4 + 2 * k):
                return
            if idle and self.fits.has_missed():
                spare = (budget - self.calls) / 2 / (counts @ prices)
                effort = max(min(effort * GROWTH, spare), min(effort, 1))
            curve = None if idle % 2 else self.fits.curve()
            self._fill_pools(
                self.features if curve is None else self.subject.features(self.random, curve)
            )

    def _starts(self, elders: Array, drawn: int, children: int, count: int) -> Array:
        """The best that are drawn or bred; some that are merely fair, for variety; and some near
        the leader, since a kink makes many small basins."""
        first = self.subject.start[None][: len(self.fits.params) == 0]
        rows, costs = self._project(np.vstack([elders, first, self._draw(drawn)]))
        fair = distinct(costs)[: 1 + drawn // 5]
        for _ in range(GENERATIONS * bool(len(self.drawn))):
            young = self._project(self._breed(rows[distinct(costs)[:PARENTS]], children))
            rows, costs = np.vstack([rows, young[0]]), np.concatenate([costs, young[1]])
        fair = self.random.permutation(fair)[: count // 3]
        chosen = distinct(costs)
        chosen = chosen[(chosen >= len(elders)) & ~np.isin(chosen, fair)]
        near = self.fits.near(self.random, count // 4)
        if len(folded := self.fits.folded()):
            folded, costs = self._project(folded)
            near = np.vstack([folded[distinct(costs)[:2]], near])
        return np.vstack([self.fits.unfinished(), near, rows[fair], rows[chosen]])[:count]

    def _fill_pools(self, features: Array) -> None:
        """Values up to ten times off the user's own start take half of its pool."""
        self.pools = self.subject.pools(self.random, self.sizes, features)
        given = np.flatnonzero(self.brief.is_given)
        factors = 10 ** self.random.uniform(-1, 1, (len(given), POOL // 2))
        self.pools[given, ::2] = self.subject.start[given, None] * factors
        self.pools = np.clip(self.pools.T, *self.subject.bounds).T

    @property
    def calls(self) -> int:
        return self.job.calls + OTHER_CALLS

    def _find_linear(self, free: Indexes) -> Indexes:
        price, most = 3 * len(free) + 1, PLACES // (1 if self.job.evaluation != "single" else 2)
        count = int(min(most, (self.brief.most_calls - self.calls) / 4 / price))
        if count < 1:
            return free[:0]
        picks = self.random.integers(POOL, size=(2, count, len(self.pools)))
        here, there = self.pools[np.arange(len(self.pools)), picks]
        # Half of the moves cross 0, where a model such as abs(a - b x) is likeliest to bend.
        there[::2] = np.clip(np.copysign(there[::2], -here[::2]), *self.subject.bounds)
        return find_linear(self.job, here, there, free, self.subject.used)

    def _draw(self, count: int) -> Array:
        rows = np.tile(self.subject.start, (count, 1))
        picks = self.random.integers(POOL, size=(count, len(self.drawn)))
        rows[:, self.drawn] = self.pools[self.drawn, picks]
        return rows

    def _breed(self, parents: Array, count: int) -> Array:
        """A child changes one parameter, and perhaps another, which is most often the next one.
        Each is drawn anew, scaled, or copied from another."""
        random, each, k = self.random, np.arange(count), len(self.drawn)
        if not len(parents):
            return self._draw(count)
        rows = parents[(len(parents) * random.random(count) ** 2).astype(np.intp)]
        rows[:, self.is_held] = self.subject.start[self.is_held]
        first, other, source = random.integers(k, size=(3, count))
        second = np.where(random.random(count) < 0.6, (first + 1) % k, other)
        for places, share in (first, 1), (second, 0.7):
            j, (how, reach, chance) = self.drawn[places], random.random((3, count))
            anew = self.pools[j, random.integers(POOL, size=count)]
            scaled = rows[each, j] * np.exp(random.normal(size=count) * 200**reach / 100)
            moved = np.where(how < 0.85, scaled, rows[each, self.drawn[source]])
            rows[each, j] = np.where(
                chance < share, np.where(how < 0.7, anew, moved), rows[each, j]
            )
        return rows

    def _project(self, rows: Array) -> tuple[Array, Array]:
        rows, costs = self.one.project(rows[None])
        return rows[0], costs[0]
