"""Regressions with outliers, drawn from a seed, and their MM-estimates by plain reweighting.

    problem = draw("leverage", seed, count=1)
    sample = problem.samples[0]
    fit = ncgfast.robust_fit(problem.X, sample.y, **problem.options)
    sample.judge(sample.reference(), fit.params, fit.scale, success=True)

The reference knows which rows are good, and so needs no search.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from drawn import Verdict
from scipy.optimize import brentq

S_TUNING, M_TUNING = 1.54764, 4.685061  # Tukey's, for a breakdown of 50% and an efficiency of 95%
CLOSE = 0.1  # scales, by which the vector of fitted values may miss the reference's
SCALES = 0.8, 1.005  # of the reference's. A search can find a lower scale than it, in few rows
KINDS = (
    "clean",
    "vertical",
    "leverage",
    "cluster",
    "heavy-tails",
    "categories",
    "collinear",
    "weighted",
    "few-rows",
    "many-rows",
    "fill-values",
)


def tukey(r, tuning):
    """The loss, from 0 to 1; its slope over r; and its curvature."""
    square = np.minimum((r / tuning) ** 2, 1)
    rest, peak = 1 - square, 6 / tuning**2
    return 1 - rest * rest * rest, peak * rest * rest, peak * rest * (1 - 5 * square)


def robust_scale(residuals, k):
    """That at which the losses add up to half the degrees of freedom."""

    def surplus(scale):
        return tukey(residuals / scale, S_TUNING)[0].sum() - (len(residuals) - k) / 2

    typical = np.quantile(abs(residuals), 0.55)
    return brentq(surplus, typical / 1e3, typical * 1e3, xtol=1e-12 * typical)


def weighted_fit(X, y, weights):
    root = np.sqrt(weights)
    return np.linalg.lstsq(X * root[:, None], y * root, rcond=None)[0]


def reweighted(X, y, params, tuning, scale=None):
    """The nearest minimum of Tukey's loss at that scale, or else of the scale itself."""
    for _ in range(300):
        residuals = y - X @ params
        now = scale or robust_scale(residuals, len(params))
        step = weighted_fit(X, residuals, tukey(residuals / now, tuning)[1])
        params = params + step
        if np.linalg.norm(step) < 1e-4 * now:
            break
    return params, now


def influences(X, r, s_residuals):
    """Each row's effect on the coefficients, in scales: directly, and by way of the scale."""
    _, weights, curvatures = tukey(r, M_TUNING)
    losses, s_weights, _ = tukey(s_residuals, S_TUNING)
    on_scale = (losses - losses.mean()) / (s_weights @ s_residuals**2)
    pulls = X * (weights * r)[:, None] - np.outer(on_scale, X.T @ (curvatures * r))
    return pulls @ np.linalg.pinv(X.T * curvatures @ X)


class Reference(NamedTuple):
    params: np.ndarray
    stderr: np.ndarray | None  # where the sample is large enough for one formula to be right
    scale: float


@dataclass
class Sample:
    """One response, and its judge."""

    X: np.ndarray  # with the intercept
    y: np.ndarray
    weights: np.ndarray
    good: np.ndarray  # the rows that follow the model
    error_factor = 1.1  # by which right standard errors may differ from the reference's

    def whitened(self):
        """X and y with equal weights, the columns orthonormal over the good rows; and the map."""
        root = np.sqrt(self.weights)
        X = self.X * root[:, None]
        back = np.linalg.inv(np.linalg.qr(X[self.good], mode="r"))
        return X @ back, self.y * root, back

    def reference(self):
        X, y, back = self.whitened()
        start, scale = reweighted(X, y, weighted_fit(X, y, 1.0 * self.good), S_TUNING)
        params, _ = reweighted(X, y, start, M_TUNING, scale)
        effects = influences(X, (y - X @ params) / scale, (y - X @ start) / scale)
        stderr = scale * np.linalg.norm(effects @ back.T, axis=0)
        return Reference(back @ params, stderr if len(y) >= 15 * len(params) else None, scale)

    def miss(self, start, params, scale):
        """How far `params` are from the M-estimate beside `start`, in tolerances."""
        X, y, back = self.whitened()
        start, params = np.linalg.solve(back, np.transpose([start, params])).T
        return np.linalg.norm(reweighted(X, y, start, M_TUNING, scale)[0] - params) / scale / CLOSE

    def judge(self, reference, params, scale, success):
        """The verdict on a fit. One elsewhere is right if reweighting confirms a lower scale."""
        if not success:
            return Verdict.UNSOLVED
        if not (np.isfinite(params).all() and 0 < scale <= SCALES[1] * reference.scale):
            return Verdict.FALSE_SUCCESS
        if scale >= SCALES[0] * reference.scale and self.miss(reference.params, params, scale) <= 1:
            return Verdict.SOLVED
        if self.miss(params, params, scale) > 1:
            return Verdict.FALSE_SUCCESS
        X, y, back = self.whitened()
        beside = reweighted(X, y, np.linalg.solve(back, params), S_TUNING)[1]
        better = SCALES[0] * beside <= scale and beside < reference.scale
        return Verdict.SOLVED if better else Verdict.ANOTHER_MINIMUM


