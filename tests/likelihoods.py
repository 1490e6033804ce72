"""Textbook likelihoods as users write them, drawn from a seed: any units, starts and bounds.

    problem = draw("gamma", seed)
    result = ncgfast.minimize(problem.fun, problem.x0, jac=problem.jac, bounds=problem.bounds)
    problem.judge(result.x, result.success)

`problem.answer`, `.least` and `.stderr` are right, by Newton's method from the true parameters.
A family draws a sample in the unit u, and gives the truth and each observation's log-density.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np
import scipy.optimize
from drawn import Verdict, pick
from numpy import exp, log
from scipy import special

CLOSE = 1e-3  # above the least f; that is 0.045 standard errors from the answer
FAMILIES = {}


def family(signs, several=False):
    """`signs` has "+" for a positive parameter and "r" for any real one."""

    def register(sample):
        FAMILIES[sample.__name__.replace("_", "-")] = sample, signs, several
        return sample

    return register


def gammaln(a):
    """SciPy's, which is finite below 0 too, continued to complex steps."""
    if np.iscomplexobj(a):
        return special.gammaln(a.real) + 1j * a.imag * special.digamma(a.real)
    return special.gammaln(a)


def softplus(a):
    sign = np.sign(a.real)
    return (1 + sign) / 2 * a + log(1 + exp(-sign * a))


def gaussian(residuals, sd):
    return -log(sd) - (residuals / sd) ** 2 / 2


def between(random, low, high):
    """Evenly in the logarithm."""
    return low * (high / low) ** random.random()


@family("+")
def exponential(random, u, m):
    y = random.exponential(u, m)
    return [1 / u], lambda rate: log(rate) - rate * y


@family("+")
def poisson_rate(random, u, m):
    exposure = u * random.uniform(1, 10, m)
    y = random.poisson(exposure / u)
    return [1 / u], lambda rate: y * log(rate * exposure) - rate * exposure


@family("r+")
def normal(random, u, m):
    y = random.normal(centre := u * between(random, 0.1, 1e4), u, m)
    return [centre, u], lambda mean, sd: gaussian(y - mean, sd)


@family("r+")
def lognormal(random, u, m):
    y = random.lognormal(log(u), width := between(random, 0.05, 2), m)
    return [log(u), width], lambda mean, variance: gaussian(log(y) - mean, variance**0.5)


@family("++")
def gamma(random, u, m):
    y = random.gamma(shape := between(random, 0.5, 1000), u, m)
    return [shape, u], lambda k, scale: (k - 1) * log(y) - y / scale - k * log(scale) - gammaln(k)


@family("++")
def gamma_rate(random, u, m):
    y = random.gamma(shape := between(random, 0.5, 100), u, m)
    return [shape, 1 / u], lambda k, rate: (k - 1) * log(y) - rate * y + k * log(rate) - gammaln(k)


@family("++")
def censored_weibull(random, u, m):
    lives = u * random.weibull(shape := between(random, 0.6, 6), m)
    end = u * between(random, 1, 10)
    t, failed = np.minimum(lives, end), lives < end
    return [shape, u], lambda k, s: failed * (log(k / s) + (k - 1) * log(t / s)) - (t / s) ** k


@family("++")
def beta(random, u, m):
    y = random.beta(*(truth := [between(random, 0.7, 800) for _ in "ab"]), m)

    def density(a, b):
        return (a - 1) * log(y) + (b - 1) * log(1 - y) - gammaln(a) - gammaln(b) + gammaln(a + b)

    return truth, density


@family("r+")
def gumbel(random, u, m):
    y = random.gumbel(mode := u * between(random, 1, 50), u, m)
    return [mode, u], lambda at, s: -log(s) - (y - at) / s - exp((at - y) / s)


@family("++")
def lomax(random, u, m):
    y = u * random.pareto(tail := between(random, 0.7, 3), m)
    return [tail, u], lambda a, s: log(a / s) - (a + 1) * log(1 + y / s)


@family("++")
def inverse_gaussian(random, u, m):
    y = random.wald(u, shape := u * between(random, 0.3, 100), m)
    return [u, shape], lambda mean, k: (log(k) - k * (y - mean) ** 2 / (mean**2 * y)) / 2


@family("r+")
def cauchy(random, u, m):
    y = (centre := u * between(random, 1, 1e3)) + u * random.standard_cauchy(m)
    return [centre, u], lambda at, s: -log(s) - log(1 + ((y - at) / s) ** 2)


@family("r++")
def student(random, u, m):
    y = (centre := u * between(random, 1, 30)) + u * random.standard_t(3, m)

    def density(at, s, dof):
        norm = gammaln((dof + 1) / 2) - gammaln(dof / 2) - log(s * dof**0.5)
        return norm - (dof + 1) / 2 * log(1 + ((y - at) / s) ** 2 / dof)

    return [centre, u, 3], density


