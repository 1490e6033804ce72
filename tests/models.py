"""Fits of the kinds that users bring, with exact gradients. The benchmarks use them too."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.optimize
from scipy.signal import lfilter
from scipy.special import digamma, expit, gammaln


@dataclass
class Model:
    both: Callable  # f and its gradient
    x0: np.ndarray
    least: float
    unit: float = 1.0  # of f

    def value(self, x):
        return self.both(x, False)


def with_complex_step(fun):
    def both(x, with_gradient=True):
        with np.errstate(all="ignore"):
            if not with_gradient:
                return fun(x)
            steps = 1e-30 * np.where(x == 0, 1, abs(x))
            return fun(x), np.array([fun(x + 1j * step).imag for step in np.diag(steps)]) / steps

    return both


def joint(fun):
    def both(x, with_gradient=True):
        with np.errstate(all="ignore"):
            return fun(x) if with_gradient else fun(x)[0]

    return both


def in_other_units(model, random, decades=6):
    """Each variable, and f, in a unit up to so many decades larger or smaller."""
    unit, *units = 10 ** random.uniform(-decades, decades, 1 + len(model.x0))

    def both(x, with_gradient=True):
        if not with_gradient:
            return unit * model.both(x / units, False)
        value, gradient = model.both(x / units)
        return unit * value, unit * gradient / units

    return Model(both, model.x0 * units, unit * model.least, unit * model.unit)


def solved(both, x0, near):
    """The least value comes from a peer, started near the truth and in its units."""
    near, units = np.array(near, float), np.where(np.equal(near, 0), 1, np.abs(near))

    def scaled(z):
        value, gradient = both(z * units)
        return float(value), gradient * units

    peer = scipy.optimize.minimize(scaled, near / units, jac=True, method="BFGS", tol=1e-10)
    return Model(both, np.array(x0, float), peer.fun)


def decay(second=1.0, x0=(3000, 1e-9, 10)):
    t, truth = 0.2e-9 * np.arange(64) / second, np.array([5000, 2.5e-9 / second, 20])
    y = 5000 * np.exp(-t / truth[1]) + 20 + 10 * np.random.default_rng(0).standard_normal(64)
    both = with_complex_step(lambda p: np.sum((p[0] * np.exp(-t / p[1]) + p[2] - y) ** 2))
    return solved(both, np.divide(x0, [1, second, 1]), truth)


def weibull():
    lives = 1.3e8 * np.random.default_rng(0).weibull(1.7, 200)

    def cost(p):
        shape, scale = p
        z = lives / scale
        return -np.sum(np.log(shape / scale) + (shape - 1) * np.log(z) - z**shape)

    return solved(with_complex_step(cost), [1, 1e8], [1.7, 1.3e8])


def logistic(rows=2000, n=10, dtype=float):
    random = np.random.default_rng(0)
    X, truth = random.standard_normal((rows, n)), random.standard_normal(n) * 2 / n**0.5
    X = (X * np.where(random.random(rows) < expit(X @ truth), 1, -1)[:, None]).astype(dtype)

    def cost(w):
        margins = X @ w.astype(dtype)
        return np.logaddexp(0, -margins).sum(), -expit(-margins) @ X

    return solved(joint(cost), np.zeros(n), truth)


def negative_binomial():
    random = np.random.default_rng(0)
    X = np.column_stack([np.ones(500), random.standard_normal((500, 2))])
    y = random.negative_binomial(3, 3 / (3 + np.exp(X @ [1.5, 0.5, -0.3])))

    def cost(p):
        mean, r = np.exp(X @ p[:3]), np.exp(p[3])
        share = r / (r + mean)
        counting = gammaln(y + r) - gammaln(r) - gammaln(y + 1)
        value = -np.sum(counting + r * np.log(share) + y * np.log1p(-share))
        by_r = digamma(y + r) - digamma(r) + np.log(share) + (mean - y) / (r + mean)
        return value, np.append((mean - y) * share @ X, -r * by_r.sum())

    return solved(joint(cost), np.zeros(4), [1.5, 0.5, -0.3, 1.1])


def poisson():
    """On raw ages and incomes."""
    random = np.random.default_rng(0)
    X = np.column_stack([np.ones(800), random.uniform(18, 80, 800), random.gamma(4, 1.2e4, 800)])
    y = random.poisson(np.exp(X @ [0.3, 0.02, 1e-5]))
    both = with_complex_step(lambda b: np.sum(np.exp(X @ b) - y * (X @ b)))
    return solved(both, np.zeros(3), [0.3, 0.02, 1e-5])


def garch():
    """Of daily returns, whose variance is near 1e-4."""
    returns, variance = [], 1e-4
    for shock in np.random.default_rng(0).standard_normal(1000):
        returns.append(shock * variance**0.5)
        variance = 5e-6 + 0.1 * returns[-1] ** 2 + 0.85 * variance
    squares = np.square(returns)

    def cost(p):
        variances = lfilter([1], [1, -p[2]], np.append(squares.mean(), p[0] + p[1] * squares[:-1]))
        return np.sum(np.log(variances) + squares / variances) / 2

    return solved(with_complex_step(cost), [1e-5, 0.05, 0.9], [5e-6, 0.1, 0.85])


def gaussian_process(jitter=1e-10):
    """On noise-free points, the likelihood is ill-conditioned, and so is noisy itself."""
    t = np.linspace(0, 5, 40)
    y, distances = np.sin(3 * t) + t / 2, np.subtract.outer(t, t) ** 2

    def cost(p):
        kernel = np.exp(p[0] - distances / (2 * np.exp(2 * p[1])))
        try:
            factor = np.linalg.cholesky(kernel + jitter * np.eye(40))
        except np.linalg.LinAlgError:
            return np.inf, np.zeros(2)
        root = np.linalg.solve(factor, np.eye(40))
        weights = root.T @ (root @ y)
        change = (root.T @ root - np.outer(weights, weights)) * kernel / 2
        gradient = np.array([change.sum(), np.sum(change * distances) / np.exp(2 * p[1])])
        return y @ weights / 2 + np.log(np.diag(factor)).sum(), gradient

    return solved(joint(cost), [0, -1], [2, 0])


def peak():
    """A spectral line on a slope, at 656 nm, in metres."""
    t = np.linspace(650e-9, 662e-9, 120)

    def line(p):
        return p[0] * np.exp(-(((t - p[1]) / p[2]) ** 2)) + p[3] + p[4] * (t - 656e-9)

    truth = [900, 656.3e-9, 0.8e-9, 100, 2e9]
    y = line(truth) + 8 * np.random.default_rng(0).standard_normal(120)
    both = with_complex_step(lambda p: np.sum((line(p) - y) ** 2))
    return solved(both, [700, 656e-9, 1e-9, 0, 0], truth)


def rosenbrock(x0=(-1.2, 1), constant=0):
    both = joint(lambda x: (scipy.optimize.rosen(x) + constant, scipy.optimize.rosen_der(x)))
    return Model(both, np.array(x0, float), constant)


def bowl(n, start):
    random = np.random.default_rng(0)
    A, centre = random.standard_normal((2 * n, n)) / n**0.5, random.standard_normal(n)
    H = A.T @ A
    both = joint(lambda x: ((x - centre) @ H @ (x - centre) + 1, 2 * H @ (x - centre)))
    return Model(both, start * random.standard_normal(n), 1)


MAKERS = {
    "decay": decay,
    "decay from a zero": lambda: decay(x0=(3000, 1e-9, 0)),
    "decay from tiny entries": lambda: decay(x0=(1e-6, 1e-9, 1e-12)),
    "weibull": weibull,
    "logistic": logistic,
    "wide logistic": lambda: logistic(600, 60),
    "negative binomial": negative_binomial,
    "poisson": poisson,
    "garch": garch,
    "peak": peak,
    "rosenbrock": rosenbrock,
    "rosenbrock from zero": lambda: rosenbrock([0] * 5),
    "rosenbrock plus a constant": lambda: rosenbrock(constant=1e6),
    "bowl from zero": lambda: bowl(30, 0),
    "large bowl from zero": lambda: bowl(400, 0),
    "large bowl": lambda: bowl(400, 1),
}


@cache
def model(name):
    return MAKERS[name]()


def chain(n=400):
    """Strictly convex. At 0, the entries of its gradient span 44 decades."""
    h = 1 / (n + 1)
    source = 50 * np.exp(-(((h * np.arange(1, n + 1) - 0.5) / 0.05) ** 2))

    def both(u):
        slopes = np.diff(u, prepend=0, append=0) / h
        value = h * (slopes @ slopes / 2 + np.sum(np.cosh(u) - source * u))
        return value, h * (np.sinh(u) - source) - np.diff(slopes)

    return both, np.zeros(n)


def maximum_entropy():
    """The dual problem of SciPy's own tests. Its first variable cancels out."""
    F, k = np.array([[1, 1, 1], [1, 1, 0], [1, 0, 1], [1, 0, 0], [1, 0, 0]]), [1, 0.3, 0.5]

    def both(x):
        weights = np.exp(F @ x)
        return np.log(weights.sum()) - k @ x, weights @ F / weights.sum() - k

    return both, np.zeros(3)


def separable_logistic(t=(-2, -1.5, -1, 1, 1.2, 1.9)):
    """It has no minimum, and `math.log` fails once a probability rounds to 1."""
    t, y = np.array(t), np.array([0, 0, 0, 1, 1, 1])

    def both(b):
        p = expit(b[0] + b[1] * t)
        terms = (k * math.log(q) + (1 - k) * math.log(1 - q) for k, q in zip(y, p, strict=True))
        return -sum(terms), np.array([np.sum(p - y), (p - y) @ t])

    return both, np.zeros(2)