@dataclass
class Problem:
    """Responses that share X, so that they can be fitted as a batch."""

    X: np.ndarray  # without the intercept
    options: dict
    tags: tuple
    samples: list


def predictors(random, kind):
    k = round(12 ** random.random())
    low, high = {"few-rows": (4, 10), "many-rows": (2100 / k, 6000 / k)}.get(kind, (12, 60))
    m = round(random.uniform(low, high) * (k + (kind != "many-rows")))
    if kind == "categories":
        levels = random.permutation(m + 30) % random.integers(2, 7)
        dummies = levels[:, None] == np.arange(1, levels.max() + 1)
        return np.column_stack([random.standard_normal((m + 30, k)), dummies])
    X = random.standard_normal((m, k))
    if kind == "collinear":
        return X[:, :1] + 10 ** random.uniform(-4, -1) * X
    return np.exp(X) if random.random() < 0.2 else X


def draw(kind, seed, count=1):
    """The problem of a kind and a seed, with so many responses."""
    random = np.random.default_rng([seed, count, *kind.encode()])
    X = predictors(random, kind)
    m, k = X.shape
    share = 0 if kind in ("clean", "heavy-tails") else random.choice([0.05, 0.1, 0.2, 0.3])
    bad = random.permutation(m) < int(share * (m - k))
    honest, moved = X.copy(), random.permutation(k) <= random.integers(k)
    if kind == "cluster":
        X[np.ix_(bad, moved)] = random.uniform(4, 20) + 0.2 * X[np.ix_(bad, moved)]
    if kind == "leverage" or (kind == "many-rows" and random.random() < 0.5):
        X[np.ix_(bad, moved)] *= 10 ** random.uniform(0.7, 2)
    weights = 10 ** random.uniform(-2, 2, m) if kind == "weighted" else np.ones(m)

    scaled = random.random() < 0.5
    if scaled:
        X = (X + random.choice([0, 10, 2000], k)) * 10 ** random.uniform(-6, 6, k)
    unit = 10 ** random.uniform(-6, 6) if scaled else 1.0
    design, samples = np.column_stack([np.ones(m), X]), []
    for _ in range(count):
        errors = random.standard_t(2 if kind == "heavy-tails" else 1e3, m)
        shifts = random.uniform(8, 40) * np.exp(random.choice([0, 2]) * random.random(m))
        errors += bad * shifts * (kind != "leverage")
        signal = honest @ random.normal(0, 5, k) + random.normal(0, 20)
        y = unit * (signal + errors / np.sqrt(weights))
        if kind == "fill-values":
            y[bad] = random.choice([-1e4 * unit, 1e20, 9.97e36])
        samples.append(Sample(design, y, weights, ~bad))
    tags = (
        f"bad rows: {share:.0%}",
        f"columns: {'1 to 4' if k < 5 else '5 and up'}",
        f"units: {'other' if scaled else 'natural'}",
    )
    return Problem(X, {"weights": weights} if kind == "weighted" else {}, tags, samples)
