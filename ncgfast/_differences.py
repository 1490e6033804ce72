"""Gradients by finite differences, for a function that comes without one."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

EPSILON = float(np.finfo(float).eps)
Vector = NDArray[np.float64]


class Differences:
    """Forward differences, or central ones once the loop asks for more accuracy.

    `error` bounds what rounding in f may have done to the last central gradient.
    """

    def __init__(
        self, fun: Callable[[Vector], float], gtol: float, step: Vector | None = None
    ) -> None:
        self.fun, self.gtol, self.step = fun, gtol, step
        self.calls = 0
        self.error = 0.0

    def __call__(self, x: Vector, f: float, central: bool) -> Vector:
        if not np.isfinite(f):
            return np.full(len(x), np.nan)
        sizes = np.maximum(1, np.abs(x))
        forward = EPSILON**0.5 * sizes
        if self.step is not None:
            forward = np.where(x + self.step == x, forward, self.step)
        if not central:
            return np.array([self._one_sided(x, f, i, h) for i, h in enumerate(forward.tolist())])
        # Where f is large, the usual step would leave only rounding: widen it, within reason.
        noise = EPSILON * abs(f) / 2
        usual = EPSILON ** (1 / 3) * sizes
        steps = np.clip(2 * noise * len(x) ** 0.5 / max(self.gtol, 1e-100), usual, 1e-3 * sizes)
        gradient = np.array([self._central(x, i, h) for i, h in enumerate(steps.tolist())])
        for i in np.flatnonzero(~np.isfinite(gradient)).tolist():
            gradient[i] = self._one_sided(x, f, i, float(forward[i]))
            steps[i] = forward[i]
        self.error = float(np.linalg.norm(noise / steps))
        return gradient

    def _shifted(self, x: Vector, i: int, step: float) -> tuple[float, float]:
        """f after a step in coordinate i, and that step as rounding left it."""
        point = x.copy()
        point[i] += step
        taken = float(point[i] - x[i])
        self.calls += 1
        return self.fun(point), taken

    def _one_sided(self, x: Vector, f: float, i: int, step: float) -> float:
        value, taken = self._shifted(x, i, step)
        if not np.isfinite(value):  # the edge of f's domain
            value, taken = self._shifted(x, i, -step)
        return (value - f) / taken

    def _central(self, x: Vector, i: int, step: float) -> float:
        """Two central differences, combined so that their leading errors cancel."""
        slopes = []
        for width in (step, 2 * step):
            (above, up), (below, down) = self._shifted(x, i, width), self._shifted(x, i, -width)
            slopes.append((above - below) / (up - down))
        return (4 * slopes[0] - slopes[1]) / 3
