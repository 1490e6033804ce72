"""A batch with no start: search on a few curves, and start the others from their answers."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import Array
from ncgfast.curves.candidates import (
    CLEAR_GAIN,
    PATTERN,
    SIGNAL,
    SLIGHT,
    STRONG_PATTERN,
    Mask,
)
from ncgfast.curves.cubes import Indexes
from ncgfast.curves.driver import Figures
from ncgfast.curves.job import Job
from ncgfast.curves.library import SIZE, Library
from ncgfast.curves.linear import Slopes
from ncgfast.curves.search import Brief, search
from ncgfast.curves.stage import Stage, spread
from ncgfast.curves.status import CurveStatus, Origin
from ncgfast.curves.subject import quietly, subject_of
from ncgfast.runtime.threads import progress_bar

# So many curves try their own starts; so many come first; and the others come so many at a time.
PROBES, FIRST = 12, 128
STAGES = {"traced": 2**15, "broadcast": 2**12, "single": 2**8}
QUICK = 15  # steps: own starts serve the whole batch if they need no more
CROSSED = 64, 64, 128, 256, 512, 1024, 1024, 1024  # the crossed starts of each round
RETRIES = 3  # each from another part of the library
# As a multiple of the variance that few good fits exceed: one that is suspect.
WIDE = 1.4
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
    for index in () if job.sample else spread(wanted, PROBES):
        if len((subject := subject_of(job, index)).used) > 1:
            with quietly():
                pools = subject.pools(random, subject.sizes(random))
                if (params := subject.find_values(pools, np.inf)[0]) is not None:
                    return replace(job, starts=params).draw_sample()
    if refusal:
        raise refusal


class _Batch:
    def __init__(self, job: Job, brief: Brief) -> None:
        self.job, self.brief, self.library = job, brief, Library(brief)
        self.slopes = Slopes(job, np.empty(0, np.intp))  # until a search has found which are linear
        self.keeps_own = True  # every curve tries its own start first
        self.is_rugged = True  # fits that look good may yet be bettered
        self.variance, self.misfit = np.inf, 0.0  # what is usual: that, and the residuals' pattern
        self.credit = FUTILE

    def run(self, wanted: Indexes) -> tuple[Figures, NDArray[np.int8]]:
        job, first = self.job, spread(wanted, FIRST)
        figures = Figures.skipped(job.where.size, job.starts.shape[-1])
        origins, size, done = np.zeros(job.where.size, np.int8), STAGES[job.evaluation], 0
        rest = np.delete(wanted, np.searchsorted(wanted, first))
        with progress_bar(job.progress, len(wanted), "fit") as show:
            self.keeps_own = self._probe(first) or self.brief.is_forced
            for indexes in first, *(rest[k : k + size] for k in range(0, len(rest), size)):
                stage = self._solve(self._stage(indexes), is_first=indexes is first)
                stage.write(figures)
                origins[indexes] = stage.origins
                show(done := done + len(indexes))
        job.check(figures.params)
        return figures, origins

    def _stage(self, indexes: Indexes) -> Stage:
        return Stage(self.slopes, indexes, self.library.is_alias)

    def _probe(self, first: Indexes) -> bool:
        """Whether a few curves' own starts soon lead to fits that are clearly good, or that a
        search does not better."""
        probes = self._stage(spread(first, PROBES))
        probes.offer_own(probes.all)
        calls = probes.figures.counts[probes.is_sound, 1]
        is_quick = len(calls) > 0 and np.median(calls) < QUICK * self.job.calls_a_step
        is_wrong = probes.is_usable & (probes.verdict.pattern > PATTERN)
        if is_quick and not (is_wrong.any() or self.brief.is_forced):
            return True
        stage = self._stage(first)
        (structure,) = stage.in_blocks(stage.all, lambda curves, _: [curves.structure])
        with quietly():
            if np.isfinite(structure).any():
                self._search(stage, int(np.nanargmax(structure)))
            if not (is_quick and len(self.library.seeds)):
                return False
            probes.slopes = self.slopes
            self._offer_seeds(probes)
        return not (probes.is_sound & (probes.origins != Origin.GIVEN)).any()

    def _solve(self, stage: Stage, is_first: bool) -> Stage:
        has_seeds = len(self.library.seeds) > 0
        if self.keeps_own or not has_seeds:
            stage.offer_own(stage.all)
        with quietly():
            if has_seeds and (self.brief.is_forced or not self.keeps_own):
                self._offer_seeds(stage)
            self._learn(stage, SIZE // RETRIES if is_first else SIZE)
            self._borrow(stage, is_first)
            stage.finish()
            self._search_doubtful(stage)
            if is_first and (len(self.library.seeds) or not stage.is_sound.any()):
                self._audit(stage)
            if is_first or not has_seeds:
                self._learn(stage, SIZE)
                self.library.choose_seeds(stage, spread(np.flatnonzero(stage.is_sound), FIRST))
            if has_seeds and not self.keeps_own:
                # Where `maxfev` limits the searches, their seeds may serve no better.
                has_failed = (stage.status != CurveStatus.FITTED) & (self.brief.most_calls < np.inf)
                stage.offer_own(np.flatnonzero(has_failed | (self._doubt(stage) > 1)))
            self._simplify(stage)
        is_searched = (stage.origins == Origin.SEARCHED) & (stage.status == CurveStatus.FITTED)
        stage.origins[is_searched & (stage.verdict.pattern > STRONG_PATTERN)] = Origin.UNSETTLED
        return stage

    def _offer_seeds(self, stage: Stage) -> None:
        stage.offer(stage.all, self.library.best_of(self.library.seeds, stage, stage.all)[0])

    def _learn(self, stage: Stage, most: int) -> None:
        """Keep up to so many good answers, and the variance that is usual among them."""
        rows = np.flatnonzero(stage.is_sound)
        good = rows[stage.verdict.is_plain[rows]]
        if len(rows := good if 4 * len(good) >= len(rows) else rows):  # the model may suit none
            self.variance = np.quantile(stage.verdict.variance[rows], 0.95)
            self.library.add_fits(stage, rows, most)
        elif len(known := stage.verdict.variance[stage.verdict.variance < np.inf]):
            self.variance = min(self.variance, np.quantile(known, 0.75))  # that of empty curves

    def _borrow(self, stage: Stage, is_first: bool) -> None:
        """Better the fits by the library's answers; and then by parts of those."""
        was_good, scores = self._is_good(stage), stage.verdict.score.copy()
        for part in range(RETRIES):
            self._retry(stage, self.library.answers[part::RETRIES], self.is_rugged)
        if is_first:
            self.is_rugged = bool(np.any(was_good & (stage.verdict.score < scores)))
        for count in CROSSED if len(self.library.answers) else ():
            rows = np.flatnonzero(self._doubt(stage) > 1)
            gains = len(rows) and stage.offer(rows, self.library.best_crossed(count, stage, rows))
            if gains <= len(rows) / 10:
                break

    def _retry(self, stage: Stage, seeds: Array, takes_all: bool) -> None:
        """A curve that looks like noise is fitted again only if a seed shows a signal."""
        rows = np.flatnonzero(stage.is_usable & (takes_all | ~self._is_good(stage)))
        if not (len(rows) and len(seeds)):
            return
        starts, costs = self.library.best_of(seeds, stage, rows)
        ends = np.nan_to_num(stage.figures.params[rows, None])
        (own,) = stage.in_blocks(rows, lambda curves, part: [curves.project(ends[part])[1][:, 0]])
        verdict = stage.verdict.at(rows)
        is_worth = (own / costs - 1) * stage.figures.counts[rows, 2] > PROMISING
        is_worth |= (verdict.signal > SIGNAL) | ~(verdict.pattern < PATTERN)
        # A robust scale differs a little between two ends of one basin.
        margin = 2 * CLEAR_GAIN if self.job.options.finds_start else SLIGHT
        stage.offer(rows[is_worth], starts[is_worth], margin)

    def _search_doubtful(self, stage: Stage) -> None:
        """The worst first, for as long as that helps. Each answer is passed on to the others."""
        self.credit, is_new = max(self.credit, FUTILE - 1), np.ones(len(stage.all), bool)
        while self.credit > 0 and (doubt := self._doubt(stage) * is_new).max() > 1:
            is_new[row := int(doubt.argmax())] = False
            self.credit = FUTILE if self._search(stage, row) else self.credit - 1
            if self.credit == FUTILE:
                self._retry(stage, self.library.relatives, takes_all=False)
        # What no search removes is the model's own misfit, and casts no doubt on a start.
        if self.credit == 0 and stage.is_sound.any():
            self.misfit = max(np.quantile(stage.verdict.pattern[stage.is_sound], 0.9) - 1, 0)

    def _audit(self, stage: Stage) -> None:
        """Among few curves, wrong fits can pass for the usual. So search those with the most left
        to fit, whether doubtful or not, for as long as that helps."""
        is_new, credit = stage.is_usable, 1 if stage.is_sound.any() else FUTILE
        while credit and is_new.any():
            is_new[row := int(np.where(is_new, stage.verdict.variance, -1).argmax())] = False
            has_gained = self._search(stage, row) and stage.is_sound[row]
            credit = FUTILE if has_gained else credit - 1
            if has_gained:
                self._retry(stage, self.library.relatives, takes_all=True)

    def _search(self, stage: Stage, row: int) -> bool:
        """Whether that curve has gained by a search of its own."""
        found = search(subject := subject_of(self.job, stage.indexes[row]), self.brief)
        if not len(found.starts):
            return False
        if found.symmetries and not self.library.symmetries:
            self.slopes = stage.slopes = Slopes(self.job, found.symmetries.linear)
        self.library.add_found(found, subject)
        stage.figures.counts[row, 1] += found.calls
        return bool(stage.offer(np.array([row]), found.starts[:1]))

    def _simplify(self, stage: Stage) -> None:
        """Among equal fits, those that a person would write."""
        if symmetries := self.library.symmetries:
            is_ours = (stage.origins != Origin.GIVEN) | (not self.keeps_own)
            rows = np.flatnonzero(is_ours & stage.is_sound)
            starts = symmetries.simplified(params := stage.figures.params[rows])
            is_new = (starts != params).any(axis=1)
            stage.offer(rows[is_new], starts[is_new], -SLIGHT)

    def _is_good(self, stage: Stage) -> Mask:
        is_usual = stage.verdict.variance < WIDE * self.variance
        is_usual &= ~self.library.is_alias(stage.figures.params)
        return stage.is_sound & is_usual & (self._pattern(stage) < PATTERN)

    def _doubt(self, stage: Stage) -> Array:
        """Over 1 for a curve that has a signal which its fit has missed."""
        _, variance, _, signal = stage.verdict
        is_alias = self.library.is_alias(stage.figures.params)
        has_failed = (signal > SIGNAL) & (is_alias | (stage.status != CurveStatus.FITTED))
        chance = np.sqrt(2 * np.log(len(stage.all))) + 0.5  # noise alone gives one curve about that
        pattern, width = self._pattern(stage) / max(chance, PATTERN), variance / self.variance
        doubt = np.fmax.reduce([pattern, np.sqrt(width) / WIDE, 2 * has_failed])
        return doubt.clip(max=np.finfo(float).max) * stage.is_usable

    def _pattern(self, stage: Stage) -> Array:
        return np.maximum(stage.verdict.pattern - self.misfit, 0)
