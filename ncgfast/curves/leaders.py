"""The fits that a search has made of one curve, and which of them lead."""

import numpy as np

from ncgfast._checks import Array
from ncgfast.core.curves.plan import Role
from ncgfast.curves.aliases import ROUGH, Chords
from ncgfast.curves.candidates import Candidates, Verdict
from ncgfast.curves.cubes import Indexes
from ncgfast.curves.options import FitOptions
from ncgfast.curves.status import CurveStatus

# Candidates are alike if their costs differ by less than this share.
ALIKE = 2e-3
# An alias or a huge phase gives the same curve, but one that hangs on more digits of its
# parameters. So a fit pays so many variances for each factor of e in its response to a nudge.
DELICACY, NUDGE = 0.3, 1e-9
NEGATIVE = 0.02  # in variances, for each negative parameter: it only breaks ties
FINALISTS, NEAR = 3, 4  # the second in standard errors


def distinct(costs: Array) -> Indexes:
    """From the best on, without those that are much like a better one, or have no cost."""
    order = costs.argsort(kind="stable")[: np.count_nonzero(np.isfinite(costs))]
    levels = np.log(np.maximum(costs[order], 1e-300)) // ALIKE
    return order[np.unique(levels, return_index=True)[1]]


class Fits:
    """The best comes first."""

    def __init__(self, one: Candidates, nonlinear: Indexes) -> None:
        self.one, n = one, one.low.shape[1]
        self.chords = Chords(one.job.model)
        self.nudges = 1 + NUDGE * np.eye(n + 1, n, -1)[[0, *nonlinear + 1]]
        self.params, self.curves = np.empty((0, n)), np.empty((0, one.y.shape[1]))
        # A `Verdict`; the penalty for delicacy; and whether the fit has ended, and ended well.
        self.figures = np.empty((0, 7))

    @property
    def verdicts(self) -> Verdict:
        return Verdict(*self.figures.T[:4])

    def add(self, starts: Array, options: FitOptions) -> bool:
        """Fit those. Returns whether the lead has clearly improved."""
        if not len(starts):
            return False
        one, before, (count, n) = self.one, self.verdicts.score[:1], starts.shape
        params, covariance, roles, _, counts = one.job.fit(
            one.indexes.repeat(count), starts, options
        )
        nudged = np.clip(params[:, None] * self.nudges, one.low, one.high).reshape(-1, n)
        curves = one.curves(nudged).reshape(count, len(self.nudges), -1)
        verdicts = one.judge(curves[:, 0].copy())
        curves = np.where(np.isnan(one.y), 0, curves[..., : one.y.shape[1]])
        response = np.abs(curves - curves[:, :1]).max(axis=2).sum(axis=1)
        response /= NUDGE * np.ptp(curves[:, 0], axis=1)
        penalty = DELICACY * np.log1p(np.nan_to_num(response, nan=0, posinf=1 / NUDGE))
        penalty += NEGATIVE * np.sum(params < 0, axis=1)
        has_ended = counts[:, 0] != CurveStatus.OUT_OF_CALLS
        is_regular = (counts[:, 0] == CurveStatus.FITTED) & (roles < Role.UNDETERMINED).all(axis=1)

        figures = np.vstack([self.figures, np.array([*verdicts, penalty, has_ended, is_regular]).T])
        score, variance = figures.T[:2]
        order = np.argsort(score + variance.min() * figures[:, 4], kind="stable")
        order = order[np.isfinite(score[order])]
        self.figures, self.params = figures[order], np.vstack([self.params, params])[order]
        if len(order) and order[0] >= len(self.curves):
            self.covariance = covariance[order[0] - len(self.curves)]
        self.curves = np.vstack([self.curves, curves[:, 0]])[order]
        has_gained = len(order) and not (before <= score[order[0]] + variance[order[0]]).any()
        return bool(has_gained)

    def best(self, count: int) -> Array:
        """Of different costs."""
        levels = np.log(self.verdicts.score + 1e-300) // ALIKE
        return self.params[np.sort(np.unique(levels, return_index=True)[1])[:count]]

    def unfinished(self) -> Array:
        """The leader, if its steps were cut short."""
        return self.params[:1][self.figures[:1, 5] == 0]

    def near(self, random: np.random.Generator, count: int) -> Array:
        """Starts within a few standard errors of the leader."""
        if not (len(self.params) and np.isfinite(self.covariance).all()):
            return self.params[:0]
        errors = np.sqrt(np.abs(self.covariance.diagonal()))
        shifts = NEAR * errors * random.normal(size=(count, len(errors)))
        return np.clip(self.params[0] + shifts, self.one.low, self.one.high)

    def curve(self) -> Array | None:
        return self.curves[0] if len(self.curves) else None

    def is_good(self) -> bool:
        return bool(
            len(self.params)
            and self.figures[0, 6]
            and self.verdicts.at(0).is_plain
            and self.chords.roughness(self.params[0]) < ROUGH
        )

    def finalists(self) -> Array:
        """The leader, and the best of other basins. Within one basin, the square of the gap
        between two curves is about that between their costs."""
        (score, variance, *_), chosen, others = (
            self.verdicts,
            list[int](),
            np.arange(len(self.params)),
        )
        while len(others) and len(chosen) < FINALISTS:
            chosen.append(k := others[0])
            gaps = (self.curves[others] - self.curves[k]) / (
                1 if self.one.sigma is None else self.one.sigma
            )
            if self.one.job.options.loss == "poisson":
                gaps /= np.sqrt(np.maximum(self.curves[k], 1))
            excess = np.abs(score[others] - score[k])
            others = others[np.nansum(gaps**2, axis=1) > 1.5 * excess + variance[k]]
        return self.params[chosen]
