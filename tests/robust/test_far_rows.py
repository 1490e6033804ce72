"""Columns that span many orders of magnitude: tiny tails are data, and fill values are not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import SplineTransformer

from ncgfast import robust_fit
from ncgfast.estimator import RobustRegressor

TIMES = np.linspace(0, 100, 200)[:, None]
PEAK = np.exp(-((TIMES[:, 0] - 50) ** 2) / 8)
SHAPES = {
    "peaks": lambda at, widths: np.exp(-(((TIMES - at) / widths) ** 2) / 2),
    "decays": lambda at, widths: np.exp(-TIMES / (widths[0] * np.array([0.3, 1, 3]))),
    "sigmoids": lambda at, widths: expit(10 * (TIMES - at) / widths),
    "splines": lambda at, widths: SplineTransformer(include_bias=False).fit_transform(
        TIMES ** widths[0]
    ),
    "dummies with rounding": lambda at, widths: (abs(TIMES - at) < 8) + 1e-17 * np.sin(TIMES * at),
}


@pytest.mark.parametrize("unit", [1e-20, 1, 1e6])
@pytest.mark.parametrize("shape", SHAPES)
def test_clean_data_on_tiny_tails_get_the_fit_of_least_squares(shape, unit):
    random = np.random.default_rng(0)
    for _ in range(6):
        X = SHAPES[shape](
            random.uniform(-8, 8, 3) + np.array([20, 50, 80]), random.uniform(0.3, 2, 3)
        )
        y = 1 + 5 * X.sum(axis=1) + random.standard_normal(200)
        fit = robust_fit(unit * X, y)
        assert_allclose(fit.fitted, LinearRegression().fit(X, y).predict(X), atol=1.5)
        assert fit.outliers.size == 0


def test_a_peak_among_spikes():
    y = 1 + 5 * PEAK + 0.1 * np.random.default_rng(0).standard_normal(200)
    y[::10] += 30
    fit = robust_fit(PEAK, y)
    assert_allclose(fit.params, [1, 5], atol=0.15)
    assert fit.outliers.tolist() == list(range(0, 200, 10))


@pytest.mark.parametrize("rows", [slice(None), slice(89, None), np.r_[:89, 178:442]])
def test_splines_of_the_diabetes_data(rows):
    X, y = (part[rows] for part in load_diabetes(return_X_y=True))
    X = SplineTransformer().fit_transform(X)
    plain = LinearRegression().fit(X, y).score(X, y)
    assert RobustRegressor().fit(X, y).score(X, y) > plain - 0.1


@pytest.mark.parametrize("columns", [[0], [1], [0, 1]])
@pytest.mark.parametrize(("unit", "fill"), [(1, 9.97e36), (1, 1e12), (1e12, -1e30), (1e-15, -9999)])
def test_fill_values_beside_a_peak_are_outliers(unit, fill, columns):
    random = np.random.default_rng(0)
    X = np.column_stack([random.standard_normal(200), PEAK])
    y = X @ [2, 5] + 0.1 * random.standard_normal(200)
    X *= unit
    X[:3, columns] = fill
    fit = robust_fit(X, y)
    assert_allclose(fit.params[1:] * unit, [2, 5], atol=0.15)
    assert fit.outliers.tolist() == [0, 1, 2]


def test_fill_values_are_outliers_in_a_column_that_explains_nothing():
    x, y = np.random.default_rng(0).standard_normal((2, 100))
    x[:20] = 9.97e36
    assert robust_fit(x, y).outliers.tolist() == list(range(20))


def test_a_row_with_a_fill_value_has_no_leverage():
    x, y = np.random.default_rng(0).standard_normal((2, 100))
    x[7] = 9.97e36
    assert np.flatnonzero(np.isnan(robust_fit(x, y).leverages)).tolist() == [7]
