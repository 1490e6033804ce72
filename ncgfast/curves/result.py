"""The result of `curve_fit`."""

from collections.abc import Callable, Iterator
from operator import methodcaller
from typing import Any

import numpy as np

from ncgfast._checks import Array
from ncgfast.curves.bands import spread
from ncgfast.curves.derived import of_parameters
from ncgfast.curves.driver import Figures
from ncgfast.curves.inputs import as_floats, as_spread, like_xdata, unit_of
from ncgfast.curves.model import as_values, differentiate
from ncgfast.curves.notes import write_notes
from ncgfast.curves.options import FitOptions
from ncgfast.curves.picture import SIZE, draw_curve
from ncgfast.curves.points import Points, refuse_sigma
from ncgfast.curves.record import CurveRecord
from ncgfast.fits.estimates import check_kind, limits
from ncgfast.fits.summary import describe, describe_outliers, outlier_rule
from ncgfast.runtime.extras import require


class CurveFit(CurveRecord):
    """A fitted curve. It unpacks as SciPy's result does: ``params, covariance = fit``.

    Attributes
    ----------
    names, params, stderr, covariance, tvalues, pvalues
        By parameter. One on its bound has NaN for its errors, one that the data do not determine
        has inf, and a fixed one 0. ``fit["tau"]`` is one parameter.
    on_bound, undetermined : ndarray of bool
        Which parameters lie on a bound, and which the data do not determine.
    scale : float
        The standard deviation of the noise, over `sigma`. For counts it should be near 1.
    cost : float
        The sum of the losses: half the sum of squares, or half the deviance of counts.
    chi2 : float
        The sum of the squared residuals over `sigma`; for counts, the deviance.
    aic, bic : float
        Akaike's and Schwarz's criteria, as R gives them. NaN under a robust loss.
    r_squared : float
        The share of the variation that the model explains.
    lacks_signal : bool
        The model is hardly better than a constant.
    nfev : int
        The calls of the model.
    notes : list of str
        What was left out, and what is not to be trusted.
    fitted, residuals, weights : ndarray
        For each point that was given. The weights, from 0 to 1, say how much each point counted.
        All are NaN for a point that was left out.
    outliers : ndarray
        Under a robust loss, the points, counted from 0, that lie 4.685 scales off or more.

    Examples
    --------
    >>> import ncgfast
    >>> fit = ncgfast.curve_fit(lambda x, a, b: a * x**b, [1, 2, 3, 4], [2.1, 7.9, 18.1, 31.9])
    >>> fit.names, fit.predict([10]).round(-1), fit.conf_int().shape
    (['a', 'b'], array([200.]), (2, 2))
    """

    success = True  # a fit that fails raises an error

    def __iter__(self) -> Iterator[Any]:
        """As in SciPy, one undetermined parameter makes all of this covariance inf."""
        yield self.params
        yield np.full_like(self.covariance, np.inf) if self.is_singular else self.covariance
        if self.details is not None:
            yield from (self.details, "The fit has converged.", 1)

    def __len__(self) -> int:
        return len(tuple(iter(self)))

    def __getitem__(self, index: int | slice | str) -> Any:
        return self.params[self._position(index)] if isinstance(index, str) else tuple(self)[index]

    def as_tuple(self) -> "CurveFit":
        """The same fit as an instance of `tuple`, which is how `curve_fit` returns it."""
        fit = tuple.__new__(_FitTuple, CurveFit.__iter__(self))
        fit.__dict__ = vars(self)
        return fit

    @property
    def notes(self) -> list[str]:
        return write_notes(self)

    def predict(self, xdata: Any) -> Array:
        """The model at `xdata`, with the fitted parameters, as numbers in the unit of ydata."""
        return self._at(xdata)(self.params).copy()  # the model may use its array again

    def predict_interval(
        self, xdata: Any, level: float = 0.95, kind: str = "confidence", *, sigma: Any = None
    ) -> Array:
        """Lower and upper limits for each point of `xdata`, along a last axis.

        A "confidence" interval is for the curve itself. A "prediction" interval is for a new
        observation that is no outlier. After a fit with `sigma`, that needs the new points' too.
        """
        check_kind(kind)
        values_at = self._at(xdata)
        centres = values_at(self.params).copy()
        with np.errstate(all="ignore"):
            slopes = differentiate(values_at, self.params, self.steps, self.bounds)
            variances, growth = spread(self, slopes)
        if kind == "prediction":
            variances = variances + self._noise(centres, sigma)
        if self.loss != "poisson" or self.units is None:  # format 1 keeps the bands that it had
            return limits(centres, np.sqrt(variances), np.squeeze(self._freedom), level)
        # Wilson's interval: each limit is judged by the variance that the curve would have there.
        reach = limits(np.zeros(()), np.ones(()), self._freedom, level)[1]
        shift = reach * growth / 2
        band = limits(centres + reach * shift, np.sqrt(variances + shift**2), self._freedom, level)
        band[..., 1] += 0.5 * (kind == "prediction")  # counts are whole numbers
        return np.where(np.isinf(band) | (centres < 0)[..., None], band, np.maximum(band, 0))

    def derive(self, function: Callable[..., Any]) -> tuple[Any, Any]:
        """A function of the parameters, and its standard error by the delta method.

        Its arguments name the parameters. The error is inf if the quantity depends on what the
        data do not determine, and NaN if on a parameter that is on its bound.

        Examples
        --------
        >>> import ncgfast
        >>> fit = ncgfast.curve_fit(lambda x, a, b: a + b * x, [0, 1, 2, 3], [-4, -2.1, 0.1, 2])
        >>> print("the line crosses 0 at %.2f +- %.2f" % fit.derive(lambda a, b: -a / b))
        the line crosses 0 at 2.00 +- 0.03
        """
        quantity = of_parameters(function, self.names)
        value = quantity(self.params)
        with np.errstate(all="ignore"):
            slopes = differentiate(quantity, self.params, self.steps, self.bounds)
            variances = spread(self, slopes, is_curve=False)[0]
        variances = np.where(slopes[..., self.on_bound].any(axis=-1), np.nan, variances)
        return value[()], np.sqrt(np.where(slopes.any(axis=-1), variances, 0))[()]

    def plot(self, figure: Any = None) -> Any:
        """Draw the data, the curve, its band and the residuals, and return the figure."""
        figure = figure or require("matplotlib.pyplot", "plot").figure(**SIZE)
        draw_curve(self, self.predict_interval, figure)
        return figure

    def summary(self) -> str:
        """The parameters, the notes, the scale and the outliers, as text."""
        title = f"Curve fit ({self.loss} loss) to {self.points_used} points"
        text = describe(self, title, self.notes)
        if self.options.is_robust:
            residual = "residual" if self.sigma is None else "residual over sigma"
            rule = outlier_rule(residual, self.options.cutoff, self.scale)
            text += describe_outliers(rule, "points from 0:", self.outliers)
        return text

    def __repr__(self) -> str:
        return self.summary()

    def _at(self, xdata: Any) -> Callable[[Array], Array]:
        """The model's values there, as a function of the parameters."""
        xdata = like_xdata(xdata, self.xdata, self.units, lambda x: self.model(x, *self.params))

        def values_at(params: Array) -> Array:
            result = self.model(xdata, *params)
            return as_values(result, self.units[1] if self.units else unit_of(result))[0]

        return values_at

    def _noise(self, centres: Array, sigma: Any) -> Any:
        """The variance of new observations about the curve."""
        if self.loss == "poisson":
            return np.maximum(centres, 0)
        if sigma is None and self.sigma is not None:
            raise ValueError("this fit has sigma, so new points need it too: pass sigma=")
        sigma = as_floats(
            "sigma", as_spread(1 if sigma is None else sigma, self.units and self.units[1])
        )
        refuse_sigma(sigma)
        return (sigma * (1 if self.options.knows_variance else self.scale)) ** 2


