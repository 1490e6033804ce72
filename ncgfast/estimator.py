"""`robust_fit` as a scikit-learn regressor."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast._extras import require
from ncgfast.robust import robust_fit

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
        columns, y = validate_data(self, X, y, y_numeric=True, ensure_min_samples=2)
        seed = self.random_state
        if not isinstance(seed, (int, np.integer)):
            seed = check_random_state(seed).randint(2**31 - 1)
        if hasattr(self, "feature_names_in_") and hasattr(X, "astype"):
            columns = X.astype(float)  # keeps the names
        fit = robust_fit(columns, y, self.fit_intercept, seed, self.threads, loss=self.loss)
        self.result_, self.scale_ = fit, fit.scale
        self.coef_ = fit.params[fit.intercept :]
        self.intercept_ = float(fit.params[0]) if fit.intercept else 0.0
        self.outliers_ = np.isin(np.arange(len(y)), fit.outliers)
        return self

    def predict(self, X: Any) -> NDArray[np.float64]:
        check_is_fitted(self)
        return self.result_.predict(validate_data(self, X, reset=False))
