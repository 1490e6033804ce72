"""The fits that a search has made of one curve, and which of them lead."""

from typing import Any, NamedTuple

import numpy as np

from ncgfast._checks import Array
from ncgfast.core.curves.plan import Role
from ncgfast.curves.aliases import ROUGH, Chords
from ncgfast.curves.candidates import SIGNAL, STRONG_PATTERN, Candidates, Mask, Verdict
from ncgfast.curves.cubes import Indexes
from ncgfast.curves.options import FitOptions
from ncgfast.curves.status import CurveStatus

# Candidates are alike if their costs differ by less than this share.
ALIKE = 2e-3
# An alias or a huge phase gives the same curve, but one that hangs on more digits of its
# parameters. So a fit pays so many variances for each factor of e in its response to a nudge.
DELICACY, NUDGE = 0.3, 1e-9
NEGATIVE = 0.02  # in variances, for each negative parameter: it only breaks ties
# The share of its signal that a fit may lose at the user's starts; and in variances, the least.
LOST, FAINT = 0.5, 3
SHORT = 25  # points
FINALISTS, NEAR = 3, 4  # the second in standard errors


def distinct(costs: Array) -> Indexes:
    """From the best on, without those that are much like a better one, or have no cost."""
    order = costs.argsort(kind="stable")[: np.count_nonzero(np.isfinite(costs))]
    levels = np.log(np.maximum(costs[order], 1e-300)) // ALIKE
    return order[np.unique(levels, return_index=True)[1]]


class Fit(NamedTuple):
    """With arrays, of many."""

    params: Array
    covariance: Array
    curve: Array
    verdict: Array  # its four figures
    penalty: Array
    has_ended: Mask
    is_regular: Mask
    is_wanted: Mask  # it is true to the user's starts, or leaves only noise


