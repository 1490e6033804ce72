"""What a robust fit holds. Its notes, its summary and its plot are made from this."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import Array
from ncgfast.fits.summary import OneFit
from ncgfast.fits.tuning import USUAL_CONSTANTS, USUAL_EFFICIENCY


@dataclass(frozen=True, eq=False, repr=False)
class FitRecord(OneFit):
    """`RobustFit` describes these fields."""

    names: list[str]
    params: Array
    stderr: Array
    covariance: Array
    scale: float
    fitted: Array
    residuals: Array
    weights: Array
    outliers: NDArray[np.intp]
    intercept: bool
    loss: str
    labels: list[str] | None
    # Format 1 lacks the rest, and gets these defaults.
    response: str | None = None
    notes: list[str] = field(default_factory=list)
    r_squared: float | None = None
    efficiency: float = USUAL_EFFICIENCY
    small_sample: bool = False
    cutoff: float = USUAL_CONSTANTS["tukey"]
    leverages: Array | None = None
    covariance_root: Array | None = None  # it keeps the digits that x' V x loses far from x = 0
    given_weights: Array | None = None
    predictor: Array | None = None  # the column of X, if it has but one
    ties: Array | None = None  # of the dropped columns to the others
    formula: str | None = None
    encoding: bytes | None = None  # how the formula turns a frame into columns
    # Format 2 lacks this.
    needs_labels: bool = True  # whether a frame that has none of the `labels` is refused

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"notes": self.notes}

    @property
    def rows_used(self) -> int:
        return len(self.weights) - int(np.count_nonzero(np.isnan(self.weights)))

    @property
    def degrees_of_freedom(self) -> int:
        """The rows that were used, less the coefficients that were estimated."""
        return self.rows_used - int(np.count_nonzero(~np.isnan(self.stderr)))


def _read_notes(fit: FitRecord) -> list[str]:
    """A new fit holds a function in their place, to be called when they are first read."""
    if callable(write := vars(fit)["notes"]):
        vars(fit)["notes"] = write(fit)
    return vars(fit)["notes"]


_notes = property(_read_notes, lambda fit, notes: vars(fit).update(notes=notes))
FitRecord.notes = _notes  # type: ignore[assignment]


def scaled_residuals(fit: FitRecord) -> Array:
    """The weighted residuals, in scales. Those of an exact fit stay in their own unit."""
    roots = 1 if fit.given_weights is None else np.sqrt(fit.given_weights)
    with np.errstate(over="ignore", invalid="ignore"):
        return fit.residuals * roots / (fit.scale or 1)
