"""A batch with no start: search on a few curves, and start the others from their answers."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import Array
from ncgfast.curves.candidates import PATTERN, SIGNAL, SLIGHT, STRONG_PATTERN, Candidates, Mask
from ncgfast.curves.cubes import Indexes
from ncgfast.curves.driver import Figures
from ncgfast.curves.job import Job
from ncgfast.curves.linear import Slopes
from ncgfast.curves.search import Brief, search
from ncgfast.curves.stage import Stage
from ncgfast.curves.status import CurveStatus, Origin
from ncgfast.curves.subject import quietly, subject_of
from ncgfast.curves.symmetries import ALIASED, Symmetries, roughness
from ncgfast.runtime.threads import progress_bar

# So many curves try their own starts; so many come first; and the others come so many at a time.
PROBES, FIRST = 12, 128
STAGES = {"traced": 2**15, "broadcast": 2**12, "single": 2**8}
QUICK = 15  # steps: own starts serve the whole batch if they need no more
LIBRARY, MOST_SEEDS = 192, 48  # answers that are kept; and of those, that every curve tries
CROSSED = 64, 64, 128, 256, 512, 1024, 1024, 1024  # the candidates of each round
RETRIES = 3  # each from another part of the library
# A seed serves a curve if its cost lies within this share of the way from the best to the worst.
NEAR = 0.2
# As a multiple of the usual variance: one that is suspect.
WIDE = 2
# In variances: what a start from the library seldom gains on a fit of noise.
PROMISING = 12
FUTILE = 3  # searches in a row that may gain nothing


def search_batch(job: Job, brief: Brief) -> tuple[Figures, NDArray[np.int8]]:
    """The figures, and the `Origin` of each curve's start."""
    wanted = np.flatnonzero(job.where)
    _draw_sample(job, wanted)
    if not job.sample:
        return job.by_fastest_way(job.fit_all, brief.trace), np.zeros(job.where.size, np.int8)
    return job.by_fastest_way(lambda: _Batch(job, brief).run(wanted), brief.trace)


def _draw_sample(job: Job, wanted: Indexes) -> None:
    """At the job's own starts; or else wherever the model has values."""
    refusal, random = None, np.random.default_rng(0)
    try:
        job.draw_sample()
    except MemoryError:
        raise
    except Exception as error:
        refusal = error
    for index in () if job.sample else _spread(wanted, PROBES):
        if len((subject := subject_of(job, index)).used) > 1:
            with quietly():
                pools = subject.pools(random, subject.sizes(random))
                if (params := subject.find_values(pools, np.inf)[0]) is not None:
                    return replace(job, starts=params).draw_sample()
    if refusal:
        raise refusal


def _spread(indexes: Indexes, count: int) -> Indexes:
    """At random, since a stride could follow one column of an image."""
    return np.sort(np.random.default_rng(0).choice(indexes, min(count, len(indexes)), False))


