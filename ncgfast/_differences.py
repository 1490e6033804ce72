"""Gradients by finite differences, for a function that comes without one."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

EPSILON = float(np.finfo(float).eps)
Vector = NDArray[np.float64]
# How much f rises after a step in one variable, and that step as rounding left it.
Rise = Callable[[float], tuple[float, float]]


class Estimate(NamedTuple):
    """A derivative from five equally spaced values."""

    slope: float
    error: float
    spread: float  # of the values
    roughness: float  # the noise in them that would explain their fourth difference


class Differences:
    """Forward differences, or central ones once the loop asks for more accuracy.

    `error` estimates that of the last central gradient.
    """

    def __init__(
        self, fun: Callable[[Vector], float], gtol: float, step: Vector | None, central: bool
    ) -> None:
        self.fun, self.gtol, self.step, self.central = fun, gtol, step, central
        self.calls = 0
        self.error = 0.0

    def __call__(self, x: Vector, f: float, central: bool) -> Vector:
        if not np.isfinite(f):
            return np.full(len(x), np.nan)
        forward = EPSILON**0.5 * np.maximum(1, np.abs(x))
        if self.step is not None:
            forward = np.where(x + self.step == x, forward, self.step)
        variables = ((self._along(x, f, i), step) for i, step in enumerate(forward.tolist()))
        if not (central or self.central):
            return np.array([_one_sided(rise, step) for rise, step in variables])
        noise, goal = EPSILON * abs(f) / 2, self.gtol / (4 * len(x) ** 0.5)
        gradient, errors = np.empty((2, len(x)))
        for i, (rise, step) in enumerate(variables):
            gradient[i], errors[i] = _central(rise, float(x[i]), noise, goal)
            if not math.isfinite(gradient[i]):
                gradient[i], errors[i] = _one_sided(rise, step), noise / abs(step)
        self.error = math.hypot(*errors)
        return gradient

    def _along(self, x: Vector, f: float, i: int) -> Rise:
        def rise(step: float) -> tuple[float, float]:
            point = x.copy()
            point[i] += step
            taken = float(point[i] - x[i])
            self.calls += 1
            return self.fun(point) - f, taken

        return rise


def _one_sided(rise: Rise, step: float) -> float:
    change, taken = rise(step)
    if not math.isfinite(change):  # the edge of f's domain
        change, taken = rise(-step)
    return change / taken


def _central(rise: Rise, x: float, noise: float, goal: float) -> tuple[float, float]:
    """A derivative and its error. If f proves noisier than was thought, try a wider step."""
    size = max(1.0, abs(x))
    for _ in range(2):
        step = min(max(4 * noise / max(goal, 1e-100), EPSILON ** (1 / 3) * size), 1e-2 * size)
        best, seen = _refine(rise, step, 64 * math.ulp(x), noise, goal)
        if best.spread == 0:
            seen = _quantum(rise, 2 * step, 0.1 * size) / 2
        if not seen > 2 * noise:
            break
        noise = seen
    # A slope that is lost in its error would only send the search after noise.
    return 0 if best.error > max(abs(best.slope), goal) else best.slope, best.error


def _refine(
    rise: Rise, step: float, least: float, noise: float, goal: float
) -> tuple[Estimate, float]:
    """Shrink the step until f looks smooth across it, and the error is small.

    Failing that, returns the best estimate, and the noise that the shortest step showed.
    """
    best, seen, before = Estimate(math.nan, math.inf, math.nan, 0), 0.0, 0.0
    for rung in range(12):
        now = _estimate(rise, step, noise)
        if now.spread == 0 and math.isfinite(best.error):
            break
        # A feature narrower than the step looks rough, however small the error seems. So does
        # x^4 at 0, but there the error falls fast.
        smooth = now.roughness <= max(1e-3 * now.spread, 2 * noise) or now.error < before / 30
        if smooth and now.error <= max(goal, 1e-3 * abs(now.slope)):
            return now, 0
        if math.isfinite(now.error):
            seen, before = now.roughness, now.error
        if now.error < best.error:
            best = now
        step /= 10
        if step < least or (smooth and rung > 0 and noise / step > best.error):
            break
    return best, seen


def _estimate(rise: Rise, step: float, noise: float) -> Estimate:
    """Two central differences, combined so that their leading errors cancel."""
    (a, to_a), (b, to_b), (c, to_c), (d, to_d) = (rise(k * step) for k in (-2, -1, 1, 2))
    if not math.isfinite(a + b + c + d):
        return Estimate(math.nan, math.inf, math.nan, math.nan)
    near, far = (c - b) / (to_c - to_b), (d - a) / (to_d - to_a)
    slope, spread = (4 * near - far) / 3, max(map(abs, (a, b, c, d)))
    # Rounding leaves the steps a little unequal, which a steep slope would show as roughness.
    roughness = abs(a + d - 4 * (b + c) - slope * (to_a + to_d - 4 * (to_b + to_c))) / 8
    rounding = max(noise, EPSILON * spread, roughness) / step
    # What is left after cancelling is smaller than `leading`, as that is smaller than the slopes.
    leading = abs(near - far) / 3
    truncation = leading and leading * min(1, 10 * leading * step / spread)
    return Estimate(slope, max(truncation, rounding), spread, roughness)


def _quantum(rise: Rise, flat: float, widest: float) -> float:
    """The jump at the edge of a flat stretch, as in a float32 f; 0 if f leaves it smoothly."""
    while flat < widest:
        for sign in (1, -1):
            near, far = flat, min(10 * flat, widest)
            first = jump = abs(rise(sign * far)[0])
            if 0 < first < math.inf:
                for _ in range(24):
                    if change := abs(rise(sign * (near + far) / 2)[0]):
                        far, jump = (near + far) / 2, change
                    else:
                        near = (near + far) / 2
                return jump if jump > 1e-4 * first else 0
        flat *= 10
    return 0
