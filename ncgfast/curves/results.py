"""The results of `curve_fit_batch`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast.curves.cubes import Cubes
from ncgfast.curves.driver import Figures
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


@dataclass(eq=False, repr=False)
class CurveFits(CurveEstimates, ManyFits[CurveFit]):
    """The results of `curve_fit_batch`. A fit that failed or was skipped has NaN.

    ``fits["tau"]`` is one parameter of every fit. ``fits[i]``, or ``fits[i, j]`` on two axes, is
    that fit as a whole `CurveFit`. For that the object refers to the arrays that were fitted, so
    do not change them. A pickle holds them.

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
        A status is the number of a `CurveStatus`.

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
    _messages = np.array([*(MESSAGES[status] for status in sorted(CurveStatus)), *_REMARKS], object)

    def __post_init__(self) -> None:
        parts: Any = (rows.reshape(self.cubes.shape + rows.shape[1:]) for rows in self.figures)
        self.params, self.whole_covariance, self.roles, measures, counts = parts
        self.scale, self.cost, self.r_squared, _ = np.moveaxis(measures, -1, 0)
        self.status, self.nfev, self.points_used, self.outlier_count = np.moveaxis(counts, -1, 0)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.__post_init__()

    def to_frame(self) -> Any:
        """A pandas data frame, with a row for each fit. Its index has a level for each axis."""
        own = "scale", "r_squared", "points_used", "outlier_count", "nfev", "success", "message"
        table = self._frame({"": self.params, "_stderr": self.stderr}, own)
        # A parameter may well be named "scale". The fit's own figure then gives way.
        table.columns = np.where(table.columns.duplicated(), "fit_" + table.columns, table.columns)
        return table

    def __repr__(self) -> str:
        return self._tally(f"curve fits ({self.options.loss} loss)")

    def _endings(self) -> NDArray[Any]:
        remarks = [self.lacks_signal, self.undetermined.any(axis=-1), self.on_bound.any(axis=-1)]
        return np.select(remarks, len(CurveStatus) + np.arange(len(remarks)), self.status)

    def _whole(self, index: tuple[int, ...]) -> CurveFit:
        label = ", ".join(map(str, index))
        if status := CurveStatus(self.status[index]):
            raise ValueError(f"fit {label} failed: {MESSAGES[status]}")
        i = int(np.ravel_multi_index(index, self.shape, mode="wrap"))
        figures = Figures._make(rows[i : i + 1].copy() for rows in self.figures)
        block = self.cubes.block(np.array([i]), figures.params[0])
        y, sigma = block.y[0], None if block.sigma is None else block.sigma.ravel()
        kept = ~np.isnan(y) if sigma is None else ~np.isnan(y) & (sigma < np.inf)
        points = Points(
            self.cubes.xdata_of(i), y[kept], None if sigma is None else sigma[kept], kept
        )
        with np.errstate(all="ignore"):
            fitted = Model(self.model, self.cubes.xdata_of, y.shape).values(i, figures.params[0])
        limits = None
        if block.low is not None and block.high is not None:
            limits = block.low.ravel(), block.high.ravel()
        return make_fit(self.model, self.names, self.options, figures, points, fitted[kept], limits)
