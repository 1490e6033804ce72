"""`covariance=True`, against Hessians that are known in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, rosen
from scipy.special import expit

import ncgfast
from ncgfast import minimize


def logistic(n, units=1.0):
    """A negative log-likelihood with its gradient, and the inverse of its Hessian."""
    random = np.random.default_rng(n)
    X = random.standard_normal((40 * n, n)) + random.standard_normal((40 * n, 1))
    y = random.random(40 * n) < expit(X @ random.standard_normal(n) / n)
    X = X / units

    def both(b):
        return np.sum(np.logaddexp(0, X @ b) - y * (X @ b)), (expit(X @ b) - y) @ X

    def inverse_hessian(b):
        scaled = X * units
        weights = expit(X @ b) * expit(-X @ b)
        return np.linalg.inv(scaled.T * weights @ scaled) * np.outer(*[units * np.ones(n)] * 2)

    return both, inverse_hessian


def solve(both, x0, with_jac, **options):
    fun = both if with_jac else lambda x: both(x)[0]
    return minimize(fun, x0, jac=with_jac, covariance=True, **options)


@pytest.mark.parametrize("with_jac", [True, False])
@pytest.mark.parametrize("decades", [0, 6])
@pytest.mark.parametrize("n", [1, 4, 30])
def test_it_is_the_inverse_hessian_in_any_units(n, decades, with_jac):
    both, inverse_hessian = logistic(n, 10 ** (decades * np.linspace(-1, 1, n)))
    run = solve(both, np.zeros(n), with_jac)
    expected = inverse_hessian(run.x)
    errors = np.sqrt(np.diag(expected))
    assert_allclose(run.stderr, errors, rtol=1e-3)
    assert abs((run.covariance - expected) / np.outer(errors, errors)).max() < 2e-3


@pytest.mark.parametrize("with_jac", [True, False])
@pytest.mark.parametrize("options", [{"gtol": 1e-2}, {"ftol": 1e-8}, {"memory": 0}], ids=str)
def test_with_other_options(options, with_jac):
    both, inverse_hessian = logistic(5)
    run = solve(both, np.zeros(5), with_jac, **options)
    assert_allclose(run.stderr**2, np.diag(inverse_hessian(run.x)), rtol=1e-2)
    plain = minimize(
        both if with_jac else lambda x: both(x)[0], np.zeros(5), jac=with_jac, **options
    )
    assert_array_equal(run.x, plain.x)


@pytest.mark.parametrize("with_jac", [True, False])
def test_a_line_through_raw_years(with_jac):
    X = np.vander(np.arange(1990.0, 2020), 2)
    y = X @ [0.3, -500] + np.random.default_rng(0).standard_normal(30)
    run = solve(lambda b: (np.sum((X @ b - y) ** 2) / 2, (X @ b - y) @ X), [0, 0], with_jac)
    assert_allclose(run.covariance, np.linalg.inv(X.T @ X), rtol=1e-2)


@pytest.mark.parametrize("with_jac", [True, False])
def test_held_unused_and_redundant_variables_get_nan(with_jac):
    both, inverse_hessian = logistic(4)
    merge = np.eye(4, 6)
    merge[3, 4] = 2  # x3 and x4 matter only in a sum, and x5 not at all

    def extended(x):
        value, gradient = both(merge @ x)
        return value, gradient @ merge

    run = solve(extended, np.zeros(6), with_jac, bounds=Bounds([2, *[-np.inf] * 5]))
    assert run.success
    assert np.isnan(run.stderr).tolist() == [True, False, False, True, True, True]
    free = np.linalg.inv(np.linalg.inv(inverse_hessian(merge @ run.x))[1:, 1:])
    assert_allclose(run.covariance[1:3, 1:3], free[:2, :2], rtol=1e-2)


def test_a_failure_has_none():
    assert np.isnan(minimize(rosen, [-1.2, 1], maxiter=3, covariance=True).covariance).all()


def test_a_batch_gives_the_errors_of_each_mean_and_spread():
    samples = np.random.default_rng(0).normal(5e6, 2e3, (50, 40))

    def cost(p, rows):
        return 40 * np.log(abs(p[:, 1])) + np.sum((rows - p[:, :1]) ** 2, 1) / (2 * p[:, 1] ** 2)

    runs = ncgfast.minimize_batch(cost, [5e6, 1e3], vectorized=True, data=samples, covariance=True)
    assert runs.covariance.shape == (50, 2, 2)
    assert_allclose(runs.stderr, samples.std(1)[:, None] / np.sqrt([40, 80]), rtol=1e-3)


@pytest.mark.parametrize(
    ("fun", "n", "options", "words"),
    [
        (rosen, 201, {}, "up to 200 variables"),
        (rosen, 2, {"method": "restarted"}, 'method="auto"'),
        (ncgfast.Tukey(*ncgfast.make_regression(10, 2)), 2, {}, "robust_fit"),
    ],
)
def test_refusals(fun, n, options, words):
    with pytest.raises(ValueError, match=words):
        minimize(fun, np.zeros(n), covariance=True, **options)
