"""Some curves of a batch that is searched, with the best fit that each has had so far."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ncgfast._checks import Array
from ncgfast.core.curves.plan import Role
from ncgfast.curves.candidates import CLEAR_GAIN, NO_FIT, SIGNAL, Candidates, Mask, Verdict
from ncgfast.curves.cubes import BLOCK_VALUES, Indexes
from ncgfast.curves.driver import Figures
from ncgfast.curves.linear import Slopes
from ncgfast.curves.status import UNUSABLE, CurveStatus, Origin
from ncgfast.fits.axes import shares
from ncgfast.runtime.threads import run_threads

# In variances: what a fit that has failed, or leaves a parameter undetermined, counts as worse; and
# so does an alias.
HANDICAP = 4
TRIAL_STEPS = 50
MOST_CURVES = 2048  # that are screened at a time


def spread(indexes: Indexes, count: int) -> Indexes:
    """Up to so many, at random: a stride could follow one column of an image."""
    return np.sort(np.random.default_rng(0).choice(indexes, min(count, len(indexes)), False))


class Stage:
    """`rows` are places among its curves."""

    def __init__(self, slopes: Slopes, indexes: Indexes, is_alias: Callable[[Array], Mask]) -> None:
        self.is_alias = is_alias  # of rows of parameters
        self.slopes, self.job, self.indexes = slopes, slopes.job, indexes
        self.all = np.arange(len(indexes))
        self.figures = Figures.skipped(len(indexes), self.job.starts.shape[-1])
        self.verdict = Verdict._make(np.full(len(indexes), each) for each in NO_FIT)
        self.has_start: Any = np.isfinite(self.own_starts(self.all)).all(axis=1)
        self.origins = np.zeros(len(indexes), np.int8)

    @property
    def status(self) -> Any:
        return self.figures.counts[:, 0]

    @property
    def is_usable(self) -> Mask:
        return self.has_start & ~np.isin(self.status, (*UNUSABLE, CurveStatus.CONSTANT))

    @property
    def is_regular(self) -> Mask:
        return _is_regular(self.figures)

    @property
    def is_sound(self) -> Mask:
        return self.is_regular & (self.verdict.signal > SIGNAL)

    def own_starts(self, rows: Indexes) -> Array:
        starts, n = self.job.starts, self.job.starts.shape[-1]
        if starts.ndim == 1:
            return np.tile(starts, (len(rows), 1))
        return starts[np.unravel_index(self.indexes[rows], starts.shape[:-1])].reshape(-1, n)

    def in_blocks(self, rows: Indexes, task: Callable[[Candidates, Indexes], Any]) -> list[Any]:
        """The task gets some curves and their places among `rows`, and returns arrays. They are
        joined."""
        size = min(1 + 4 * BLOCK_VALUES // self.job.model.shape[0], MOST_CURVES)
        parts = list(shares(np.ones(len(rows), bool), size))
        waiting, results = enumerate(parts), [None] * len(parts)

        def work(watch: Any) -> None:
            for k, part in waiting:
                if not watch.cancelled:
                    results[k] = task(Candidates(self.slopes, self.indexes[rows[part]]), part)

        needs_no_model = self.job.program and not self.job.program.guards
        run_threads(work, min(self.job.threads if needs_no_model else 1, len(parts)), None)
        return [np.concatenate(arrays) for arrays in zip(*results, strict=True)]

    def offer_own(self, rows: Indexes) -> None:
        self.offer(rows, self.own_starts(rows), origin=Origin.GIVEN, is_trial=False)

    def finish(self) -> None:
        """The first fits that were cut short, and that nothing has bettered."""
        is_cut = (self.status == CurveStatus.OUT_OF_CALLS) & (self.origins != Origin.GIVEN)
        self.offer(np.flatnonzero(is_cut), self.figures.params[is_cut], -np.inf, is_trial=False)

    def offer(
        self,
        rows: Indexes,
        starts: Array,
        margin: float = CLEAR_GAIN,
        origin: Origin = Origin.SEARCHED,
        is_trial: bool = True,
    ) -> int:
        """Fit those curves from those starts, and keep the fits that gain that margin. Returns how
        many do."""
        if not len(rows):
            return 0
        starts = np.where(self.has_start[rows, None], starts, np.nan)
        if is_trial:
            new = self._try(rows, starts)
        else:
            new = self.job.fit(self.indexes[rows], starts, self.job.options)
        verdict = self._judge(rows, np.where(np.isfinite(new.params), new.params, starts))
        handicap = HANDICAP * (self.is_regular[rows].astype(int) - _is_regular(new))
        handicap += HANDICAP * (
            self.is_alias(new.params).astype(int) - self.is_alias(self.figures.params[rows])
        )
        is_better = verdict.beats(self.verdict.at(rows), margin + handicap)
        has_own_fit = (self.status[rows] == CurveStatus.FITTED) & (
            self.origins[rows] == Origin.GIVEN
        )
        is_better &= (new.counts[:, 0] == CurveStatus.FITTED) | ~has_own_fit
        is_better |= self.status[rows] == CurveStatus.SKIPPED
        new.counts[:, 1] += self.figures.counts[rows, 1]
        self.figures.counts[rows, 1] = new.counts[:, 1]
        kept, chosen = rows[is_better], slice(None) if is_better.all() else is_better
        _put((*self.figures, *self.verdict), kept, (*new, *verdict), chosen)
        self.origins[kept] = origin
        return len(kept)

    def _try(self, rows: Indexes, starts: Array) -> Figures:
        """These fits are cut short, unless by then they are ahead of an earlier one."""
        job, options = self.job, self.job.options
        brief = replace(options, maxfev=min(options.maxfev, TRIAL_STEPS * job.calls_a_step))
        new = job.fit(self.indexes[rows], starts, brief)
        is_cut = new.counts[:, 0] == CurveStatus.OUT_OF_CALLS
        if len(cut := np.flatnonzero(is_cut & (self.status[rows] != CurveStatus.SKIPPED))):
            is_ahead = self._judge(rows[cut], new.params[cut]).beats(self.verdict.at(rows[cut]))
            cut = cut[is_ahead]
            further = job.fit(self.indexes[rows[cut]], new.params[cut], options)
            further.counts[:, 1] += new.counts[cut, 1]
            _put(new, cut, further)
        return new

    def _judge(self, rows: Indexes, params: Array) -> Verdict:
        def task(curves: Candidates, part: Indexes) -> Verdict:
            return curves.judge(curves.curves(params[part]))

        return Verdict(*self.in_blocks(rows, task))

    def write(self, figures: Figures) -> None:
        """As in any batch, a fit that has failed keeps only its counts."""
        failed = self.status != CurveStatus.FITTED
        for rows in self.figures.params, self.figures.covariance, self.figures.measures:
            rows[failed] = np.nan
        self.figures.roles[failed] = self.figures.counts[failed, 3] = 0
        _put(figures, self.indexes, self.figures)


def _put(whole: Any, rows: Indexes, part: Any, chosen: Any = slice(None)) -> None:
    """Into each array of a tuple."""
    for old, new in zip(whole, part, strict=True):
        old[rows] = new[chosen]


def _is_regular(figures: Figures) -> Mask:
    is_fitted = figures.counts[:, 0] == CurveStatus.FITTED
    return is_fitted & ~(figures.roles == Role.UNDETERMINED).any(axis=1)
