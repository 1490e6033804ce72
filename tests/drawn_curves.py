"""Curve fits drawn from a seed, in any units, with the right answers from SciPy and closed forms.

    problem = draw("counts", seed, count=1)
    curve = problem.curves[0]
    fit = ncgfast.curve_fit(problem.model, problem.x, curve.y, curve.p0, **problem.options)
    curve.judge(curve.reference(), fit.params, fit.stderr, success=True)

A kind says what the data are like and how they are fitted. The model is drawn from `MODELS`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from curve_jobs import JOBS, Job
from drawn import CLEARLY, Verdict, pick
from scipy.optimize import least_squares
from scipy.special import kl_div

CLOSE = 1e-3  # variances of the noise, by which a right fit's misfit may exceed the least
UNDRAGGED = 6  # the same for a fit that ignores outliers, against least squares without them
TIGHT = {"ftol": 1e-13, "xtol": 1e-13, "gtol": None, "x_scale": "jac", "max_nfev": 200}
SCIPYS_LOSSES = {
    "linear": lambda square: square,
    "huber": lambda square: np.where(square < 1, square, 2 * np.sqrt(square) - 1),
    "soft_l1": lambda square: 2 * np.sqrt(1 + square) - 2,
    "cauchy": np.log1p,
    "arctan": np.arctan,
}


def job_of(formula, x, ranges, noise):
    """A job whose guess is the middle of the ranges, and whose bounds lie well outside them."""
    low, high = np.transpose(ranges)
    lower = np.where(low > 0, low / 20, low - 10 * (high - low))
    bounds = lower, high + 10 * (high - low)
    return Job(formula, x, ranges, noise, lambda x, y: (low + high) / 2, bounds)


def polynomial(xp, x, *coefficients):
    return sum(coefficient * x**power for power, coefficient in enumerate(coefficients))


MODELS = JOBS | {
    "two decays": job_of(
        lambda xp, t, a, fast, b, slow: a * xp.exp(-t / fast) + b * xp.exp(-t / slow),
        np.linspace(0, 20, 100),
        [(50, 200), (0.3, 1), (50, 200), (4, 12)],
        1,
    ),
    "doublet": job_of(
        lambda xp, x, a, left, b, right, width: (
            a * xp.exp(-(((x - left) / width) ** 2)) + b * xp.exp(-(((x - right) / width) ** 2))
        ),
        np.linspace(585, 594, 90),
        [(20, 90), (588.6, 589.1), (20, 90), (589.9, 590.4), (0.4, 0.8)],
        1.5,
    ),
    "logistic growth": job_of(
        lambda xp, year, top, middle, span: top / (1 + xp.exp((middle - year) / span)),
        np.arange(1950.0, 2021, 2),
        [(50, 300), (1975, 1995), (4, 12)],
        2,
    ),
    "stretched decay": job_of(
        lambda xp, t, height, tau, power: height * xp.exp(-((t / tau) ** power)),
        np.geomspace(0.01, 30, 40),
        [(1, 4), (0.5, 5), (0.4, 1)],
        0.02,
    ),
    "arrhenius": job_of(
        lambda xp, kelvin, factor, barrier: factor * xp.exp(-barrier / kelvin),
        np.linspace(290, 370, 17),
        [(1e8, 5e8), (5800, 6200)],
        0.1,
    ),
    "power law": job_of(
        lambda xp, x, factor, power, offset: factor * x**power + offset,
        np.geomspace(1, 100, 30),
        [(1, 5), (0.5, 0.9), (0, 10)],
        0.4,
    ),
    "hinge": job_of(
        lambda xp, x, level, knot, slope: level + slope * xp.maximum(x - knot, 0),
        np.linspace(0, 10, 50),
        [(1, 5), (3, 7), (0.5, 2)],
        0.1,
    ),
}
LINEAR_MODELS = {
    "line in years": job_of(polynomial, np.arange(1990.0, 2021), [(-90, 90), (0.1, 1)], 0.5),
    "parabola in years": job_of(
        polynomial, np.arange(1960.0, 2021), [(-1e3, 1e3), (-2, 2), (1e-3, 1e-2)], 0.5
    ),
    "line in timestamps": job_of(
        polynomial, 1.7e9 + np.linspace(0, 4000, 40), [(-10, 10), (1e-3, 1e-2)], 0.5
    ),
    "quintic": job_of(polynomial, np.linspace(0, 3, 40), [(-2, 2)] * 6, 0.1),
    "seasons": job_of(
        lambda xp, t, level, trend, a, b: level + trend * t + a * xp.sin(t) + b * xp.cos(t),
        np.linspace(0, 30, 60),
        [(1e5, 1e6), (-1, 1), (-3, 3), (-3, 3)],
        0.3,
    ),
}
# Under wide bounds, these tend to a straight line and can bend only one way.
SATURATING = "lifetime", "enzyme"
KINDS = {
    "squares": MODELS,
    "sigma": MODELS,
    "counts": {name: JOBS[name] for name in ("echo", "lifetime", "spot", "peak", "diffusion")},
    "scipy-losses": MODELS,
    "outliers": {name: job for name, job in MODELS.items() if job.x.shape[-1] >= 20},
    "no-signal": {name: job for name, job in JOBS.items() if job.baseline is not None},
    "runaway": {name: JOBS[name] for name in SATURATING},
    "linear": LINEAR_MODELS,
}


class Reference(NamedTuple):
    params: np.ndarray
    stderr: np.ndarray | None  # where they are known
    misfit: float


@dataclass
class Curve:
    """One curve, and its judge. Parameters are `units` times those of the job."""

    kind: str
    job: Job
    units: np.ndarray
    unit: float  # of y
    truth: np.ndarray
    y: np.ndarray
    p0: np.ndarray
    sigma: np.ndarray  # of the noise in y; infinite at the points that a fit should ignore
    bounds: tuple  # in the job's units
    options: dict

    @property
    def loss(self):
        return self.options.get("loss", "linear")

    @property
    def error_factor(self):
        """By how much right standard errors may differ from the reference's."""
        return 2 if self.kind == "outliers" else 1.05

    def fitted(self, z):
        return self.unit * self.job.formula(np, self.job.x, *z)

    def residuals(self, z):
        """Their squares add up to twice the negative log-likelihood, or to the deviance."""
        fitted = self.fitted(z)
        if self.loss == "poisson":
            return np.sign(fitted - self.y) * np.sqrt(2 * abs(kl_div(self.y, fitted)))
        return np.where(np.isfinite(self.sigma), (fitted - self.y) / self.sigma, 0)

    def misfit(self, z):
        loss = SCIPYS_LOSSES.get(self.loss, SCIPYS_LOSSES["linear"])
        return np.nan_to_num(loss(self.residuals(z) ** 2).sum(), nan=np.inf)

    def jacobian(self, z):
        """By complex steps, which lose no digits."""
        steps = 1e-20 * np.ptp(self.job.ranges, axis=1)
        return np.transpose([self.fitted(z + 1j * step).imag for step in np.diag(steps)]) / steps

    def slopes(self, z):
        """The Jacobian of the residuals."""
        if self.loss != "poisson":
            return self.jacobian(z) / self.sigma[:, None]
        rates = (1 - self.y / self.fitted(z)) / self.residuals(z)
        return self.jacobian(z) * np.nan_to_num(rates, posinf=0, neginf=0)[:, None]

    def polish(self, z):
        """The local minimum that SciPy finds from z."""
        loss = self.loss if self.loss in SCIPYS_LOSSES else "linear"
        z = np.clip(z, *self.bounds)
        return least_squares(self.residuals, z, self.slopes, self.bounds, loss=loss, **TIGHT).x

    def standard_errors(self, z):
        """Those of the linearised model; None on a bound, or where they are not the textbook's."""
        poisson = self.loss == "poisson"
        if self.kind == "scipy-losses" or (poisson and self.fitted(z).min() < 1):
            return None
        sigma = np.sqrt(self.fitted(z)) if poisson else self.sigma
        inverse = np.linalg.inv(np.linalg.qr(self.jacobian(z) / sigma[:, None], mode="r"))
        errors = np.linalg.norm(inverse, axis=1)
        if not (poisson or self.options.get("absolute_sigma")):
            errors *= np.sqrt(self.misfit(z) / (np.isfinite(sigma).sum() - len(z)))
        room = np.minimum(z - self.bounds[0], self.bounds[1] - z)
        return errors * self.units if np.all(room > 0.1 * errors) else None

    def reference(self):
        """The minimum beside the truth. Without one, the misfit of the best constant."""
        if self.kind in ("no-signal", "runaway"):
            rest = self.y - self.y.mean()
            return Reference(np.nan * self.truth, None, np.sum((rest / self.sigma) ** 2))
        z = self.polish(self.truth)
        return Reference(z * self.units, self.standard_errors(z), self.misfit(z))

    def excess(self, reference, params):
        """How far the misfit is above the reference's, in tolerances."""
        tolerance = UNDRAGGED if self.kind == "outliers" else CLOSE
        return (self.misfit(params / self.units) - reference.misfit) / tolerance

    def judge(self, reference, params, stderr, success):
        """The verdict on a fit. Where there is nothing to find, it is right to say so."""
        if self.kind == "runaway":
            warned = not success or np.isinf(stderr).any()
            return Verdict.SOLVED if warned else Verdict.FALSE_SUCCESS
        if self.kind == "no-signal" and not success:
            return Verdict.SOLVED
        z, excess = params / self.units, self.excess(reference, params)
        if excess <= 1:
            return Verdict.SOLVED if success else Verdict.FALSE_FAILURE
        if not success:
            return Verdict.UNSOLVED
        if self.kind == "outliers" or not np.isfinite(self.misfit(z)):
            return Verdict.FALSE_SUCCESS
        if self.misfit(z) - self.misfit(self.polish(z)) <= CLOSE:
            return Verdict.ANOTHER_MINIMUM
        return Verdict.SHORT if excess <= CLEARLY else Verdict.FALSE_SUCCESS