@family("r")
def hyperbolic_location(random, u, m):
    y = (centre := u * between(random, 1, 1e5)) + u * random.standard_t(3, m)
    return [centre], lambda at: -((1 + ((y - at) / u) ** 2) ** 0.5)


@family("++")
def negative_binomial(random, u, m):
    truth = between(random, 1, 1e4), between(random, 0.3, 5)
    y = random.poisson(random.gamma(truth[1], truth[0] / truth[1], m))

    def density(mean, k):
        return gammaln(y + k) - gammaln(k) + k * log(k / (k + mean)) + y * log(mean / (k + mean))

    return truth, density


@family("rr+r+", several=True)
def mixture(random, u, m):
    gap, second = u * random.uniform(4, 8), random.random(m) < 0.4
    y = u * random.normal(5, 1, m) + gap * second

    def density(logit, a, sd_a, b, sd_b):
        both = exp(gaussian(y - a, sd_a)) + exp(logit + gaussian(y - b, sd_b))
        return log(both) - softplus(logit)

    return [-0.4, 5 * u, u, 5 * u + gap, u], density


@family("rr+")
def autoregression(random, u, m):
    memory, y = random.uniform(0.2, 0.95), random.normal(0, u, m + 1)
    for i in range(m):
        y[i + 1] += memory * y[i]
    y += (level := u * between(random, 1, 300))
    truth = level * (1 - memory), memory, u
    return truth, lambda drift, phi, sd: gaussian(y[1:] - drift - phi * y[:-1], sd)


@family("rr+")
def line_in_years(random, u, m):
    year = np.linspace(1970, 2020, m)
    y = u * (year - 1950 + random.normal(0, 4, m))
    return [-1950 * u, u, 4 * u], lambda a, b, sd: gaussian(y - a - b * year, sd)


@family("rrrr")
def parabola(random, u, m):
    x = between(random, 1, 2000) + np.linspace(0, 40, m)
    truth = np.array([x[0] ** 2 / 100, -x[0] / 50, 1 / 100]) * u
    y = u * ((x - x[0]) ** 2 / 100 + random.standard_normal(m))
    return [*truth, log(u)], lambda a, b, c, s: gaussian(y - a - b * x - c * x * x, exp(s))


@family("rrr")
def logistic_regression(random, u, m):
    age, dose = random.uniform(20, 80, m), random.exponential(u, m)
    y = random.random(m) < special.expit(-3 + 0.04 * age + dose / u)
    return [-3, 0.04, 1 / u], lambda a, b, c: -softplus((1 - 2 * y) * (a + b * age + c * dose))


@family("rr")
def poisson_regression(random, u, m):
    x, level = u * random.uniform(1, 3, m), random.uniform(-1, 7)
    y = random.poisson(exp(level + 0.7 * x / u))
    return [level, 0.7 / u], lambda a, b: y * (a + b * x) - exp(a + b * x)


@family("+++", several=True)
def counted_decay(random, u, m):
    t, height = u * np.linspace(0, 8, m), between(random, 20, 1e5)
    y = random.poisson(height * (exp(-t / u) + 0.05))

    def density(a, tau, background):
        mean = a * exp(-t / tau) + background
        return y * log(mean) - mean

    return [height, u, 0.05 * height], density


def least_squares(random, u, m, shape):
    """A height times a shape of t / tau, at a few times, under noise of a known size."""
    points, height = 6 + m // 10, between(random, 1e-3, 1e6)
    t, sd = u * np.linspace(0, between(random, 2, 8), points + 1)[1:], height * 0.02
    y = random.normal(height * shape(t / u), sd)
    return [height, u], lambda a, tau: -(((y - a * shape(t / tau)) / sd) ** 2) / 2


@family("++", several=True)
def decay(random, u, m):
    return least_squares(random, u, m, lambda t: exp(-t))


@family("++", several=True)
def rise(random, u, m):
    return least_squares(random, u, m, lambda t: 1 - exp(-t))


@family("++", several=True)
def saturation(random, u, m):
    return least_squares(random, u, m, lambda t: t / (1 + t))


@dataclass
class Likelihood:
    density: Callable
    positive: np.ndarray  # which parameters must be

    def value(self, p):
        with np.errstate(all="ignore"):
            return -self.density(*p).sum()

    def scores(self, p, basis):
        """The slope of each observation's term along each row of `basis`, by complex steps."""
        with np.errstate(all="ignore"):
            return -1e20 * self.density(*(p + 1e-20j * basis).T[..., None]).imag

    def both(self, p):
        value, sizes = self.value(p), np.where(p == 0, 1e-10, abs(p))
        gradient = self.scores(p, np.diag(sizes)).sum(axis=1) / sizes
        return value, gradient if np.isfinite(value) else np.full(len(p), np.nan)

    def whitening(self, p):
        """Moves of about one standard error, along which the scores are uncorrelated."""
        sizes = np.diag(np.where(p == 0, 1, abs(p)))
        return np.linalg.solve(np.linalg.qr(self.scores(p, sizes).T, mode="r").T, sizes)

    def newton(self, p):
        """The minimum beside p and its standard errors, or None if there is no clear one."""
        for _ in range(25):
            try:
                basis = self.whitening(p)
                ahead, behind = (
                    np.array([self.scores(p + step * move, basis).sum(axis=1) for move in basis])
                    for step in (1e-3, -1e-3)
                )
                root = np.linalg.cholesky((ahead - behind) / 2e-3)
            except np.linalg.LinAlgError:
                return None
            basis = np.linalg.solve(root, basis)  # along these, the Hessian is the identity
            gradient = self.scores(p, basis).sum(axis=1)
            length, stderr = np.linalg.norm(gradient), np.linalg.norm(basis, axis=0)
            p = p - gradient @ basis / max(length, 1)
            if not np.isfinite(self.value(p)):
                return None
            if length < 1e-4:
                return (p, stderr) if np.all((p > 1.5 * stderr)[self.positive]) else None
        return None