class Fits:
    """The best comes first."""

    def __init__(self, one: Candidates, nonlinear: Indexes, held: Indexes, start: Array) -> None:
        """`held` are the nonlinear parameters for which `start` is the user's."""
        self.one, self.held, self.start, n = one, held, start, len(start)
        self.chords, self.nonlinear = Chords(one.job.model), nonlinear
        self.nudges = 1 + NUDGE * np.eye(n + 1, n, -1)[[0, *nonlinear + 1]]
        shapes = (n,), (n, n), one.y.shape[1:], (4,), ()
        self.all = Fit._make([*(np.empty((0, *s)) for s in shapes), *np.empty((3, 0), bool)])

    @property
    def params(self) -> Array:
        return self.all.params

    @property
    def verdicts(self) -> Verdict:
        return Verdict(*self.all.verdict.T)

    def add(self, starts: Array, options: FitOptions) -> bool:
        """Fit those. Returns whether the lead has clearly improved."""
        if not len(starts):
            return False
        before = self.verdicts.score[:1]
        fits = Fit._make(
            map(np.concatenate, zip(self.all, self._fit(starts, options), strict=True))
        )
        score, variance = fits.verdict.T[:2]
        order = np.lexsort([score + variance.min() * fits.penalty, ~fits.is_wanted])
        order = order[np.isfinite(score[order])]
        self.all = Fit._make(each[order] for each in fits)
        return bool(len(order) and not (before <= score[order[0]] + variance[order[0]]).any())

    def _fit(self, starts: Array, options: FitOptions) -> Fit:
        one, (count, n) = self.one, starts.shape
        figures = one.job.fit(one.indexes.repeat(count), starts, options)
        params, status = figures.params, figures.counts[:, 0]
        nudged = np.clip(params[:, None] * self.nudges, one.low, one.high).reshape(-1, n)
        curves = one.curves(nudged).reshape(count, len(self.nudges), -1)
        verdict = one.judge(curves[:, 0].copy())
        curves = np.where(np.isnan(one.y), 0, curves[..., : one.y.shape[1]])
        response = np.abs(curves - curves[:, :1]).max(axis=2).sum(axis=1)
        response /= NUDGE * np.ptp(curves[:, 0], axis=1)
        penalty = DELICACY * np.log1p(np.nan_to_num(response, nan=0, posinf=1 / NUDGE))
        penalty += NEGATIVE * np.sum(params < 0, axis=1)
        is_regular = (status == CurveStatus.FITTED) & (figures.roles < Role.UNDETERMINED).all(1)
        is_wanted = np.zeros(count, bool)
        if len(self.held):
            is_wanted = verdict.is_plain | is_regular & self._is_true_to_start(params, verdict)
        parts = params, figures.covariance, curves[:, 0], np.transpose(verdict), penalty
        return Fit(*parts, status != CurveStatus.OUT_OF_CALLS, is_regular, is_wanted)

    def _is_true_to_start(self, params: Array, verdict: Verdict) -> Any:
        """With the user's starts put back, the fit keeps most of what it explains. So it is that of
        the peak which the user has pointed at, and not of a higher one."""
        restored = params.copy()
        restored[:, self.held] = self.start[self.held]
        score = self.one.judge(self.one.curves(self.one.project(restored[None])[0][0])).score
        is_kept = score - verdict.score < LOST * verdict.signal * verdict.variance
        return is_kept & (verdict.signal > FAINT)

    def best(self, count: int) -> Array:
        """Of different costs."""
        levels = np.log(self.verdicts.score + 1e-300) // ALIKE
        return self.params[np.sort(np.unique(levels, return_index=True)[1])[:count]]

    def unfinished(self) -> Array:
        """The leader, if its steps were cut short."""
        return self.params[:1][~self.all.has_ended[:1]]

    def near(self, random: np.random.Generator, count: int) -> Array:
        """Starts within a few standard errors of the leader."""
        if not (len(self.params) and np.isfinite(self.all.covariance[0]).all()):
            return self.params[:0]
        errors = np.sqrt(np.abs(self.all.covariance[0].diagonal()))
        shifts = NEAR * errors * random.normal(size=(count, len(errors)))
        return np.clip(self.params[0] + shifts, self.one.low, self.one.high)

    def folded(self) -> Array:
        """If the leader may be an alias: starts of which one may be the true wave."""
        if not (len(self.params) and self.chords.roughness(self.params[0]) > ROUGH):
            return self.params[:0]
        return self.chords.folded(self.params[0], self.nonlinear)

    def curve(self) -> Array | None:
        return self.all.curve[0] if len(self.params) else None

    def is_good(self) -> bool:
        return bool(
            len(self.params)
            and self.all.is_regular[0]
            and self.verdicts.at(0).is_plain
            and self.chords.roughness(self.params[0]) < ROUGH
        )

    def has_missed(self) -> bool:
        """Its residuals have a pattern; or it shows no signal, on a curve too short for one."""
        best, is_short = self.verdicts.at(slice(1)), self.one.y.size < SHORT
        return bool(np.all((best.pattern > STRONG_PATTERN) | is_short & (best.signal < SIGNAL)))

    def finalists(self) -> Array:
        """The leader, and the best of other basins. Within one basin, the square of the gap
        between two curves is about that between their costs."""
        score, variance, curves = self.verdicts.score, self.verdicts.variance, self.all.curve
        sigma, chosen = 1 if self.one.sigma is None else self.one.sigma, list[int]()
        others = np.flatnonzero(self.all.is_wanted == self.all.is_wanted[:1])
        while len(others) and len(chosen) < FINALISTS:
            chosen.append(k := others[0])
            gaps = (curves[others] - curves[k]) / sigma
            if self.one.job.options.loss == "poisson":
                gaps /= np.sqrt(np.maximum(curves[k], 1))
            excess = np.abs(score[others] - score[k])
            others = others[np.nansum(gaps**2, axis=1) > 1.5 * excess + variance[k]]
        return self.params[chosen]
