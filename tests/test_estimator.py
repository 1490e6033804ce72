import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    OneHotEncoder,
    PolynomialFeatures,
    SplineTransformer,
    StandardScaler,
)
from sklearn.utils.estimator_checks import parametrize_with_checks

from ncgfast import robust_fit
from ncgfast.estimator import RobustRegressor


@pytest.mark.filterwarnings("ignore:exact fit")
@parametrize_with_checks([RobustRegressor()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_pipeline_and_grid_search():
    random = np.random.default_rng(0)
    X = random.standard_normal((150, 2))
    y = X @ [1, 2] + random.standard_normal(150) / 10 + 50 * (np.arange(150) % 10 == 0)
    grid = {"robustregressor__loss": ["tukey", "biweight"]}
    search = GridSearchCV(make_pipeline(StandardScaler(), RobustRegressor()), grid).fit(X, y)
    assert search.predict([[1, 1]]) == pytest.approx(3, abs=0.1)


COLUMNS = {"a": [0.0, 1, 2, 3, 4, 5, 6, 7], "b": [3, 1, 4, 1, 5, 9, 2, 6]}
X = np.column_stack([*COLUMNS.values()])
Y = X @ [1, 2] + [0.1, -0.2, 0.05, 0.15, -0.1, 0.3, -0.25, 0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch])
def test_frames_keep_their_names(make):
    model = RobustRegressor().fit(make(COLUMNS), make({"y": Y})["y"])
    assert list(model.feature_names_in_) == model.result_.names[1:] == ["a", "b"]
    assert model.predict(make(COLUMNS)) == pytest.approx(X @ [1, 2], abs=0.3)
    with pytest.raises(ValueError, match="other"):
        model.predict(make({"a": [1], "other": [2]}))


def test_masked_values_are_refused():
    model = RobustRegressor().fit(X, Y)
    hidden_X, hidden_y = np.ma.masked_equal(X, 9), np.ma.masked_greater(Y, 20)
    for method, *arguments in [
        (model.fit, hidden_X, Y),
        (model.fit, list(hidden_X), Y),
        (model.fit, X, hidden_y),
        (model.fit, X, list(hidden_y)),
        (model.predict, hidden_X),
        (model.predict, list(hidden_X)),
        (model.score, X, hidden_y),
        (model.score, X, Y, hidden_y),
    ]:
        with pytest.raises(ValueError, match="masked"):
            method(*arguments)


@pytest.mark.parametrize(
    "expand", [PolynomialFeatures(), SplineTransformer(), OneHotEncoder(handle_unknown="ignore")]
)
def test_dependent_columns_and_a_fold_without_the_rare_value(expand):
    random = np.random.default_rng(0)
    X = random.integers(6, size=(300, 2)).astype(float)
    X[0, 0] = 6
    y = (X**2).sum(axis=1) + random.standard_normal(300)
    assert cross_val_score(make_pipeline(expand, RobustRegressor()), X, y).min() > 0.8


def test_weights_and_several_outputs():
    outputs, weights = np.column_stack([Y, 3 - Y[::-1]]), np.arange(1, 9)
    model = RobustRegressor().fit(X, outputs, sample_weight=weights)
    assert model.outliers_.shape == model.predict(X).shape == (8, 2)
    for j in 0, 1:
        fit = robust_fit(X, outputs[:, j], weights=weights)
        assert [model.intercept_[j], *model.coef_[j]] == fit.params.tolist()
