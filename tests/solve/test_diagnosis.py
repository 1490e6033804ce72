"""A failure must name its own cause, and no other."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der
from scipy.sparse import csr_array

import ncgfast
from ncgfast import Status, minimize

STARTS = np.random.default_rng(0).uniform(-2, 2, (8, 5))


@pytest.mark.parametrize("method", ["auto", "restarted"])
@pytest.mark.parametrize("norm", [1, 2, np.inf])
@pytest.mark.parametrize("wave", [0, 1])
def test_a_right_gradient_is_not_blamed(method, norm, wave):
    def fun(x):
        return rosen(x) + wave * np.cos(x).sum(), rosen_der(x) - wave * np.sin(x)

    for x0 in STARTS[: 8 if wave or method == "auto" else 1]:
        run = minimize(fun, x0, jac=True, gtol=0, norm=norm, method=method, maxiter=10**5)
        assert run.success or "rounding is the limit" in run.message


def test_cancellation_in_f_is_rounding():
    def fun(x):
        return rosen(x) + 3 - 3, rosen_der(x)

    run = minimize(fun, [-1.2, 1], jac=True, gtol=0, method="restarted")
    assert "rounding is the limit" in run.message


@pytest.mark.parametrize("error", [1e-3, 0.1])
def test_a_slightly_wrong_gradient(error):
    run = minimize(rosen, [-1.2, 1], jac=lambda x: rosen_der(x) + error)
    assert "gradient disagrees with f" in run.message


@pytest.mark.parametrize(
    ("scale", "method", "words"), [(1e-18, "restarted", "Armijo"), (1e-170, "auto", "underflows")]
)
def test_a_tiny_f(scale, method, words):
    def fun(x):
        return scale * (x @ x), 2 * scale * x

    assert words in minimize(fun, [1, 2], jac=True, gtol=0, method=method).message


def test_a_kink_that_allows_tiny_steps_ends_soon():
    def fun(x):
        t = x - 1e3
        return abs(t).sum() + ((t - 0.3) ** 2).sum(), np.sign(t) + 2 * (t - 0.3)

    for x0 in [[1000.8, 1000.2], *(1e3 + STARTS)]:
        run = minimize(fun, x0, jac=True)
        assert "kink" in run.message
        assert run.nfev < 10_000


@pytest.mark.parametrize("m", [4, 5000])
@pytest.mark.parametrize("sparse", [False, True])
def test_a_row_of_zeros_is_no_fit(m, sparse):
    A = np.arange(m)[:, None] * 1.0
    loss = ncgfast.Tukey(csr_array(A) if sparse else A, 100 * A[:, 0])
    assert minimize(loss, [0]).status == Status.FLAT
    assert minimize(loss, [100]).success


@pytest.mark.parametrize("scale", [1e-149, 1e-80, 1e140])
def test_auto_copes_with_extreme_units_of_b(scale):
    A, b = ncgfast.make_regression(100, 4)
    runs = [
        minimize(ncgfast.Tukey(A, b * s, scale=s), np.zeros(4), gtol=0, rtol=1e-6)
        for s in (1, scale)
    ]
    assert runs[1].success
    assert runs[1].x / scale == pytest.approx(runs[0].x, rel=1e-4)
