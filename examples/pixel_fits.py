"""Fit a decay to each pixel of an image, with bounds and a loss that shrugs off spikes."""

import numpy as np

import ncgfast

random = np.random.default_rng(0)
t = np.linspace(0, 4, 32)
rates = 0.5 + np.hypot(*np.mgrid[-1:1:64j, -1:1:64j])
movie = 2 * np.exp(-rates[..., None] * t) + 0.3 + random.normal(0, 0.02, (64, 64, 32))
movie[random.random(movie.shape) < 0.03] += 5


def misfit(x, curves, t, scale):
    """x has a row of (a, k, c) for each pixel in this call, and curves has their data."""
    a, k, c = x.T[..., None]
    shapes = np.exp(-k * t)
    residuals = (a * shapes + c - curves) / scale
    roots = np.sqrt(1 + residuals**2)  # a parabola near 0, and a straight line far out
    pulls = residuals / roots / scale
    gradients = (pulls * shapes).sum(1), -(pulls * a * shapes) @ t, pulls.sum(1)
    return roots.sum(1), np.column_stack(gradients)


fits = ncgfast.minimize_batch(
    misfit,
    [1, 1, 0],
    jac=True,
    vectorized=True,
    data=movie.reshape(-1, 32),
    args=(t, 0.05),
    bounds=[(0, None), (0.01, 10), (0, None)],
)
errors = fits.x[:, 1].reshape(64, 64) - rates
print(fits.success.sum(), "solved; median error", np.median(np.abs(errors)))
