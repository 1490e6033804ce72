"""Seeded batches of curves, of the kinds that users fit. The benchmarks use them too."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Job:
    formula: Callable  # of NumPy or jax.numpy, x, and the parameters
    x: np.ndarray
    ranges: list  # of the true parameters
    noise: float
    guess: Callable  # of x and the curves: a start for each parameter, as a user would take it
    bounds: tuple
    baseline: int | None = None  # the parameter that is left in a curve with no signal

    def model(self, xp=np):
        def f(x, *params):
            return self.formula(xp, x, *params)

        signature = inspect.signature(self.formula)
        f.__signature__ = signature.replace(parameters=list(signature.parameters.values())[1:])
        return f

    def curves(self, params):
        return self.formula(np, self.x, *params.T[..., None])

    def draw(self, count, seed=0, blank=0.0):
        """The curves and their true parameters. A share `blank` has only noise, and NaN there."""
        random = np.random.default_rng(seed)
        truth = random.uniform(*np.transpose(self.ranges), (count, len(self.ranges)))
        clean, is_blank = self.curves(truth), random.random(count) < blank
        clean[is_blank] = 0 if self.baseline is None else truth[is_blank, self.baseline, None]
        truth[is_blank] = np.nan
        return clean + random.normal(0, self.noise, clean.shape), truth

    def starts(self, y):
        columns = np.broadcast_arrays(*self.guess(self.x, y), y[:, 0])[:-1]
        return np.clip(np.column_stack(columns), *self.bounds)

    def with_spikes(self, y, share, seed=0):
        """So many points of each curve raised by 10 to 100 deviations; and which those are."""
        random = np.random.default_rng(seed)
        spikes = random.random(y.shape).argsort(axis=1) < round(share * y.shape[1])
        return y + spikes * random.uniform(10, 100, y.shape) * self.noise, spikes


def echo(xp, t, signal, t2):
    return signal * xp.exp(-t / t2)


def lifetime(xp, t, height, tau, offset):
    return height * xp.exp(-t / tau) + offset


def recovery(xp, t, signal, inversion, t1):
    return signal * (1 - inversion * xp.exp(-t / t1))


def spot(xp, xy, height, x0, y0, width, offset):
    return height * xp.exp(-((xy[0] - x0) ** 2 + (xy[1] - y0) ** 2) / (2 * width**2)) + offset


def line(xp, x, height, centre, width, offset):
    return height / (1 + ((x - centre) / width) ** 2) + offset


def peak(xp, x, height, centre, width, offset):
    return height * xp.exp(-0.5 * ((x - centre) / width) ** 2) + offset


def dose(xp, c, bottom, top, ec50, slope):
    return bottom + (top - bottom) / (1 + (ec50 / c) ** slope)


def enzyme(xp, s, vmax, km):
    return vmax * s / (km + s)


def ringing(xp, t, height, rate, frequency, phase):
    return height * xp.exp(-rate * t) * xp.cos(frequency * t + phase)


def diffusion(xp, b, signal, share, fast, slow):
    return signal * (share * xp.exp(-b * fast) + (1 - share) * xp.exp(-b * slow))


def _early(y):
    return np.median(y[:, :3], axis=1)


def _late(y):
    return np.median(y[:, -max(3, y.shape[1] // 5) :], axis=1)


def _summit(x, y):
    """The height, the place and the base of a peak, from a running median."""
    smooth = np.median([y[:, :-2], y[:, 1:-1], y[:, 2:]], axis=0)
    base = np.quantile(y, 0.25, axis=1)
    return smooth.max(axis=1) - base, x[1 + smooth.argmax(axis=1)], base


def _line_guess(width):
    def guess(x, y):
        height, centre, base = _summit(x, y)
        return height, centre, width, base

    return guess


JOBS = {
    "echo": Job(
        echo,
        np.linspace(8, 160, 20),
        [(400, 1800), (25, 180)],
        15,
        lambda x, y: (_early(y), 70),
        ([0, 1], [1e4, 2e3]),
    ),
    "lifetime": Job(
        lifetime,
        np.arange(64) * 2.5e-10,
        [(300, 1200), (1e-9, 5e-9), (10, 90)],
        12,
        lambda x, y: (_early(y), 2.5e-9, _late(y)),
        ([0, 1e-10, 0], [1e4, 3e-8, 1e3]),
        baseline=2,
    ),
    "recovery": Job(
        recovery,
        np.geomspace(0.05, 6, 14),
        [(500, 1500), (1.7, 2), (0.3, 1.8)],
        10,
        lambda x, y: (_late(y), 2, 1),
        ([0, 0, 0.02], [1e4, 3, 10]),
    ),
    "spot": Job(
        spot,
        np.indices((7, 7), float).reshape(2, -1),
        [(60, 400), (2.4, 3.6), (2.4, 3.6), (0.9, 1.5), (3, 20)],
        4,
        lambda x, y: (np.median(y[:, [17, 23, 24, 25, 31]], axis=1), 3, 3, 1.2, y.min(axis=1)),
        ([0, 0, 0, 0.4, -50], [1e4, 6, 6, 4, 1e3]),
        baseline=4,
    ),
    "line": Job(
        line,
        np.linspace(500, 540, 100),
        [(0.5, 3), (518, 522), (1, 3), (0, 0.5)],
        0.03,
        lambda x, y: (np.median(y[:, 45:55], axis=1), 520, 2, _late(y)),
        ([0, 500, 0.2, -1], [50, 540, 20, 5]),
        baseline=3,
    ),
    "dose": Job(
        dose,
        np.repeat(np.geomspace(1e-9, 1e-4, 11), 2),
        [(0, 15), (80, 110), (5e-8, 2e-6), (0.7, 2)],
        3,
        lambda x, y: (_early(y), _late(y), 3e-7, 1),
        ([-50, -50, 1e-10, 0.1], [200, 200, 1e-3, 10]),
        baseline=0,
    ),
    "enzyme": Job(
        enzyme,
        np.geomspace(0.5, 200, 12),
        [(5, 20), (3, 30)],
        0.15,
        lambda x, y: (_late(y), 10),
        ([0, 0.01], [1e3, 1e4]),
    ),
    "ringing": Job(
        ringing,
        np.linspace(0, 4, 80),
        [(1, 3), (0.3, 1), (5.5, 6.5), (-0.6, 0.6)],
        0.05,
        lambda x, y: (2, 0.5, 6, 0),
        ([0, 0, 1, -4], [50, 20, 20, 4]),
    ),
    "peak": Job(
        peak,
        np.arange(120.0),
        [(20, 500), (30, 90), (1.5, 6), (0, 20)],
        1,
        _line_guess(3),
        ([0, 0, 0.3, -50], [1e4, 120, 40, 100]),
        baseline=3,
    ),
    "diffusion": Job(
        diffusion,
        np.array([0, 5, 10, 20, 30, 40, 60, 80, 100, 150, 200, 300, 450, 600, 800, 1000.0]),
        [(800, 1200), (0.15, 0.35), (0.02, 0.06), (7e-4, 1.6e-3)],
        6,
        lambda x, y: (_early(y), 0.2, 0.03, 1e-3),
        ([0, 0, 4e-3, 0], [1e4, 1, 0.5, 4e-3]),
    ),
}
