"""The options of a curve's fit: their defaults and ranges, and what follows from them."""

import math
import sys
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypedDict

from ncgfast._checks import as_integer, as_number
from ncgfast.core.curves.plan import LOSSES, Plan
from ncgfast.fits.tuning import USUAL_CONSTANTS, USUAL_EFFICIENCY, as_efficiency, tuning_of

MOST_PARAMETERS = 500
FTOL = 1e-8
CALLS_EACH = 2000  # the default of maxfev, for each parameter and one more


class Tolerances(TypedDict, total=False):
    """None stands for the default."""

    ftol: float | None
    xtol: float | None
    gtol: float | None
    maxfev: float | None
    epsfcn: float | None


TOLERANCES = tuple(Tolerances.__annotations__)


@dataclass(frozen=True)
class FitOptions:
    loss: str
    f_scale: float  # 0 if it is to be found
    constant: float  # the loss's width, in scales
    cutoff: float  # outliers lie beyond so many scales
    knows_variance: bool
    ftol: float
    xtol: float
    maxfev: int
    precision: float  # of the model's values

    @property
    def is_robust(self) -> bool:
        return self.loss not in ("linear", "poisson")

    @property
    def finds_start(self) -> bool:
        return self.loss in USUAL_CONSTANTS

    def check_sigma(self, axes: int) -> None:
        if self.loss == "poisson":
            raise ValueError('loss="poisson" takes no sigma: the variance of a count is its mean')
        if self.is_robust and axes == 2:
            raise ValueError("a robust loss weighs points alone, so sigma cannot be a covariance")


def compile_options(*choices: Any, **tolerances: Any) -> tuple[FitOptions, Plan]:
    """`_compile`. Checks cost a good part of a small fit, so they are cached."""
    try:
        return _remembered(*choices, **tolerances)
    except TypeError:  # perhaps only a value that cannot be hashed
        return _compile(*choices, **tolerances)


def _compile(
    n: int, loss: Any, f_scale: Any, efficiency: Any, absolute_sigma: Any, **tolerances: Any
) -> tuple[FitOptions, Plan]:
    if n > MOST_PARAMETERS:
        raise ValueError(f"a curve may have up to {MOST_PARAMETERS} parameters, not {n}")
    if not isinstance(loss, str) or loss not in LOSSES:
        raise ValueError(f"loss must be one of {list(LOSSES)}, not {loss!r}")
    for name in tolerances.keys() - TOLERANCES:
        raise TypeError(f"unknown option {name!r}; the tolerances are {', '.join(TOLERANCES)}")
    if f_scale is not None and not 0 < as_number("f_scale", f_scale) < math.inf:
        raise ValueError(f"f_scale must be positive and finite, not {f_scale!r}")
    if loss in USUAL_CONSTANTS:
        efficiency = USUAL_EFFICIENCY if efficiency is None else as_efficiency(efficiency)
        constant, cutoff = tuning_of(loss, efficiency)[:2]
    elif efficiency is None:
        constant, cutoff, f_scale = 1.0, USUAL_CONSTANTS["tukey"], f_scale or 1
    else:
        raise ValueError(f'efficiency is for loss="tukey" or "biweight", not {loss!r}')

    def tolerance(name: str, default: float = 0) -> float:
        value = tolerances.get(name)
        if value is not None and not 0 <= as_number(name, value) < math.inf:
            raise ValueError(f"{name} must be finite and at least 0, not {value!r}")
        return default if value is None else float(value)

    options = FitOptions(
        loss=loss,
        f_scale=float(f_scale or 0),
        constant=constant,
        cutoff=cutoff,
        knows_variance=bool(absolute_sigma) or loss == "poisson",
        # At a cosine of gtol between the residuals and the Jacobian, its square is left to gain.
        ftol=max(tolerance("ftol", FTOL), tolerance("gtol") ** 2),
        xtol=tolerance("xtol"),
        maxfev=as_integer("maxfev", tolerances.get("maxfev") or 0, 0) or CALLS_EACH * (n + 1),
        precision=max(tolerance("epsfcn"), sys.float_info.epsilon),
    )
    return options, Plan(options, is_alone=True)


_remembered = lru_cache(maxsize=256, typed=True)(_compile)