@dataclass
class Problem:
    """What a solver is given (`fun`, `x0`, `jac`, `bounds`), and the right results."""

    tags: tuple
    likelihood: Likelihood
    x0: np.ndarray
    jac: bool | None
    bounds: scipy.optimize.Bounds | None
    answer: np.ndarray
    stderr: np.ndarray
    several: bool  # whether there can be other local minima
    error_factor = 1.05  # by which right standard errors may differ from these

    @property
    def fun(self):
        return self.likelihood.both if self.jac else self.likelihood.value

    @property
    def least(self):
        return self.likelihood.value(self.answer)

    def excess(self, x):
        """How far f is from the least, in tolerances. It is infinite outside the domain."""
        outside = self.bounds and (np.any(x < self.bounds.lb) or np.any(x > self.bounds.ub))
        rise = abs(self.likelihood.value(x) - self.least)
        return rise / CLOSE if np.isfinite(rise) and not outside else np.inf

    def judge(self, x, success):
        """The verdict on a run that ended at x."""
        excess = self.excess(x)
        if excess <= 1:
            return Verdict.SOLVED if success else Verdict.FALSE_FAILURE
        if not success:
            return Verdict.UNSOLVED
        nearest = self.several and np.isfinite(excess) and self.likelihood.newton(x)
        if nearest and self.likelihood.value(x) - self.likelihood.value(nearest[0]) <= CLOSE:
            return Verdict.ANOTHER_MINIMUM
        return Verdict.FALSE_SUCCESS


def start(random, kind, answer, stderr, positive):
    n = len(answer)
    rough = answer * exp(0.7 * random.standard_normal(n))
    return {
        "ones": np.ones(n),
        "zeros": 1.0 * positive,
        "estimate": answer * exp(stderr / (abs(answer) + stderr) * random.standard_normal(n)),
        "rough": rough,
        "one far": rough * between(random, 1e-3, 1e3) ** (np.arange(n) == random.integers(n)),
        "far": answer * 10 ** random.uniform(-3, 3, n),
    }[kind]


def box(random, kind, x0, answer, positive):
    if kind == "none":
        return None
    low, high = np.minimum(x0, answer), np.maximum(abs(x0), abs(answer))
    if kind == "box":
        reach = between(random, 3, 1e3)
        return scipy.optimize.Bounds(np.where(positive, low / reach, -reach * high), reach * high)
    floor = 0 if kind == "zero" else min(between(random, 1e-12, 1e-6), *low[positive] / 100, 1)
    return scipy.optimize.Bounds(np.where(positive, floor, -np.inf), np.full(len(x0), np.inf))


def draw(name, seed):
    """The problem of a family and a seed. It has a clear minimum, and f is finite at its start."""
    sample, signs, several = FAMILIES[name]
    positive = np.array([sign == "+" for sign in signs])
    for attempt in count():
        random = np.random.default_rng([seed, attempt, *name.encode()])
        # Faults lie in the corners, so the farthest units are the likeliest.
        decades = (random.random() < 0.85) * 9 * np.cos(np.pi * random.random())
        truth, density = sample(random, 10.0**decades, round(between(random, 30, 300)))
        likelihood = Likelihood(density, positive)
        if not (minimum := likelihood.newton(np.array(truth, float))):
            continue
        starts = {"ones": 3, "zeros": 1, "estimate": 2, "rough": 1, "one far": 3, "far": 2}
        starting = pick(random, starts)
        x0 = start(random, starting, *minimum, positive)
        if np.isfinite(likelihood.both(x0)[1]).all():
            break
    jac = pick(random, {True: 2, None: 3})
    bounding = pick(random, {"none": 3, "zero": 2, "tiny": 3, "box": 1})
    bounds = box(random, bounding, x0, minimum[0], positive)
    tags = (
        f"jac: {'yes' if jac else 'no'}",
        f"start: {starting}",
        f"bounds: {bounding}",
        f"unit: {'small' if decades < -3 else 'large' if decades > 3 else 'near 1'}",
    )
    return Problem(tags, likelihood, x0, jac, bounds, *minimum, several)
