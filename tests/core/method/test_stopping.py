import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der

import ncgfast
from ncgfast import Status, minimize

START = [-1.2, 1.0, 0.5]


@pytest.mark.parametrize("method", ["auto", "restarted"])
@pytest.mark.parametrize("jac", [True, rosen_der, None])
def test_maxfun_is_never_passed(method, jac):
    for maxfun in range(1, 30):
        seen = []

        def fun(x, seen=seen):
            seen.append(rosen(x))
            return (seen[-1], rosen_der(x)) if jac is True else seen[-1]

        run = minimize(fun, START, jac=jac, method=method, maxfun=maxfun, history=True)
        assert (run.status, run.success) == (Status.OUT_OF_EVALUATIONS, False)
        assert run.nfev == len(seen) <= maxfun
        assert run.fun == rosen(run.x) == pytest.approx(min(seen), rel=0 if jac else 1e-4, abs=0)
        if jac:
            assert_allclose(run.jac, rosen_der(run.x))


def test_limits_on_a_compiled_loss():
    loss, x0 = ncgfast.SmoothedBiweight(*ncgfast.make_regression()), np.zeros(30)
    run = minimize(loss, x0, maxfun=20)
    assert run.status == Status.OUT_OF_EVALUATIONS
    assert run.fun == loss(run.x) < loss(x0)
    assert minimize(loss, x0, maxtime=0).status == Status.OUT_OF_TIME


def test_maxtime():
    run = minimize(rosen, START, jac=rosen_der, maxtime=0)
    assert (run.status, run.fun) == (Status.OUT_OF_TIME, rosen(START))
    assert minimize(rosen, START, jac=rosen_der, maxtime=500).success


@pytest.mark.parametrize("method", ["auto", "restarted"])
def test_ftol_and_xtol(method):
    def fun(x):
        return rosen(x) + 1, rosen_der(x)

    run = minimize(fun, START, jac=True, method=method, ftol=1e-3, history=True)
    shares = -np.diff(run.history.fun) / run.history.fun[1:]
    assert run.success and "ftol" in run.message
    assert shares[-1] <= 1e-3 < shares[:-1].min()
    points = []
    run = minimize(fun, START, jac=True, method=method, xtol=1e-3, callback=points.append)
    assert run.success and "xtol" in run.message
    assert abs(points[-1] - points[-2]).max() <= 1e-3 * max(1, abs(run.x).max())


def test_no_time_at_all_still_gives_f_at_x0_without_a_gradient():
    run = minimize(rosen, START, method="restarted", maxtime=0)
    assert (run.status, run.fun) == (Status.OUT_OF_TIME, rosen(START))


def test_without_units_xtol_is_a_share_of_the_largest_variable():
    points, centre = [], np.array([1e3, 0])
    options = {"method": "restarted", "gtol": 0, "xtol": 1e-6, "callback": points.append}
    run = minimize(lambda x: rosen(x - centre + 1), centre - 2, **options)
    steps = abs(np.diff(points, axis=0)).max(axis=1)
    assert "xtol" in run.message
    assert steps[-1] <= 1e-3 < steps[:-1].min()
