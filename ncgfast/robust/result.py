"""The result of `robust_fit`."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, fdtrc

from ncgfast._checks import Array
from ncgfast._text import listed
from ncgfast.fits.estimates import check_kind, limits
from ncgfast.fits.summary import describe, describe_outliers, outlier_rule
from ncgfast.robust.dependence import breaks_ties
from ncgfast.robust.diagnostic import SIZE, draw_diagnostic
from ncgfast.robust.formulas import encode, is_in_term
from ncgfast.robust.inputs import as_columns, as_vector, refuse_negative
from ncgfast.robust.matching import match_columns
from ncgfast.robust.record import FitRecord
from ncgfast.runtime.extras import require

OLD_FORMAT = (
    "this fit was stored by release 0.1.0, which kept no R squared, leverages or notes: "
    "fit again to get them"
)
# As a share of the largest: a combination of coefficients with less of a standard error has none.
LEAST_ERROR = 1e-12


class WaldTest(NamedTuple):
    """`pvalue` takes statistic / df as F, and so agrees with the t test of one coefficient.
    `chi2_pvalue` is lmrob's, for many rows."""

    statistic: float
    df: int
    pvalue: float
    chi2_pvalue: float


@dataclass(frozen=True, eq=False, repr=False)
class RobustFit(FitRecord):
    """An MM-estimate.

    Attributes
    ----------
    names, params, stderr, tvalues, pvalues, covariance
        By coefficient, the intercept first.
    scale : float
        A robust standard deviation of the errors, for a row of weight 1.
    r_squared : float
        The share of the variation that the model explains, in the rows that it fits.
    notes : list of str
        What was left out, and what is not to be trusted.
    fitted, residuals, weights, leverages : ndarray
        For each row that was given. The weights, from 0 to 1, say how much each row counted;
        they are NaN for rows that were left out.
    outliers : ndarray
        The rows, counted from 0, whose residual is at least `cutoff` scales: 4.685 by default.

    Examples
    --------
    >>> import ncgfast
    >>> fit = ncgfast.robust_fit(range(8), [0.1, 1.9, 4.1, 5.9, 8.1, 9.9, 12.1, -50])
    >>> fit.predict([[10]]).round(), fit.conf_int(0.9).shape
    (array([20.]), (2, 2))
    >>> fit.summary().splitlines()[-1]
    'outliers: 1 (rows from 0: 7)'
    """

    _format = 4  # in 3, `encoding` does not say which terms link rows

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"notes": [OLD_FORMAT], **state})

    def predict(self, X: Any) -> Array:
        """Predictions for rows of X. A data frame's columns are matched by name."""
        columns = self._columns(X)
        self._doubtful(columns)
        return self._combine(columns, self.params)

    def predict_interval(
        self, X: Any, level: float = 0.95, kind: str = "confidence", *, weights: Any = None
    ) -> Array:
        """Lower and upper limits, a row for each row of X.

        A "confidence" interval is for the line itself. A "prediction" interval is for a new
        observation that is no outlier. After a weighted fit, that needs the new rows' `weights`.
        """
        check_kind(kind)
        columns = self._columns(X)
        errors = np.hypot.reduce(self._combine(columns, self._root()), axis=1, initial=0)
        errors[self._doubtful(columns)] = np.nan
        if isinstance(weights, str):
            weights = X[weights]
        if kind == "prediction":
            errors = np.hypot(errors, self._deviations(weights, len(columns)))
        return limits(self._combine(columns, self.params), errors, self.degrees_of_freedom, level)

    def wald_test(self, names: str | Sequence[str]) -> WaldTest:
        """Test that all these coefficients are 0. A term of a formula stands for its dummies."""
        wanted = [names] if isinstance(names, str) else list(names)
        chosen = sorted({j for name in wanted for j in self._find(name) if self.stderr[j] >= 0})
        if not chosen:
            raise ValueError(f"no estimated coefficient is among {wanted}")
        if not (self.stderr[chosen] > 0).all():
            raise ValueError("a standard error is 0, as in an exact fit, so there is no test")
        axes, spreads, _ = np.linalg.svd(
            self._root()[chosen] / self.stderr[chosen, None], full_matrices=False
        )
        if spreads[-1] < LEAST_ERROR * spreads[0]:
            raise ValueError("the covariance of these is singular: fit with small_sample=True")
        statistic, df = float(np.sum((self.tvalues[chosen] @ axes / spreads) ** 2)), len(chosen)
        pvalue = fdtrc(df, self.degrees_of_freedom, statistic / df)
        return WaldTest(statistic, df, float(pvalue), float(chdtrc(df, statistic)))

    def plot(self, figure: Any = None) -> Any:
        """Draw four diagnostic panels, on a matplotlib figure or on a new one, and return it."""
        figure = figure or require("matplotlib.pyplot", "plot").figure(**SIZE)
        draw_diagnostic(self, figure, "row", np.arange(len(self.fitted)))
        return figure

    def summary(self) -> str:
        """The coefficients, the notes, the scale and the outliers, as text."""
        return summarize(self, "rows from 0:", self.outliers)

    def __repr__(self) -> str:
        return self.summary()

    def _columns(self, X: Any) -> Array:
        if self.encoding is not None:
            return encode(self.encoding, X)
        names = self.names[self.intercept :]
        X = match_columns(X, names, self.labels, self.needs_labels)
        columns, frame = as_columns("X", X)
        is_vector = frame.is_series if frame else np.ndim(X) == 1
        if is_vector and len(names) > 1:
            columns = columns.T
        if columns.shape[1] != len(names):
            raise ValueError(f"X has {columns.shape[1]} columns, but the fit has {len(names)}")
        return columns

    def _doubtful(self, columns: Array) -> NDArray[np.intp]:
        if self.ties is None:
            return np.empty(0, np.intp)
        rows = np.flatnonzero(breaks_ties(columns, self.intercept, self.ties))
        if len(rows):
            warnings.warn(
                f"the fit had no rows like {listed(rows.tolist())} of these, and dropped a column "
                "that they need: their predictions are arbitrary",
                RuntimeWarning,
                stacklevel=3,
            )
        return rows

    def _combine(self, columns: Array, coefficients: Array) -> Array:
        sums = np.einsum("ij,j...->i...", columns, coefficients[self.intercept :])
        return sums + coefficients[0] if self.intercept else sums

    def _root(self) -> Array:
        """L, where L L' is the covariance. A dropped column has no error."""
        if self.covariance_root is not None:
            return np.where(np.isnan(self.stderr)[:, None], 0, self.covariance_root)
        units = np.where(self.stderr > 0, self.stderr, 1)[:, None]
        values, vectors = np.linalg.eigh(self.covariance / units / units.T)
        return units * vectors * np.sqrt(np.maximum(values, 0))

    def _deviations(self, weights: Any, count: int) -> Array | float:
        """Those of new observations about the line."""
        if weights is None:
            if self.given_weights is not None:
                raise ValueError("this fit has weights, so new rows need them too: pass weights=")
            return self.scale
        if np.isscalar(weights):
            weights = np.full(count, weights)
        weights, _ = as_vector("weights", weights, count, allows_nan=False)
        refuse_negative(weights)
        with np.errstate(divide="ignore"):
            return self.scale / np.sqrt(weights)

    def _find(self, name: str) -> list[int]:
        found = [j for j, own in enumerate(self.names) if own == name]
        found = found or [j for j, own in enumerate(self.names) if is_in_term(own, name)]
        if not found:
            raise ValueError(f"no coefficient is named {name!r}; the names are {self.names}")
        return found


def summarize(fit: RobustFit, numbering: str, outliers: np.ndarray) -> str:
    """With the outliers under those numbers."""
    subject = f" of {fit.response}" if fit.response else ""
    title = f"MM-estimate{subject} ({fit.loss} loss) from {fit.rows_used} rows"
    text = describe(fit, title, fit.notes, " (for small samples)" if fit.small_sample else "")
    residual = "residual" if fit.given_weights is None else "weighted residual"
    rule = outlier_rule(residual, fit.cutoff, fit.scale) if fit.scale else "any residual but 0"
    return text + describe_outliers(rule, numbering, outliers)
