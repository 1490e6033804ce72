import gc
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator

from ncgfast import minimize


@pytest.mark.parametrize("units", [[1, 1], [1e-6, 1e3]])
def test_it_nears_the_inverse_of_a_quadratic(units):
    H = np.array([[3.0, 1], [1, 2]])
    scaled = H / np.outer(units, units)
    run = minimize(
        lambda x: (x @ scaled @ x / 2 + 1, scaled @ x), np.multiply([1, 3], units), jac=True
    )
    assert isinstance(run.hess_inv, LinearOperator)
    dense = run.hess_inv.todense()
    assert_allclose(dense / np.outer(units, units), np.linalg.inv(H), atol=0.03)
    assert_allclose(run.hess_inv @ [1, 2], dense @ [1, 2])
    assert_allclose(dense @ run.hess_inv.yk[-1], run.hess_inv.sk[-1], rtol=1e-6)
    assert_array_equal(np.diag(run.hess_inv), np.diag(dense))
    assert_array_equal(pickle.loads(pickle.dumps(run)).hess_inv.todense(), dense)


def test_it_outlives_the_run():
    def fit(units):
        return minimize(lambda x: np.sum((x / units - [1, 2]) ** 2) + 1, 3 * units).hess_inv

    units = np.array([1e-6, 1e3])
    expected, kept = fit(units).todense(), fit(units)
    gc.collect()
    fit(units[::-1])  # which may be given the memory of that run
    assert_array_equal(kept.todense(), expected)


def test_without_a_step_or_without_memory():
    assert_array_equal(minimize(lambda x: x @ x, [0, 0], gtol=1).hess_inv.todense(), np.eye(2))
    assert "hess_inv" not in minimize(lambda x: x @ x, [1, 2], memory=0)
