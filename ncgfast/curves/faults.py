"""The exceptions of a batch's model. Each costs only the curve that it was raised for."""

import sys

import numpy as np

from ncgfast._checks import Array, add_note
from ncgfast.curves.driver import Figures
from ncgfast.curves.model import Model
from ncgfast.curves.status import CurveStatus

MOST_CHARACTERS = 200
# How a fit ends if it lacks the model's values. After any other end, an exception was only that of
# a step that was too long.
_BLOCKED = CurveStatus.BAD_START, CurveStatus.NOT_CONVERGED, CurveStatus.OUT_OF_CALLS


class Faults:
    """Only the first exception is kept whole, since a traceback holds the arrays of its call."""

    def __init__(self) -> None:
        self.first: Exception | None = None
        self.texts: dict[int, str] = {}  # by curve

    def record(self, index: int, error: Exception) -> None:
        if isinstance(error, MemoryError):
            raise error
        if self.first is None:
            self.first = error
        text = f"{type(error).__name__}: {error}".removesuffix(": ")
        self.texts.setdefault(int(index), sys.intern(text[:MOST_CHARACTERS]))

    def values(self, model: Model, index: int, params: Array) -> Array:
        """Those of a single call, in an array of their own; NaN after an exception."""
        try:
            result = model.f(model.xdata_of(index), *params)
            try:
                return model.checked(result)[0].copy()
            except ValueError as error:
                add_note(error, "Check `axis`, the axis of the points, and xdata_per_curve.")
                raise
        except Exception as error:
            self.record(index, error)
            return np.full(model.shape, np.nan)

    def settle(self, figures: Figures) -> dict[int, str]:
        """Mark the curves that an exception stopped, and return their texts. If those are all that
        the model was called for, raise the first exception."""
        status, nfev = figures.counts.T[:2]
        stopped = {i: text for i, text in sorted(self.texts.items()) if status[i] in _BLOCKED}
        if self.first is not None and len(stopped) == np.count_nonzero(nfev):
            raise self.first
        status[list(stopped)] = CurveStatus.MODEL_RAISED
        return stopped
