"""The results of `curve_fit_batch`."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import Array
from ncgfast.curves.bands import propagated
from ncgfast.curves.cubes import BLOCK_VALUES, Cubes, Indexes, checksums_of
from ncgfast.curves.derived import for_many, of_parameters
from ncgfast.curves.driver import Block, Figures
from ncgfast.curves.model import Model, differentiate
from ncgfast.curves.notes import on_origin
from ncgfast.curves.options import FitOptions
from ncgfast.curves.points import Points
from ncgfast.curves.record import CurveEstimates, log_norms
from ncgfast.curves.result import CurveFit, make_fit
from ncgfast.curves.status import MESSAGES, CurveStatus, Origin
from ncgfast.fits.axes import shares
from ncgfast.fits.many import ManyFits

_REMARKS = [
    "fitted, but hardly better than by a constant: there may be nothing to fit",
    "fitted, but the data do not determine some parameter",
    "fitted, but a parameter is on its bound, and has no standard error",
    "fitted from a start that was searched for, but the residuals have a pattern",
]
# Of its largest value: a model that differs by more has changed, and not just its processor.
MOST_DRIFT = 1e-5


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
    chi2, aic, bic : ndarray of shape (...)
        Likewise. With `sigma`, counts or a robust loss, the first use may read the data again.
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
    origins: NDArray[np.int8] | None = None  # after a search: the `Origin` of each, by flat index
    _format = 2
    _messages = np.array([*(MESSAGES[status] for status in sorted(CurveStatus)), *_REMARKS], object)

    def __post_init__(self) -> None:
        parts: Any = (rows.reshape(self.cubes.shape + rows.shape[1:]) for rows in self.figures)
        self.params, self.whole_covariance, self.roles, measures, counts = parts
        self.scale, self.cost, self.r_squared, self.precision = np.moveaxis(measures, -1, 0)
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

    def derive(self, function: Callable[..., Any]) -> tuple[Array, Array]:
        """As `CurveFit.derive`, with a value and an error for each fit."""
        value, error = np.full((2, *self.shape), np.nan)
        params, covariance = self.params[self.success], self.whole_covariance[self.success]
        if not len(params):
            return value, error
        quantity = for_many(of_parameters(function, self.names), params)
        limits = self.cubes.limits and tuple(
            np.broadcast_to(side, self.params.shape)[self.success] for side in self.cubes.limits
        )
        with np.errstate(all="ignore"):
            value[self.success] = quantity(params)
            slopes = differentiate(quantity, params, self.steps[self.success], limits)
            variances, is_lost = propagated(slopes[:, None], covariance)
            is_held = (self.on_bound[self.success] & (slopes != 0)).any(axis=1)
            error[self.success] = np.where(is_held, np.nan, np.sqrt(variances[:, 0]))
        is_subtle = is_lost[:, 0] | (self.undetermined[self.success] & (slopes != 0)).any(axis=1)
        for index in map(tuple, np.argwhere(self.success)[is_subtle]):
            error[index] = self._whole(index).derive(function)[1]
        return value, error

    def to_frame(self) -> Any:
        """A pandas data frame, with a row for each fit. Its index has a level for each axis."""
        own = "scale", "r_squared", "points_used", "outlier_count", "nfev", "success", "message"
        return self._frame({"": self.params, "_stderr": self.stderr}, own)

    def __repr__(self) -> str:
        return self._tally(f"curve fits ({self.options.loss} loss)")

    def _endings(self) -> NDArray[Any]:
        remarks = [self.lacks_signal, self.undetermined.any(axis=-1), self.on_bound.any(axis=-1)]
        if self.origins is not None:
            remarks.append(self.origins.reshape(self.shape) == Origin.UNSETTLED)
        return np.select(remarks, len(CurveStatus) + np.arange(len(remarks)), self.status)

    def _whole(self, index: tuple[int, ...]) -> CurveFit:
        label = ", ".join(map(str, index))
        status = CurveStatus(self.status[index])
        i = int(np.ravel_multi_index(index, self.shape, mode="wrap"))
        if status:
            text = f": {self.faults[i]}" if self.faults and i in self.faults else ""
            raise ValueError(f"fit {label} failed: {MESSAGES[status]}{text}")
        figures = Figures._make(rows[i : i + 1].copy() for rows in self.figures)
        block = self._read(np.array([i]))
        y, sigma = block.y[0], None if block.sigma is None else block.sigma.ravel()
        kept = ~np.isnan(y) if sigma is None else ~np.isnan(y) & (sigma < np.inf)
        xdata = (
            copy.deepcopy(self.cubes.xdata_of(i)) if self.cubes.is_per_curve else self.cubes.xdata
        )
        points = Points(xdata, y[kept], None if sigma is None else sigma[kept], kept)
        points.units = self.cubes.units
        with np.errstate(all="ignore"):
            fitted = self._same_model().values(i, figures.params[0])
        limits = block.limits_of_one
        fit = make_fit(self.model, self.names, self.options, figures, points, fitted[kept], limits)
        if self.origins is not None and self.origins[i]:
            fit.search_notes = [on_origin(int(self.origins[i]))]
        return fit

    @cached_property
    def _sums(self) -> tuple[Array, Array]:
        """They need the points again, so they wait until they are wanted."""
        sums, m = np.full((2, len(self)), np.nan), self.cubes.y.shape[-1]
        if self.options.loss == "linear" and self.cubes.sigma is None:
            return 2 * self.cost, self.points_used * np.log(2 * np.pi)
        with np.errstate(all="ignore"):
            model = self._same_model() if self.options.is_robust else None
            for indexes in shares(self.success, 1 + BLOCK_VALUES // max(m, 1)):
                _, y, sigma, *_ = self._read(indexes)
                sums[1, indexes] = log_norms(self.options, y, sigma)
                if model:
                    fitted = [model.values(i, self.figures.params[i]).copy() for i in indexes]
                    sums[0, indexes] = np.nansum(
                        ((y - fitted) / (1 if sigma is None else sigma)) ** 2, 1
                    )
        return sums[0].reshape(self.shape), sums[1].reshape(self.shape)

    def _read(self, indexes: Indexes) -> Block:
        block = self.cubes.block(indexes, self.figures.params[0])
        if self.checksums is not None:
            for i in indexes[checksums_of(block, self.cubes) != self.checksums[indexes]]:
                label = ", ".join(map(str, np.unravel_index(i, self.shape)))
                raise ValueError(
                    f"the data of fit {label} have changed since the batch, which does not copy "
                    "them: fit them again, or give the batch a copy"
                )
        return block

    def _same_model(self) -> Model:
        unit = self.cubes.units and self.cubes.units[1]
        model = Model(self.model, self.cubes.xdata_of, self.cubes.y.shape[-1:], unit=unit)
        if self.specimen is None:
            return model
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
        return model
