"""A failure must name its own cause, and no other."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from ncgfast import Tukey, minimize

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


def noisy(x):
    return (x - 1) @ (x - 1) + 1 + 1e-7 * np.sin(1e13 * x).sum()


@pytest.mark.parametrize(
    ("fun", "x0", "options", "words"),
    [
        (np.sum, [1], {"jac": lambda x: [1e200]}, "squared norm is not finite at x0: it overflows"),
        (
            lambda x: x[0] if x[0] >= 1 else np.nan,
            [2.3],
            {"jac": np.ones_like, "method": "restarted"},
            "f is not finite just downhill of x",
        ),
        (
            lambda x: x[0] + 5 * (x[0] < 1),
            [2.3],
            {"jac": np.ones_like, "method": "restarted"},
            "it has a kink or a jump",
        ),
        (
            noisy,
            [3, -2],
            {"jac": lambda x: 2 * (x - 1) + 1e-9 * np.sin(1e13 * x), "gtol": 0},
            "f has noise of about",
        ),
        (np.sum, [1, 2], {"jac": np.negative, "method": "restarted", "maxfun": 400}, "Check jac"),
        (
            Tukey([[1e-10]], [1]),
            [0],
            {"gtol": 0, "method": "restarted"},
            "rounding is the limit for Armijo's search",
        ),
    ],
    ids=["overflow", "edge", "jump", "noise", "few calls left", "short steps on a loss"],
)
def test_each_cause_has_its_message(fun, x0, options, words):
    run = minimize(fun, x0, **options)
    assert not run.success
    assert words in run.message


def test_a_lower_point_that_the_diagnosis_sees_is_returned():
    run = minimize(lambda x: x @ x, [1, 2], jac=lambda x: -2 * x, method="restarted")
    assert run.fun == run.x @ run.x < 4.99
    assert run.jac == pytest.approx(-2 * run.x)
