"""Seeded regressions in which one predictor sets a cluster of bad rows apart."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq


def s_scale(residuals, coefficients):
    """By its definition, with lmrob's constant."""

    def excess(scale):
        square = np.minimum((residuals / scale / 1.54764) ** 2, 1)
        return np.sum(1 - (1 - square) ** 3) - (len(residuals) - coefficients) / 2

    return brentq(excess, 1e-3, 1e4)


@dataclass
class Cluster:
    X: np.ndarray
    y: np.ndarray
    scale: float  # of least squares on the good rows

    def is_found(self, fit):
        """The search has done its job if its scale is as low."""
        return fit.scale < 1.01 * self.scale


def draw(seed, with_factor=False, scattered=0):
    """A further share of the rows may be scattered outliers."""
    random = np.random.default_rng([seed, with_factor])
    p, share = random.integers(10, 31), random.uniform(0.1, 0.4)
    m = round(p * 10 ** random.uniform(1, 2.2))
    X, slopes, column = random.normal(size=(m, p)), np.ones(p), random.integers(p)
    X += random.choice([0, 1]) * random.normal(size=(m, 1))
    X = np.exp(X / 2) if random.random() < 0.25 else X
    is_bad, deviation = random.permutation(m) < share * m, X[:, column].std()
    slopes[column], far = -3 / deviation, random.choice([-1, 1]) * random.uniform(6, 30)
    if with_factor:
        levels = random.integers(3, 9)
        X = np.c_[X, np.eye(levels)[random.integers(levels, size=m), 1:]]
        slopes = np.r_[slopes, random.normal(0, 3, levels - 1)]
    spread = random.choice([0.1, 0.5, 1]) * random.normal(size=is_bad.sum())
    X[is_bad, column] = X[:, column].mean() + deviation * (far + spread)
    y = X @ slopes + random.normal(size=m)
    y[is_bad] += random.uniform(0.6, 1.5) * 3 * far + random.uniform(1, 3) * random.normal(
        size=is_bad.sum()
    )
    A = np.c_[np.ones(m), X]
    clean = np.linalg.lstsq(A[~is_bad], y[~is_bad], rcond=None)[0]
    y += (random.random(m) < scattered) * random.normal(0, 100, m)
    return Cluster(X, y, s_scale(y - A @ clean, A.shape[1]))
