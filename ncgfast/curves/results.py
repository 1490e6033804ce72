"""The results of `curve_fit_batch`."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import Array
from ncgfast.core.runtime.checksum import add_checksums
from ncgfast.curves.cubes import Cubes
from ncgfast.curves.driver import Block, Figures
from ncgfast.curves.model import Model
from ncgfast.curves.options import FitOptions
from ncgfast.curves.points import Points
from ncgfast.curves.record import CurveEstimates
from ncgfast.curves.result import CurveFit, make_fit
from ncgfast.curves.status import MESSAGES, CurveStatus
from ncgfast.fits.many import ManyFits

_REMARKS = [
    "fitted, but hardly better than by a constant: there may be nothing to fit",
    "fitted, but the data do not determine some parameter",
    "fitted, but a parameter is on its bound, and has no standard error",
]
# Of its largest value: a model that differs by more has changed, and not just its processor.
MOST_DRIFT = 1e-5


def checksums_of(block: Block, cubes: Cubes) -> NDArray[np.uint64]:
    """For each curve, over all its arrays that a result may only refer to."""
    sums, shared = np.zeros(len(block.y), np.uint64), np.zeros(1, np.uint64)
    xdata = cubes.xdata_of(block.indexes) if cubes.is_per_curve else ()
    xdata = xdata if isinstance(xdata, tuple) else (xdata,)
    for array in block.y, block.sigma, block.low, block.high, *xdata:
        if array is not None and array.size:
            own = shared if array.ndim == 1 else sums
            for rows in array.view(np.uint64).reshape(-1, len(own), array.shape[-1]):
                add_checksums(own, rows)
    return sums + shared


@dataclass(eq=False, repr=False)
class CurveFits(CurveEstimates, ManyFits[CurveFit]):
    """The results of `curve_fit_batch`. A fit that failed or was skipped has NaN.

    ``fits["tau"]`` is one parameter of every fit. ``fits[i]``, or ``fits[i, j]`` on two axes, is
    that fit as a whole `CurveFit`. For that the object refers to the arrays that were fitted, and
    raises ValueError if they or the model have changed since. A pickle holds them.

    Attributes
    ----------
    names : list of str
        The parameters' names.
    shape : tuple of int
        The axes of ydata, less that of the points. ``len(fits)`` counts all the fits.
    params, stderr, on_bound, undetermined : ndarray of shape (..., n)
        By parameter, as in `CurveFit`.
    covariance : ndarray of shape (..., n, n)
        Of each fit's parameters.
    scale, cost, r_squared, lacks_signal, nfev, points_used, outlier_count : ndarray of shape (...)
        By fit, as in `CurveFit`.
    success, status, message : ndarray of shape (...)
        A status is the number of a `CurveStatus`. A message quotes the model's exception, if any.
    evaluation : "traced", "broadcast" or "single"
        How the model's values were found: from its record, or by calls for many curves or for one.
    not_traced : str or None
        What stopped the tracing.

    Examples
    --------
    >>> import ncgfast
    >>> fits = ncgfast.curve_fit_batch(lambda x, a: a * x, [1, 2, 3], [[2, 4, 6.1], [3, 6, 8.9]])
    >>> fits["a"].round(), fits[1].residuals.round(2)
    (array([2., 3.]), array([ 0.02,  0.04, -0.04]))
    """

    model: Callable[..., Any]
    names: list[str]
    options: FitOptions
    figures: Figures
    cubes: Cubes
    # Pickles of format 1 lack these.
    faults: dict[int, str] | None = None  # the model's exceptions, by flat index
    checksums: NDArray[np.uint64] | None = None
    specimen: tuple[Array, int, Array] | None = None  # parameters, a curve, and the model's values
    evaluation: str | None = None
    not_traced: str | None = None
    _format = 2
    _messages = np.array([*(MESSAGES[status] for status in sorted(CurveStatus)), *_REMARKS], object)

    def __post_init__(self) -> None:
        parts: Any = (rows.reshape(self.cubes.shape + rows.shape[1:]) for rows in self.figures)
        self.params, self.whole_covariance, self.roles, measures, counts = parts
        self.scale, self.cost, self.r_squared, _ = np.moveaxis(measures, -1, 0)
        self.status, self.nfev, self.points_used, self.outlier_count = np.moveaxis(counts, -1, 0)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.__post_init__()

    @property
    def message(self) -> NDArray[np.object_]:
        messages = super().message
        for i, text in (self.faults or {}).items():
            messages.flat[i] = f"{MESSAGES[CurveStatus.MODEL_RAISED]}: {text}"
        return messages

    def to_frame(self) -> Any:
        """A pandas data frame, with a row for each fit. Its index has a level for each axis."""
        own = "scale", "r_squared", "points_used", "outlier_count", "nfev", "success", "message"
        return self._frame({"": self.params, "_stderr": self.stderr}, own)

    def __repr__(self) -> str:
        return self._tally(f"curve fits ({self.options.loss} loss)")

    def _endings(self) -> NDArray[Any]:
        remarks = [self.lacks_signal, self.undetermined.any(axis=-1), self.on_bound.any(axis=-1)]
        return np.select(remarks, len(CurveStatus) + np.arange(len(remarks)), self.status)

    def _whole(self, index: tuple[int, ...]) -> CurveFit:
        label = ", ".join(map(str, index))
        status = CurveStatus(self.status[index])
        i = int(np.ravel_multi_index(index, self.shape, mode="wrap"))
        if status:
            text = f": {self.faults[i]}" if self.faults and i in self.faults else ""
            raise ValueError(f"fit {label} failed: {MESSAGES[status]}{text}")
        figures = Figures._make(rows[i : i + 1].copy() for rows in self.figures)
        block = self.cubes.block(np.array([i]), figures.params[0])
        if self.checksums is not None and checksums_of(block, self.cubes)[0] != self.checksums[i]:
            raise ValueError(
                f"the data of fit {label} have changed since the batch, which does not copy them: "
                "fit them again, or give the batch a copy"
            )
        y, sigma = block.y[0], None if block.sigma is None else block.sigma.ravel()
        kept = ~np.isnan(y) if sigma is None else ~np.isnan(y) & (sigma < np.inf)
        xdata = (
            copy.deepcopy(self.cubes.xdata_of(i)) if self.cubes.is_per_curve else self.cubes.xdata
        )
        points = Points(xdata, y[kept], None if sigma is None else sigma[kept], kept)
        points.units = units = self.cubes.units
        model = Model(self.model, self.cubes.xdata_of, y.shape, unit=units and units[1])
        with np.errstate(all="ignore"):
            self._require_same(model)
            fitted = model.values(i, figures.params[0])
        limits = None
        if block.low is not None and block.high is not None:
            limits = block.low.flatten(), block.high.flatten()
        return make_fit(self.model, self.names, self.options, figures, points, fitted[kept], limits)

    def _require_same(self, model: Model) -> None:
        if self.specimen is None:
            return
        params, index, then = self.specimen
        now = model.values(index, params).copy()
        room = MOST_DRIFT * np.abs(then).max(initial=0, where=np.isfinite(then))
        if (np.isfinite(then) & ~(np.abs(now - then) <= room)).any() and np.array_equal(
            now,
            model.values(index, params),
            equal_nan=True,  # a random model cannot be judged
        ):
            raise ValueError(
                "the model gives other values than in the batch: xdata, or something else that it "
                "reads, has changed since"
            )
