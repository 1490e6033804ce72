"""`robust_fit` as a scikit-learn regressor."""

from dataclasses import replace
from typing import Any

import numpy as np

from ncgfast._checks import Array, as_real_array, refuse_masked
from ncgfast.fits.frames import as_frame
from ncgfast.fits.tuning import USUAL_EFFICIENCY
from ncgfast.robust.fit import fit_data
from ncgfast.robust.inputs import as_columns, as_data, refuse_too_wide
from ncgfast.robust.recipe import Recipe
from ncgfast.runtime.extras import require
from ncgfast.runtime.threads import resolve_threads

require("sklearn", "sklearn")
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin  # noqa: E402
from sklearn.utils import check_random_state  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

_PASSED_ON = "loss", "efficiency", "small_sample", "singular", "least_scale"


class RobustRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Linear regression by the MM-estimator; see `ncgfast.robust_fit`.

    After `fit` it has `coef_`, `intercept_`, `scale_`, a mask `outliers_`, and the whole `result_`.
    Several outputs are fitted one by one. Each of these then has an entry, a row or, for the mask,
    a column for each. Sparse input is made dense.

    Parameters
    ----------
    fit_intercept, loss, random_state, threads
        The `intercept`, `loss`, `seed` and `threads` of `robust_fit`.
    efficiency, small_sample, singular, least_scale
        As for `robust_fit`, but dependent columns are dropped by default.

    Examples
    --------
    >>> from ncgfast.estimator import RobustRegressor
    >>> X, y = [[i] for i in range(8)], [0.1, 1.9, 4.1, 5.9, 8.1, 9.9, 12.1, -50]
    >>> RobustRegressor().fit(X, y).coef_.round(1)
    array([2.])
    """

    # For pickles from before these were parameters.
    efficiency, small_sample, singular = USUAL_EFFICIENCY, False, "drop"
    least_scale: float | None = None

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        loss: str = "tukey",
        random_state: Any = 0,
        threads: int | None = None,
        efficiency: float = efficiency,
        small_sample: bool = small_sample,
        singular: str = singular,
        least_scale: float | None = least_scale,
    ) -> None:
        self.fit_intercept = fit_intercept
        self.loss = loss
        self.random_state = random_state
        self.threads = threads
        self.efficiency = efficiency
        self.small_sample = small_sample
        self.singular = singular
        self.least_scale = least_scale

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "RobustRegressor":
        """`sample_weight` holds inverse variances, not counts: a heavy row can be an outlier."""
        y = validate_data(self, y=_plain("y", y), y_numeric=True, multi_output=True)
        X = self._validate(X, reset=True, ensure_min_samples=2)
        seed = self.random_state
        if not isinstance(seed, (int, np.integer)):
            seed = check_random_state(seed).randint(2**31 - 1)
        weights = _plain("sample_weight", sample_weight)
        if weights is not None:
            weights = np.full(y.shape[0], weights) if np.isscalar(weights) else np.asarray(weights)
            if not weights.any():
                raise ValueError("every sample_weight is zero")
        options = {name: getattr(self, name) for name in _PASSED_ON}
        recipe = Recipe.checked(self.fit_intercept, seed, missing="raise", **options)
        recipe, threads = replace(recipe, interpolates=True), resolve_threads(self.threads)
        fits = [
            fit_data(as_data(X, column, weights, None, allows_nan=False), recipe, threads)
            for column in as_real_array("y", y).reshape(len(y), -1).T
        ]

        def gathered(parts: list[Any]) -> Any:
            return parts[0] if len(fits) == 1 else np.array(parts)

        self.result_: Any = fits[0] if len(fits) == 1 else fits
        self.scale_ = gathered([fit.scale for fit in fits])
        self.coef_ = gathered([fit.params[fit.intercept :] for fit in fits])
        self.intercept_ = gathered([float(fit.params[0]) if fit.intercept else 0.0 for fit in fits])
        self.outliers_ = gathered([np.isin(np.arange(y.shape[0]), f.outliers) for f in fits]).T
        return self

    def predict(self, X: Any) -> Array:
        check_is_fitted(self)
        X = self._validate(X, reset=False)
        if isinstance(self.result_, list):
            return np.column_stack([fit.predict(X) for fit in self.result_])
        return self.result_.predict(X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R squared of the predictions, over all rows, outliers too."""
        return super().score(X, _plain("y", y), _plain("sample_weight", sample_weight))

    def _validate(self, X: Any, **checks: Any) -> Any:
        """scikit-learn notes a frame's names, but must not convert it: that loses its types."""
        frame = as_frame("X", X)
        refuse_too_wide("X", frame or X)
        if frame is None or frame.is_series:
            return validate_data(self, _plain("X", frame or X), accept_sparse="csr", **checks)
        validate_data(self, frame.native, skip_check_array=True, **checks)
        return frame


def _plain(name: str, value: Any) -> Any:
    """`value` in a form that scikit-learn can convert without losing a mask or a type."""
    frame = as_frame(name, value)
    if frame is None:
        refuse_masked(name, value)
        return value
    columns, _ = as_columns(name, frame)
    return columns[:, 0] if frame.is_series else columns
