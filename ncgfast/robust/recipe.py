"""The options of a robust fit, and the constants that follow from them."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from ncgfast._checks import as_integer, as_number
from ncgfast.core.robust.fitter import loss_terms

USUAL_EFFICIENCY = 0.95
# In scales. Tukey's is lmrob's own rounded value, so that the two fits agree to the last digits.
USUAL_CONSTANTS = {"tukey": 4.685061, "biweight": 3.787376}
# Below the first, the S step itself is the more efficient.
LEAST_EFFICIENCY, MOST_EFFICIENCY = 0.3, 0.9999
_CHOICES = {"loss": tuple(USUAL_CONSTANTS), "missing": ("raise", "drop")}
_CHOICES["singular"] = _CHOICES["missing"]


class Tuning(NamedTuple):
    """The M step's loss under normal errors z, with the weights w = psi(z) / z."""

    constant: float  # its width, in scales
    cutoff: float  # the width of Tukey's loss at this efficiency: outliers lie beyond
    spread: float  # E w z^2 / E w
    excess: float  # E w / E psi'


@dataclass(frozen=True)
class Recipe:
    """All that a fit depends on, but for the data."""

    intercept: bool
    seed: int
    loss: str
    efficiency: float
    small_sample: bool
    missing: str
    singular: str
    # As scikit-learn expects: a fit with too few rows interpolates, and `predict` never warns.
    interpolates: bool = False
    least_scale: float = 0.0

    @classmethod
    def checked(
        cls,
        intercept: Any,
        seed: Any,
        efficiency: Any,
        small_sample: Any,
        least_scale: Any = None,
        **choices: Any,
    ) -> "Recipe":
        for name, value in choices.items():
            if not isinstance(value, str) or value not in _CHOICES[name]:
                raise ValueError(f"{name} must be one of {list(_CHOICES[name])}, not {value!r}")
        floor = 0.0 if least_scale is None else as_number("least_scale", least_scale)
        if not 0 <= floor < np.inf:
            raise ValueError(f"least_scale must be finite and at least 0, not {least_scale!r}")
        return cls(
            intercept=bool(intercept),
            seed=as_integer("seed", seed, 0),
            efficiency=as_efficiency(efficiency),
            small_sample=bool(small_sample),
            least_scale=floor,
            **choices,
        )

    @property
    def tuning(self) -> Tuning:
        return tuning_of(self.loss, self.efficiency)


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
