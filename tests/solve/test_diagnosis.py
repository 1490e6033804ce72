"""A failure must name its own cause, and no other."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from ncgfast import minimize

STARTS = np.random.default_rng(0).uniform(-2, 2, (8, 5))
CAUSES = ("rounding is the limit", "kink", "gradient disagrees with f", "Armijo", "underflows")


def causes(run):
    """Without a diagnosis, the message of a failed search names the first three."""
    return [cause for cause in CAUSES if cause in run.message]


@pytest.mark.parametrize("method", ["auto", "restarted"])
@pytest.mark.parametrize("norm", [1, 2, np.inf])
@pytest.mark.parametrize("wave", [0, 1])
def test_a_right_gradient_is_not_blamed(method, norm, wave):
    def fun(x):
        return rosen(x) + wave * np.cos(x).sum(), rosen_der(x) - wave * np.sin(x)

    options = {"jac": True, "gtol": 0, "norm": norm, "method": method, "maxiter": 10**5}
    starts = STARTS if wave or method == "auto" else STARTS[:1]
    runs = [minimize(fun, x0, **options) for x0 in starts]
    assert any(run.gnorm > 0 for run in runs)
    for run in runs:
        gradient = fun(run.x)[1]
        assert np.linalg.norm(gradient) < 1e-3
        assert run.success == (not gradient.any())
        assert causes(run) == ([] if run.success else ["rounding is the limit"])


def test_cancellation_in_f_is_rounding():
    def fun(x):
        return rosen(x) + 3 - 3, rosen_der(x)

    run = minimize(fun, [-1.2, 1], jac=True, gtol=0, method="restarted")
    assert causes(run) == ["rounding is the limit"]


@pytest.mark.parametrize("error", [1e-3, 0.1])
def test_a_slightly_wrong_gradient(error):
    run = minimize(rosen, [-1.2, 1], jac=lambda x: rosen_der(x) + error)
    assert causes(run) == ["gradient disagrees with f"]


@pytest.mark.parametrize(
    ("scale", "method", "words"), [(1e-18, "restarted", "Armijo"), (1e-170, "auto", "underflows")]
)
def test_a_tiny_f(scale, method, words):
    def fun(x):
        return scale * (x @ x), 2 * scale * x

    run = minimize(fun, [1, 2], jac=True, gtol=0, method=method)
    assert causes(run) == ["rounding is the limit", words]


def test_a_kink_that_allows_tiny_steps_ends_soon():
    def fun(x):
        t = x - 1e3
        return abs(t).sum() + ((t - 0.3) ** 2).sum(), np.sign(t) + 2 * (t - 0.3)

    for x0 in [[1000.8, 1000.2], *(1e3 + STARTS)]:
        run = minimize(fun, x0, jac=True)
        assert causes(run) == ["kink"]
        assert run.nfev < 10_000
