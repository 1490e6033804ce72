import numpy as np
import plain_ncg
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, lsq_linear, rosen, rosen_der

import ncgfast
from ncgfast import Status, minimize


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("n", [3, 25])
@pytest.mark.parametrize("options", [{"jac": True}, {"jac": True, "memory": 0}, {}], ids=str)
def test_least_squares_match_an_active_set_method(seed, n, options):
    random = np.random.default_rng(seed)
    A, b = random.standard_normal((2 * n, n)), 3 * random.standard_normal(2 * n)
    low, high = random.choice([-np.inf, -0.2, 0], n), random.choice([np.inf, 0.3, 1e-7], n)

    def fun(x):
        assert ((low <= x) & (x <= high)).all()
        value = np.sum((A @ x - b) ** 2)
        return (value, 2 * (A @ x - b) @ A) if options else value

    run = minimize(fun, random.standard_normal(n), bounds=Bounds(low, high), **options)
    assert run.success
    assert_allclose(run.x, lsq_linear(A, b, (low, high), "bvls").x, atol=1e-5)
    assert_allclose(run.jac, 2 * (A @ run.x - b) @ A, atol=1e-3)
    assert run.gnorm < 1e-4


@pytest.mark.parametrize("jac", [rosen_der, None])
def test_forms_of_bounds_and_a_fixed_variable(jac):
    pairs = [(None, 0.5), (0.2, 0.2), (-np.inf, None)]
    box = Bounds([-np.inf, 0.2, -np.inf], [0.5, 0.2, np.inf])
    expected = scipy.optimize.minimize(rosen, [3, 3, 3], jac=rosen_der, bounds=box, tol=1e-14)
    for bounds in pairs, box, np.c_[box.lb, box.ub], zip(box.lb, box.ub, strict=True):
        run = minimize(rosen, [3, 3, 3], jac=jac, bounds=bounds)
        assert run.success
        assert_allclose(run.x, expected.x, atol=1e-6)
    run = minimize(rosen, [0, 0], jac=jac, bounds=Bounds(2, 2))
    assert (run.success, run.fun, run.gnorm) == (True, 401, 0)


@pytest.mark.parametrize("jac", [lambda x: 1.5 * np.sqrt(x) + 1, None])
def test_a_minimum_on_the_edge_of_the_domain(jac):
    with np.errstate(invalid="raise"):
        run = minimize(lambda x: np.sum(x**1.5 + x), [1, 2], jac=jac, bounds=Bounds(0))
    assert run.success
    assert_array_equal(run.x, 0)


def test_a_diagnosis_stays_within_the_bounds():
    def fun(x):
        assert abs(x).max() <= 1
        return x @ x, -x

    run = minimize(fun, [0.9999, 0.5], jac=True, bounds=Bounds(-1, 1))
    assert run.status == Status.LINE_SEARCH_FAILED
    assert abs(run.x).max() <= 1


@pytest.mark.parametrize("shape", [(40, 4), (9000, 6)])
def test_compiled_losses_alone_and_in_a_batch(shape):
    A, b = ncgfast.make_regression(*shape, count=3)
    x0, high = np.zeros(shape[1]), np.outer([0.1, 0.5, 9], np.ones(shape[1]))
    runs = ncgfast.minimize_batch(ncgfast.Tukey(A, b, scale=30), x0, bounds=Bounds(-1, high))
    assert runs.success.all()
    for i in range(3):
        bounds = Bounds(-1, high[i])
        lone = minimize(ncgfast.Tukey(A[i], b[i], scale=30), x0, bounds=bounds)
        assert_array_equal(lone.x, runs.x[i])
        fun = plain_ncg.loss("Tukey", A[i], b[i], 30)
        peer = scipy.optimize.minimize(fun, x0, jac=True, bounds=bounds, tol=1e-14)
        assert lone.fun == pytest.approx(peer.fun, abs=1e-6)
    assert minimize(ncgfast.Tukey(A[0], b[0] + 1e4), x0, bounds=bounds).status == Status.FLAT


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": [(0, 1), (2, 1)]}, "variable 1 leave it no value"),
        ({"bounds": [(0, 1), (np.nan, 1)]}, "variable 1"),
        ({"bounds": [(0, 1)] * 3}, r"shape \(3,\), but x has shape \(2,\)"),
        ({"bounds": (0, 1)}, "pair for each variable"),
        ({"bounds": [(0, 1)] * 2, "method": "restarted"}, "bounds need"),
    ],
)
def test_bad_bounds_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        minimize(pytest.fail, [0, 0], **options)


def test_infinite_bounds_are_none():
    options = {"jac": rosen_der, "method": "restarted", "maxiter": 9}
    run = minimize(rosen, [0, 0], bounds=[(None, np.inf)] * 2, **options)
    assert_array_equal(run.x, minimize(rosen, [0, 0], **options).x)


def test_fixed_variables_need_no_probes():
    run = ncgfast.minimize(lambda x: x @ x, [3, 4], bounds=[(1, 1), (2, 2)])
    assert (run.success, run.fun) == (True, 5)
    assert run.nfev <= 3
