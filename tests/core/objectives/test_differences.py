"""Without jac, success must mean that the true gradient is small."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen

from ncgfast import Status, minimize

START = [-1.2, 1.0]


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: np.float32(rosen(x) + 100),
        lambda x: (1e12 + rosen(x)) - 1e12,
        lambda x: round(rosen(x), 4),
    ],
)
@pytest.mark.parametrize("gtol", [None, 1e-5])
def test_a_coarse_f_gets_close_but_meets_no_gtol(fun, gtol):
    run = minimize(fun, START, gtol=gtol)
    assert run.success == (gtol is None)
    assert rosen(run.x) < 1e-3
    assert run.nfev < 20_000


@pytest.mark.parametrize(("centre", "width"), [(1e5, 1), (1.7e9, 1), (0, 1e-6), (1, 1e-9)])
@pytest.mark.parametrize("shape", [lambda t: np.exp(t) - t, lambda t: -np.exp(-t * t)])
def test_features_narrower_than_the_usual_step(centre, width, shape):
    with np.errstate(over="ignore"):
        run = minimize(
            lambda x: shape((x[0] - centre) / width), centre + 0.7 * width, gtol=1e-4 / width
        )
    assert run.success
    assert abs(run.x[0] - centre) < 2e-4 * width


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: x[0] ** 2,
        lambda x: np.sum(x**4),
        lambda x: 1 + np.sum(np.maximum(abs(x) - 1, 0) ** 2),
    ],
)
@pytest.mark.parametrize("x0", [[0, 0], [0.99, 2]])
def test_a_truly_flat_minimum_is_a_success(fun, x0):
    run = minimize(fun, x0)
    assert run.success
    assert run.fun == pytest.approx(fun(np.zeros(2)), abs=1e-6)


def test_no_lower_bound_is_no_success():
    for x0 in np.random.default_rng(0).standard_normal((10, 2)):
        assert minimize(lambda x: x.sum() + (x[0] - x[1]) ** 2, x0).status == Status.UNBOUNDED
    assert not minimize(lambda x: np.log(x @ x), [1, 2]).success


def test_three_point_is_central_from_the_start():
    run = minimize(lambda x: np.exp(x).sum(), START, jac="3-point", maxiter=0)
    assert_allclose(run.jac, np.exp(START), rtol=1e-9)