class _FitTuple(CurveFit, tuple):  # type: ignore[misc]
    """A class of its own, as a tuple cannot be filled from a pickle's state."""

    __eq__, __ne__, __hash__ = object.__eq__, object.__ne__, object.__hash__

    def __reduce_ex__(self, protocol: Any) -> Any:
        return methodcaller("as_tuple"), (CurveFit._holding(vars(self)),)

    @classmethod
    def _holding(cls, state: dict[str, Any]) -> Any:
        return CurveFit._holding(state).as_tuple()


def make_fit(
    f: Callable[..., Any],
    names: list[str],
    options: FitOptions,
    figures: Figures,
    points: Points,
    fitted: Array,
    bounds: tuple[Array, Array] | None,
) -> CurveFit:
    """From the first row of `figures`. `fitted` is flat, and for the points that were used."""
    scale, cost, r_squared, precision = figures.measures[0].tolist()
    _, nfev, points_used, outlier_count = figures.counts[0].tolist()
    sigma, log_correlation = points.sigma, 0
    if sigma is not None and sigma.ndim == 2:
        log_correlation = np.linalg.slogdet(sigma)[1] - np.log(sigma.diagonal()).sum()
        sigma, r_squared = np.sqrt(sigma.diagonal()), np.nan
    return CurveFit(
        model=f,
        names=names,
        options=options,
        params=figures.params[0],
        whole_covariance=figures.covariance[0],
        roles=figures.roles[0],
        scale=scale,
        cost=cost,
        r_squared=r_squared,
        precision=precision,
        nfev=nfev,
        points_used=points_used,
        outlier_count=outlier_count,
        bounds=bounds,
        xdata=points.given_xdata,
        sigma=None if sigma is None else points.spread(np.abs(sigma)),
        fitted=points.spread(fitted.copy()),  # the model may use its array again
        residuals=points.spread(points.y.ravel() - fitted),
        units=points.units,
        log_correlation=log_correlation,
    )