class _Batch:
    def __init__(self, job: Job, brief: Brief) -> None:
        self.job, self.brief, self.slopes = job, brief, Slopes(job, np.empty(0, np.intp))
        self.library = self.seeds = np.empty((0, job.starts.shape[-1]))
        self.symmetries: Symmetries | None = None
        self.is_rugged = True  # fits that look good may yet be bettered
        self.misfit = 0.0  # the pattern that residuals usually have
        self.variance, self.credit, self.random = np.inf, FUTILE, np.random.default_rng(0)

    def run(self, wanted: Indexes) -> tuple[Figures, NDArray[np.int8]]:
        job, first = self.job, _spread(wanted, FIRST)
        figures = Figures.skipped(job.where.size, job.starts.shape[-1])
        origins, size, done = np.zeros(job.where.size, np.int8), STAGES[job.evaluation], 0
        rest = np.delete(wanted, np.searchsorted(wanted, first))
        with progress_bar(job.progress, len(wanted), "fit") as show:
            self.keeps_own = self._probe(first)
            for indexes in first, *(rest[k : k + size] for k in range(0, len(rest), size)):
                stage = self._solve(Stage(self.slopes, indexes), is_first=indexes is first)
                stage.write(figures)
                origins[indexes] = stage.origins
                show(done := done + len(indexes))
        job.check(figures.params)
        return figures, origins

    def _probe(self, first: Indexes) -> bool:
        """Whether all curves are to try their own starts first: if on a few, those soon lead to
        fits that are clearly good, or that a search does not better."""
        probes = Stage(self.slopes, _spread(first, PROBES))
        probes.offer(probes.all, probes.own_starts(probes.all), Origin.GIVEN)
        is_fitted = probes.status == CurveStatus.FITTED
        has_signal = is_fitted & (probes.verdict.signal > SIGNAL)
        calls = probes.figures.counts[has_signal if has_signal.any() else is_fitted, 1]
        is_quick = len(calls) > 0 and np.median(calls) < QUICK * self.job.calls_a_step
        is_wrong = probes.is_usable & (probes.verdict.pattern > PATTERN)
        if (
            is_quick
            and self._is_good(probes).any()
            and not (is_wrong.any() or self.brief.is_forced)
        ):
            return True
        stage = Stage(self.slopes, first)
        (smoothness,) = stage.in_blocks(stage.all, lambda curves, _: [curves.smoothness])
        if np.isfinite(smoothness).any():
            self._search(stage, int(np.nanargmax(smoothness)))
        if self.brief.is_forced or not (is_quick and has_signal.any() and len(self.seeds)):
            return self.brief.is_forced
        probes.slopes = self.slopes
        with quietly():
            starts = self._screen(probes, probes.all, self.seeds)[0]
            probes.offer(probes.all, starts, Origin.SEARCHED)
        return not (probes.origins.astype(bool) & (probes.verdict.signal > SIGNAL)).any()

    def _solve(self, stage: Stage, is_first: bool) -> Stage:
        if self.keeps_own or not len(self.seeds):
            stage.offer(stage.all, stage.own_starts(stage.all), Origin.GIVEN)
        with quietly():
            if len(self.seeds) and (self.brief.is_forced or not self.keeps_own):
                stage.offer(
                    stage.all, self._screen(stage, stage.all, self.seeds)[0], Origin.SEARCHED
                )
            self._mend(stage, is_first)
            self._simplify(stage)
        is_searched = stage.origins == Origin.SEARCHED
        stage.origins[is_searched & (stage.verdict.pattern > STRONG_PATTERN)] = Origin.UNSETTLED
        return stage

    def _mend(self, stage: Stage, is_first: bool) -> None:
        """From the library; by searches of their own; and last, from their own starts."""
        self._learn(stage, LIBRARY // 3 if is_first else LIBRARY)
        was_good, scores = self._is_good(stage), stage.verdict.score.copy()
        for part in range(RETRIES):
            rows = np.flatnonzero(stage.is_usable & (self.is_rugged | ~self._is_good(stage)))
            self._retry(stage, rows, self.library[part::RETRIES])
        if is_first:
            self.is_rugged = bool(np.any(was_good & (stage.verdict.score < scores)))
        for count in CROSSED:
            rows = np.flatnonzero(self._doubt(stage) > 1)
            if not self._cross(stage, rows, count) > len(rows) / 10:
                break
        self.credit, is_new = max(self.credit, FUTILE - 1), np.ones(len(stage.all), bool)
        while self.credit > 0 and (doubt := self._doubt(stage) * is_new).max() > 1:
            is_new[row := int(doubt.argmax())] = False
            if not self._search(stage, row):
                self.credit -= 1
                continue
            self.credit = FUTILE
            rows = np.flatnonzero(stage.is_usable & ~self._is_good(stage))
            self._retry(stage, rows, self.relatives)
        if is_first or not len(self.seeds):
            self._learn(stage, LIBRARY)
            self._choose_seeds(stage)
        # What no search has removed is the model's own misfit, and casts no doubt on a start.
        patterns = stage.verdict.pattern[stage.is_regular & (stage.verdict.signal > SIGNAL)]
        if self.credit == 0 and len(patterns):
            self.misfit = max(np.quantile(patterns, 0.9) - 1, 0)
        if not self.keeps_own:
            rows = np.flatnonzero(self._doubt(stage) > 1)
            stage.offer(rows, stage.own_starts(rows), Origin.GIVEN)

    def _is_good(self, stage: Stage) -> Mask:
        verdict = stage.verdict._replace(pattern=self._pattern(stage))
        return stage.is_regular & verdict.is_plain & (verdict.variance < WIDE * self.variance)

    def _pattern(self, stage: Stage) -> Array:
        return np.maximum(np.abs(stage.verdict.pattern) - self.misfit, 0)

    def _doubt(self, stage: Stage) -> Array:
        """Over 1 for a curve that has a signal which its fit has missed."""
        _, variance, _, signal = stage.verdict
        has_failed = (signal > SIGNAL) & (stage.status != CurveStatus.FITTED)
        chance = np.sqrt(2 * np.log(len(stage.all))) + 0.5  # noise alone gives one curve about that
        pattern, width = self._pattern(stage) / max(chance, PATTERN), variance / self.variance
        doubt = np.fmax.reduce([pattern, np.sqrt(width) / WIDE, 2 * has_failed])
        return doubt.clip(max=100) * stage.is_usable

    def _learn(self, stage: Stage, most: int) -> None:
        """Keep up to so many good answers, and the variance that is usual among them."""
        rows = np.flatnonzero(stage.is_regular & (stage.verdict.signal > SIGNAL))
        good = rows[stage.verdict.is_plain[rows]]
        if len(rows := good if 4 * len(good) >= len(rows) else rows):  # the model may suit none
            self.variance = np.quantile(stage.verdict.variance[rows], 0.7)
        if 0 < len(self.library) < most:
            rows = _spread(rows, most - len(self.library))
            self.library = np.vstack([self.library, self._as_seeds(stage.figures.params[rows])])

    def _as_seeds(self, rows: Array) -> Array:
        """Answers take after their seeds, so these are simple, and no aliases."""
        rows = rows[[roughness(self.searched, row) <= self.roughest for row in rows]]
        return self.symmetries.simplified(rows, are_seeds=True) if self.symmetries else rows

    def _screen(self, stage: Stage, rows: Indexes, seeds: Array) -> list[Array]:
        """For each of those curves: its best start among the seeds, and the cost there."""

        def task(curves: Candidates, part: Indexes) -> tuple[Array, Array]:
            starts, costs = curves.project(self._tried(stage, rows[part], seeds), only_best=True)
            return starts[:, 0], costs[:, 0]

        return stage.in_blocks(rows, task)

    def _tried(self, stage: Stage, rows: Indexes, seeds: Array) -> Array:
        """The seeds, with the starts that each curve must keep."""
        if self.brief.is_forced or not self.brief.is_given.any():
            return seeds[None]
        own = stage.own_starts(rows if self.job.starts.ndim > 1 else rows[:1])
        return np.where(self.brief.is_given, own[:, None], seeds)

    def _retry(self, stage: Stage, rows: Indexes, seeds: Array) -> None:
        """A curve that looks like noise is fitted again only if a seed shows a signal."""
        if not (len(rows) and len(seeds)):
            return
        starts, costs = self._screen(stage, rows, seeds)
        ends = np.nan_to_num(stage.figures.params[rows, None])
        (own,) = stage.in_blocks(rows, lambda curves, part: [curves.project(ends[part])[1][:, 0]])
        verdict = stage.verdict.at(rows)
        is_worth = (own / costs - 1) * stage.figures.counts[rows, 2] > PROMISING
        is_worth |= (verdict.signal > SIGNAL) | ~(np.abs(verdict.pattern) < PATTERN)
        stage.offer(rows[is_worth], starts[is_worth], Origin.SEARCHED, SLIGHT)

    def _cross(self, stage: Stage, rows: Indexes, count: int) -> int:
        """Each fit takes a run of neighbouring parameters from the library, as if to move one peak
        of several. Returns how many have gained."""
        if not (len(rows) and self.symmetries):
            return 0
        ends, n = np.nan_to_num(stage.figures.params[rows]), self.library.shape[1]
        seeds = self.symmetries.scrambled(self.random.choice(self.library, count), self.random)
        places = np.arange(n) - self.random.integers(n, size=(count, 1))
        is_taken = (places >= 0) & (places <= self.random.integers(3, size=(count, 1)))

        def task(curves: Candidates, part: Indexes) -> list[Array]:
            crossed = np.where(is_taken, self._tried(stage, rows[part], seeds), ends[part, None])
            return [curves.project(crossed, only_best=True)[0][:, 0]]

        return stage.offer(rows, stage.in_blocks(rows, task)[0], Origin.SEARCHED)

    def _search(self, stage: Stage, row: int) -> bool:
        """Whether that curve has gained by a search of its own."""
        found = search(subject := subject_of(self.job, stage.indexes[row]), self.brief)
        if not len(found.starts):
            return False
        if found.symmetries and not self.symmetries:
            self.slopes = stage.slopes = Slopes(self.job, found.symmetries.linear)
            self.symmetries = found.symmetries
        with quietly():
            self.searched = subject.model
            self.roughest = max(ALIASED, roughness(subject.model, found.starts[0]))
            self.relatives, rows = self._as_seeds(found.relatives), np.array([row])
        self.seeds = self.seeds if len(self.seeds) else self.relatives
        self.library = np.vstack([found.starts[:1], self.library])[:LIBRARY]
        stage.figures.counts[row, 1] += found.calls
        return bool(stage.offer(rows, found.starts[:1], Origin.SEARCHED))

    def _choose_seeds(self, stage: Stage) -> None:
        """Greedily, the fewest of the library that serve every curve, without its own answer."""
        rows = _spread(np.flatnonzero(stage.is_regular & (stage.verdict.signal > SIGNAL)), FIRST)
        if not (len(rows) and len(self.library) > 1):
            return
        tried: Callable[[Indexes], Any] = partial(self._tried, stage, seeds=self.library)
        (costs,) = stage.in_blocks(
            rows, lambda curves, part: [curves.project(tried(rows[part]))[1]]
        )
        least = costs.min(axis=1, keepdims=True)
        most = costs.max(axis=1, keepdims=True, where=np.isfinite(costs), initial=0)
        serves, chosen = costs <= least + NEAR * (most - least), list[int]()
        while serves.any() and len(chosen) < MOST_SEEDS:
            chosen.append(best := int(serves.sum(axis=0).argmax()))
            serves = serves[~serves[:, best]]
        self.seeds = self.library[chosen or [0]]

    def _simplify(self, stage: Stage) -> None:
        """Among equal fits, those that a person would write."""
        if self.symmetries is not None:
            is_wanted = (stage.origins != Origin.GIVEN) | (not self.keeps_own)
            is_wanted &= stage.verdict.signal > SIGNAL
            rows = np.flatnonzero(is_wanted & (stage.status == CurveStatus.FITTED))
            starts = self.symmetries.simplified(params := stage.figures.params[rows])
            is_new = (starts != params).any(axis=1)
            stage.offer(rows[is_new], starts[is_new], Origin.SEARCHED, -SLIGHT)