@dataclass
class Problem:
    """Curves that share a model, an x and options, so that they can be fitted as a batch."""

    model: Callable
    x: np.ndarray
    options: dict
    tags: tuple
    curves: list = field(default_factory=list)


def measured(random, kind, job, truth, unit, noise):
    """The data, and each point's noise: infinite for one to be ignored."""
    clean = unit * job.formula(np, job.x, *truth)
    if kind == "counts":
        return random.poisson(clean).astype(float), np.sqrt(clean)
    if kind == "no-signal":
        clean = np.full_like(clean, unit * truth[job.baseline])
    if kind == "runaway":  # bent the other way, by far more than the noise
        along = job.x / job.x.max()
        bend = random.uniform(0.3, 0.8) * along**2
        rising = clean[-1] > clean[0]
        clean = 300 * noise.max() * (along + bend if rising else 3 - along - bend)
    y = clean + noise * random.standard_normal(len(clean))
    if kind in ("outliers", "scipy-losses"):
        spikes = random.permutation(len(y)) < random.choice([0, 0.05, 0.1, 0.25]) * len(y)
        signs = random.choice([1, random.choice([-1, 1])], len(y))
        y = y + spikes * signs * noise * 10 ** random.uniform(1, 2.5, len(y))
        return y, np.where(spikes & (kind == "outliers"), np.inf, noise)
    return y, noise


