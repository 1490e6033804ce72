import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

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
