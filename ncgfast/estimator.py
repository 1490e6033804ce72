"""`robust_fit` as a scikit-learn regressor."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import refuse_masked
from ncgfast.robust import robust_fit
from ncgfast.robust.frames import as_frame
from ncgfast.robust.inputs import as_columns, refuse_too_wide
from ncgfast.runtime.extras import require

require("sklearn", "sklearn")
from sklearn.base import BaseEstimator, RegressorMixin  # noqa: E402
from sklearn.utils import check_random_state  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402


class RobustRegressor(RegressorMixin, BaseEstimator):
    """Linear regression by the MM-estimator; see `ncgfast.robust_fit`.

    After `fit` it has `coef_`, `intercept_`, `scale_`, a mask `outliers_`, and the whole `result_`.

    Parameters
    ----------
    fit_intercept, loss, random_state, threads
        The `intercept`, `loss`, `seed` and `threads` of `robust_fit`.

    Examples
    --------
    >>> from ncgfast.estimator import RobustRegressor
    >>> X, y = [[i] for i in range(8)], [0.1, 1.9, 4.1, 5.9, 8.1, 9.9, 12.1, -50]
    >>> RobustRegressor().fit(X, y).coef_.round(1)
    array([2.])
    """

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        loss: str = "tukey",
        random_state: Any = 0,
        threads: int | None = None,
    ) -> None:
        self.fit_intercept = fit_intercept
        self.loss = loss
        self.random_state = random_state
        self.threads = threads

    def fit(self, X: Any, y: Any) -> "RobustRegressor":
        y = validate_data(self, y=_plain("y", y), y_numeric=True)
        X = self._validate(X, reset=True, ensure_min_samples=2)
        seed = self.random_state
        if not isinstance(seed, (int, np.integer)):
            seed = check_random_state(seed).randint(2**31 - 1)
        fit = robust_fit(X, y, self.fit_intercept, seed, self.threads, loss=self.loss)
        self.result_, self.scale_ = fit, fit.scale
        self.coef_ = fit.params[fit.intercept :]
        self.intercept_ = float(fit.params[0]) if fit.intercept else 0.0
        self.outliers_ = np.isin(np.arange(len(y)), fit.outliers)
        return self

    def predict(self, X: Any) -> NDArray[np.float64]:
        check_is_fitted(self)
        return self.result_.predict(self._validate(X, reset=False))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R squared of the predictions, over all rows, outliers too."""
        return super().score(X, _plain("y", y), _plain("sample_weight", sample_weight))

    def _validate(self, X: Any, **checks: Any) -> Any:
        """scikit-learn notes a frame's names, but must not convert it: that loses its types."""
        frame = as_frame("X", X)
        refuse_too_wide("X", frame or X)
        if frame is None or frame.is_series:
            return validate_data(self, _plain("X", frame or X), **checks)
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
