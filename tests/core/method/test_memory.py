from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize, rosen, rosen_der
from scipy.special import expit

import ncgfast


def plain_directions(points, fun, jac, memory, base):
    """-H g at each point after the first, by the textbook's two loops."""
    pairs, diagonal, misfit = [], np.ones(len(points[0])), 0
    for count, (old, x) in enumerate(pairwise(points[:-1]), 1):
        s, y = x - old, jac(x) - jac(old)
        at_end = (6 * (fun(old) - fun(x)) + (4 * jac(x) + 2 * jac(old)) @ s) / (s @ y)
        if fun(old) - fun(x) > 1e-7 * fun(x):
            y *= np.clip(at_end, 0.2, 2)
        pairs = [*pairs, (s, y)][-memory:]
        sBs, yMy = s**2 @ diagonal, y**2 @ (1 / diagonal)
        misfit = 0.9 * misfit + 0.1 * np.log(sBs * yMy / (s @ s) / (y @ y))
        of_y, of_s = y**2 / diagonal / yMy, s**2 * diagonal / sBs
        pace = len(s) / (1 + count / 30) ** 3
        diagonal = diagonal * yMy / (s @ y) * np.sqrt((1 + pace * of_y) / (1 + pace * of_s))
        M = base if base is not None else 1 / diagonal if misfit < -0.5 else 1
        d, alphas = -jac(x), []
        for u, v in reversed(pairs):
            alphas.append(u @ d / (u @ v))
            d = d - alphas[-1] * v
        d = M * d * (s @ y) / np.sum(M * y**2)
        for u, v in pairs:
            d = d + (alphas.pop() - v @ d / (u @ v)) * u
        yield d, misfit < -0.5


@pytest.mark.parametrize(("n", "memory"), [(12, 1), (3, 2), (5, 9), (30, 4), (2500, 11)])
@pytest.mark.parametrize("preconditioned", [False, True])
def test_directions_match_the_two_loop_recursion(n, memory, preconditioned):
    scales = np.geomspace(1, 300, n)
    base = 1 / scales if preconditioned else None

    def fun(x):
        return rosen(scales * x)

    def jac(x):
        return scales * rosen_der(scales * x)

    points = [np.random.default_rng(0).uniform(-2, 0, n) / scales]
    options = {
        "method": "restarted",
        "memory": memory,
        "preconditioner": base,
        "maxiter": 50,
        "history": True,
    }
    run = ncgfast.minimize(fun, points[0], jac=jac, callback=points.append, **options)
    expected, used_diagonal = zip(*plain_directions(points, fun, jac, memory, base), strict=True)
    directions = np.diff(points, axis=0) / run.history.step[:, None]
    assert_allclose(directions[1:] * scales, expected * scales, rtol=1e-5, atol=1e-7)
    assert preconditioned or any(used_diagonal)


def test_raw_columns_cost_a_fraction_of_l_bfgs_b():
    random = np.random.default_rng(0)
    X = random.standard_normal((250, 50)) * np.geomspace(0.1, 30, 50)

    def logistic(x):
        return np.logaddexp(0, -X @ x).sum(), -expit(-X @ x) @ X

    ours = ncgfast.minimize(logistic, np.zeros(50), jac=True, gtol=1e-4)
    theirs = minimize(logistic, np.zeros(50), jac=True, method="L-BFGS-B", options={"ftol": 0})
    assert ours.success
    assert ours.fun == pytest.approx(theirs.fun, rel=1e-8)
    assert ours.nfev < theirs.nfev / 4
