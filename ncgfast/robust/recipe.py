"""The options of a robust fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ncgfast._checks import as_integer, as_number
from ncgfast.fits.tuning import USUAL_CONSTANTS, Tuning, as_efficiency, tuning_of

_CHOICES = {"loss": tuple(USUAL_CONSTANTS), "missing": ("raise", "drop")}
_CHOICES["singular"] = _CHOICES["missing"]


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
