"""`covariance=True`, against Hessians that are known in closed form."""

import likelihoods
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


@pytest.mark.parametrize("with_jac", [True, False])
@pytest.mark.parametrize("seed", range(5))
def test_a_parabola_through_raw_years(seed, with_jac):
    years = np.arange(1975.0, 2025)
    X, y = np.vander(years, 3), 0.4 * (years - 1900) + np.random.default_rng(seed).normal(size=50)
    run = solve(lambda b: (np.sum((X @ b - y) ** 2) / 2, (X @ b - y) @ X), [0] * 3, with_jac)
    assert_allclose(run.stderr, np.linalg.norm(np.linalg.pinv(X), axis=1), rtol=0.02)


@pytest.mark.parametrize("family", likelihoods.FAMILIES)
def test_drawn_likelihoods(family):
    for seed in range(2000, 2004):
        problem = likelihoods.draw(family, seed)
        x0 = problem.answer + 0.3 * problem.stderr * (family != "parabola")
        run = minimize(problem.fun, x0, jac=problem.jac, bounds=problem.bounds, covariance=True)
        assert_allclose(run.stderr, problem.stderr, rtol=0.02)


@pytest.mark.parametrize("with_jac", [True, False])
@pytest.mark.parametrize("gap", [1e-2, 1e-5, 1e-7])
def test_a_variable_beside_its_bound_is_not_held(gap, with_jac):
    H = np.array([[2.0, 1], [1, 3]])
    run = solve(
        lambda x: (7 + x @ H @ x / 2, H @ x), [0, 0], with_jac, bounds=[(-gap, 9), (None, None)]
    )
    assert_allclose(run.covariance, np.linalg.inv(H), rtol=0.01)
    assert "standard error" not in run.message


@pytest.mark.parametrize("with_jac", [True, False])
def test_a_minimum_without_curvature_has_no_error(with_jac):
    run = solve(lambda x: (1 + x[0] ** 2 + x[1] ** 4, [2, 4 * x[1] ** 2] * x), [1, 0], with_jac)
    assert_allclose(run.stderr, [0.5**0.5, np.nan], rtol=0.01)


def test_the_message_says_why_an_error_is_missing():
    def cost(x, weight):
        return (x[0] - 1) ** 2 + weight * (x[1] - 1) ** 2

    weights, lows = np.array([1.0, 1, 0, 0]), np.array([[-9, -9], [2, -9], [-9, -9], [2, -9]])
    runs = ncgfast.minimize_batch(
        cost, [3, 3], data=weights, bounds=Bounds(lows, 9), covariance=True
    )
    assert ["on its bound" in message for message in runs.message] == [False, True, False, True]
    assert ["not determine" in message for message in runs.message] == [False, False, True, True]
    for weight, low, message in zip(weights, lows, runs.message, strict=True):
        run = minimize(cost, [3, 3], (weight,), bounds=Bounds(low, 9), covariance=True)
        assert run.message == message


def test_a_limit_that_cuts_the_measurement_short_leaves_the_success():
    calls = minimize(rosen, [-1.2, 1]).nfev
    run = minimize(rosen, [-1.2, 1], covariance=True, maxfun=calls + 3)
    assert run.success
    assert np.isnan(run.stderr).all()
    assert "could not be measured" in run.message
