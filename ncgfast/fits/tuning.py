"""The width of a robust loss, from its efficiency under normal errors."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from ncgfast._checks import as_number
from ncgfast.core.robust.fitter import loss_terms

USUAL_EFFICIENCY = 0.95
# In scales. Tukey's is lmrob's own rounded value, so that the two fits agree to the last digits.
USUAL_CONSTANTS = {"tukey": 4.685061, "biweight": 3.787376}
# Below the first, the S step itself is the more efficient.
LEAST_EFFICIENCY, MOST_EFFICIENCY = 0.3, 0.9999


class Tuning(NamedTuple):
    """The M step's loss under normal errors z, with the weights w = psi(z) / z."""

    constant: float  # its width, in scales
    cutoff: float  # the width of Tukey's loss at this efficiency: outliers lie beyond
    spread: float  # E w z^2 / E w
    excess: float  # E w / E psi'


def as_efficiency(efficiency: Any) -> float:
    if not LEAST_EFFICIENCY <= as_number("efficiency", efficiency) <= MOST_EFFICIENCY:
        raise ValueError(
            f"efficiency must be from {LEAST_EFFICIENCY} to {MOST_EFFICIENCY}, not {efficiency!r}"
        )
    return float(efficiency)


def _moments(loss: str, constant: float) -> tuple[float, float, float, float]:
    """The means of w, w z^2, psi^2 and psi', by the midpoint rule."""
    z = (np.arange(20_000) + 0.5) / 2000
    weights, bends = loss_terms(z / constant, loss)
    density = np.exp(-z * z / 2)
    terms = np.array([weights, weights * z * z, (weights * z) ** 2, bends])
    return tuple((terms * density).sum(axis=1) / density.sum())


def _constant(loss: str, efficiency: float) -> float:
    def shortfall(constant: float) -> float:
        _, _, square, bend = _moments(loss, constant)
        return efficiency - bend * bend / square

    return USUAL_CONSTANTS[loss] if efficiency == USUAL_EFFICIENCY else brentq(shortfall, 0.2, 100)


@lru_cache
def tuning_of(loss: str, efficiency: float) -> Tuning:
    constant = _constant(loss, efficiency)
    weight, weighted_square, _, bend = _moments(loss, constant)
    return Tuning(constant, _constant("tukey", efficiency), weighted_square / weight, weight / bend)
