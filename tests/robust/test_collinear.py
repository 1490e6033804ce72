"""The note on nearly collinear predictors."""

import pickle
from unittest.mock import Mock

import numpy as np
import pytest

from ncgfast import robust_fit


def named(fit):
    return [note.split(" are nearly")[0] for note in fit.notes if "collinear" in note]


def twins(gap):
    random = np.random.default_rng(0)
    X = random.normal(size=(300, 5))
    X[:, 3] = X[:, 1] - X[:, 4] + gap * X[:, 3]
    return X, X.sum(axis=1) + random.normal(size=300)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("gap", [0.2, 1e-2, 1e-5])
def test_the_note_follows_the_inflation_of_least_squares(gap, intercept):
    X, y = twins(gap)
    is_inflated = np.linalg.inv(np.corrcoef(X.T)).diagonal().max() > 1000
    y[:20] += 500
    fit = pickle.loads(pickle.dumps(robust_fit(X * [1, 1e6, 1, 1, 1e-6], y, intercept)))
    assert named(fit) == ["'x1', 'x3', 'x4'"] * int(is_inflated)
    assert ("collinear" in fit.summary()) == is_inflated


@pytest.mark.parametrize("constant", ["intercept", "ones", "all dummies"])
def test_years_and_dummies_get_no_note(constant):
    random = np.random.default_rng(1)
    for m in [30, 100, 400] * 10:
        groups = np.r_[np.arange(5), random.choice(5, m - 5, p=random.dirichlet(np.ones(5)))]
        first = {"intercept": np.empty((m, 0)), "ones": np.ones(m), "all dummies": groups == 0}
        years, sizes = random.integers(2000, 2020, m), random.lognormal(size=(m, 2))
        X = np.c_[years, sizes, first[constant], np.eye(5)[groups, 1:]]
        y = X.sum(axis=1) + random.standard_t(3, m)
        assert named(robust_fit(X, y, constant == "intercept")) == []


def test_the_note_is_made_when_it_is_first_read(monkeypatch):
    monkeypatch.setattr(np.linalg, "svd", svd := Mock(wraps=np.linalg.svd))
    X, y = twins(1e-3)
    fit = robust_fit(X, y)
    X[:] = 0
    assert svd.call_count == 0
    assert named(fit) == named(fit) == ["'x1', 'x3', 'x4'"]
    assert svd.call_count == 1
