"""Seeded fits whose Jacobian is hard to get: x far from 0, and models with small jumps.

Each comes with the same fit in a form that has no such trouble, which gives the right results.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import odeint, solve_ivp
from scipy.optimize import curve_fit
from scipy.special import comb, expit

# The origin of x, and the range of its spans.
CLOCKS = {"years": (1985, 10, 60), "days": (2459000, 30, 3000), "seconds": (1.7e9, 60, 3e7)}


@dataclass
class Fit:
    model: Callable
    x: np.ndarray
    y: np.ndarray
    p0: np.ndarray
    fitted: np.ndarray
    stderr: np.ndarray
    noise: float

    def is_right(self, params, covariance, share):
        """The curve, to a share of the noise in all; and the errors, to that share of theirs."""
        with np.errstate(invalid="ignore"):
            errors = np.sqrt(np.diag(covariance)) / self.stderr
        miss = np.linalg.norm(self.model(self.x, *params) - self.fitted) / self.noise
        return bool(miss < 10 * share and (abs(errors - 1) < share).all())


def polynomial(x, *coefficients):
    return sum(c * x**k for k, c in enumerate(coefficients))


def far_from_origin(shape, clock, seed):
    """`shape` is a degree, "exponential", "log-linear" or "logistic"."""
    random = np.random.default_rng([seed, *f"{shape}{clock}".encode()])
    origin, shortest, longest = CLOCKS[clock]
    span = shortest * (longest / shortest) ** random.random()
    x = origin + span * np.linspace(-0.5, 0.5, random.integers(20, 200))
    u, noise = (x - origin) / span, 0.02
    model, centred, truth, uncentre, derivative = _forms(shape, origin, span, random)
    y = centred(u, *truth) + random.normal(0, noise, len(x))
    best, covariance = curve_fit(centred, u, y, truth)
    stderr = np.linalg.norm(derivative(best) @ np.linalg.cholesky(covariance), axis=1)
    p0 = np.ones(len(truth)) if isinstance(shape, int) else uncentre(truth * 1.1)
    return Fit(model, x, y, p0, centred(u, *best), stderr, noise)


def _forms(shape, origin, span, random):
    """The model, its centred form and parameters, the map from those, and its derivative."""
    ratio = origin / span
    if shape == "exponential":  # over years alone is its height a number

        def uncentre(p):
            return np.array([p[0] * np.exp(-p[1] * ratio), p[1] / span])

        def derivative(p):
            return np.array([[1, -p[0] * ratio], [0, 0]]) * np.exp(-p[1] * ratio) + np.diag(
                [0, 1 / span]
            )

        def model(x, height, rate):
            return height * np.exp(rate * x)

        truth = np.array([3, min(random.uniform(0.3, 2), 100 / ratio)])
        return model, model, truth, uncentre, derivative
    if shape == "logistic":
        matrix, shift = np.diag([1, 1 / span, span]), np.array([0, 0, origin])
        truth = np.array([3, random.uniform(5, 15), random.uniform(-0.2, 0.2)])

        def model(x, top, rate, middle):
            return top * expit(rate * (x - middle))
    else:
        k = np.arange(2 if shape == "log-linear" else shape + 1)
        matrix = np.triu(comb(k, k[:, None]) * (-ratio) ** (k - k[:, None]) / span ** k[:, None])
        shift, truth = 0, random.uniform(0.5, 2, len(k))

        def model(x, *p):
            return np.exp(polynomial(x, *p)) if shape == "log-linear" else polynomial(x, *p)

    return model, model, truth, lambda p: matrix @ p + shift, lambda p: matrix


def chain(t, dose, uptake, loss):
    return dose * uptake / (uptake - loss) * (np.exp(-loss * t) - np.exp(-uptake * t))


def _flow(t, state, uptake, loss):
    return [-uptake * state[0], uptake * state[0] - loss * state[1]]


def _by_odeint(t, dose, *rates):
    return odeint(_flow, [dose, 0], t, rates, tfirst=True)[:, 1]


def _by_rk45(t, dose, *rates):
    return solve_ivp(_flow, t[[0, -1]], [dose, 0], t_eval=t, args=rates).y[1]


def peak(t, height, centre, width):
    return height * np.exp(-(((t - centre) / width) ** 2) / 2)


_GRID = np.linspace(-8, 8, 2001)


def _by_nearest(t, height, centre, width):
    rows = np.clip(np.searchsorted(_GRID, (t - centre) / width), 0, len(_GRID) - 1)
    return height * peak(_GRID[rows] - 0.004, 1, 0, 1)


def _by_interpolation(t, height, centre, width):
    return height * np.interp((t - centre) / width, _GRID[::20], peak(_GRID[::20], 1, 0, 1))


# The rough model, the exact one, the true parameters, and the range of the first one's decades.
ROUGH = {
    "odeint": (_by_odeint, chain, [1, 1.1, 0.2], (-5, 2)),
    "rk45": (_by_rk45, chain, [1, 1.1, 0.2], (-2, 2)),
    "nearest": (_by_nearest, peak, [1, 9, 2], (-3, 3)),
    "interpolated": (_by_interpolation, peak, [1, 9, 2], (-3, 3)),
    "rounded": (lambda *a: np.round(chain(*a), 3), chain, [1, 1.1, 0.2], (0, 4)),
    "float32": (lambda *a: np.float32(peak(*a)).astype(float), peak, [1, 9, 2], (-3, 3)),
}


def rough(name, seed):
    random = np.random.default_rng([seed, *name.encode()])
    model, exact, truth, decades = ROUGH[name]
    truth = truth * random.uniform(0.85, 1.15, 3) * [10 ** random.uniform(*decades), 1, 1]
    t, noise = np.linspace(0, 20, random.integers(20, 60)), 0.02 * truth[0]
    y = exact(t, *truth) + random.normal(0, noise, len(t))
    best, covariance = curve_fit(exact, t, y, truth)
    p0 = truth * random.uniform(0.8, 1.2, 3)
    return Fit(model, t, y, p0, exact(t, *best), np.sqrt(np.diag(covariance)), noise)