def start(random, starting, job, truth, y):
    low, high = np.transpose(job.ranges)
    # A place, unlike a size, is missed by a share of its range.
    spread = np.minimum((high - low) / np.maximum(abs(low), abs(high)), 0.7)
    return {
        "guess": job.starts(y[None])[0],
        "in range": random.uniform(low, high),
        "far": truth * np.exp(1.5 * spread * random.standard_normal(len(truth))),
        "ones": np.ones(len(truth)),
    }[starting]


def loss_options(random, kind, noise):
    if kind == "sigma":
        return {"sigma": noise, "absolute_sigma": bool(random.integers(2))}
    if kind == "scipy-losses":
        return {"loss": str(random.choice(list(SCIPYS_LOSSES)[1:])), "f_scale": noise[0]}
    if kind == "outliers":
        return {"loss": str(random.choice(["tukey", "biweight"]))}
    return {"loss": "poisson"} if kind == "counts" else {}


def draw(kind, seed, count=1):
    """The problem of a kind and a seed, with so many curves."""
    random = np.random.default_rng([seed, count, *kind.encode()])
    name = pick(random, dict.fromkeys(KINDS[kind], 1))
    job = KINDS[kind][name]
    n, m = len(job.ranges), job.x.shape[-1]
    bounded, scaled = random.random(2) < 0.5
    plain = kind in ("squares", "sigma", "linear")
    starting = pick(random, {"guess": 3, "in range": 2, "far": 2, "ones": plain})
    bounds = np.array(job.bounds if bounded else [[-np.inf] * n, [np.inf] * n], float)
    if kind == "runaway":
        bounds = np.array([[0, job.bounds[0][1], -np.inf][:n], [np.inf] * n])
    units = 10 ** random.uniform(-8, 8, n) if scaled else np.ones(n)
    unit = 10 ** random.uniform(-8, 8) if scaled else 1.0
    if kind == "counts":  # their unit is the exposure: from faint to bright
        unit, bounds[0] = 10 ** random.uniform(-1.3, 1), np.maximum(job.bounds[0], 0)
    noise = np.full(m, unit * job.noise * 10 ** random.uniform(-2, 0.4))
    if kind == "sigma":
        noise *= 10 ** random.uniform(-1, 0.3, m)

    def model(x, *params):
        return unit * job.formula(np, x, *(p / u for p, u in zip(params, units, strict=True)))

    options = loss_options(random, kind, noise) | {"bounds": tuple(bounds * units)}
    tags = (
        f"model: {name}",
        f"loss: {options.get('loss', 'linear')}",
        f"start: {starting}",
        f"bounds: {'yes' if np.isfinite(bounds).any() else 'no'}",
        f"units: {'other' if scaled else 'natural'}",
    )
    problem = Problem(model, job.x, options, tags)
    for _ in range(count):
        truth = random.uniform(*np.transpose(job.ranges))
        y, sigma = measured(random, kind, job, truth, unit, noise)
        z0 = start(random, starting, job, truth, y / unit)
        if kind == "counts":  # the model must be above 0 at the start
            z0 = np.maximum(z0, 0.1 * truth)
        p0 = np.clip(z0, *bounds) * units
        curve = Curve(kind, job, units, unit, truth, y, p0, sigma, tuple(bounds), options)
        problem.curves.append(curve)
    return problem
