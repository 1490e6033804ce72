"""The user's model, unchanged: many curves at once if that is right, and else one by one."""

import math
import warnings
from functools import partial

import jax
import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ncgfast
from ncgfast import curve_fit

curve_fit_batch = partial(ncgfast.curve_fit_batch, trace=False)
T = np.linspace(0, 4, 24)
TRUTH = np.random.default_rng(0).uniform([2, 0.5], [5, 1.5], (40, 2))
Y = TRUTH[:, :1] * np.exp(-T / TRUTH[:, 1:]) + np.random.default_rng(1).normal(0, 0.02, (40, 24))
BLUR = np.exp(-(np.subtract.outer(T, T) ** 2) * 50)


def decay(t, height, tau):
    return height * np.exp(-t / tau)


def normalised(t, height, tau):
    shape = np.exp(-t / tau)
    return 6 * height * shape / shape.sum()


def guarded(t, height, tau):
    """It mixes curves only once some fit has gone far from its start."""
    return decay(t, height, tau) if np.all(height < 4) else decay(t, np.max(height), tau)


def assert_lone_answers(f, xdata, fits):
    for y, params in list(zip(Y, fits.params, strict=True))[::4]:
        assert_allclose(params, curve_fit(f, xdata, y, [3, 1]).params, rtol=1e-5)


@pytest.mark.parametrize(
    "f, xdata",
    [
        (decay, T),
        (decay, pd.Series(T)),
        (lambda _, a, b: decay(T, a, b), None),
        (lambda x, a, b: decay(x[0] + x[1], a, b), (T / 2, T / 2)),
        (lambda x, a, b: decay(x[:, 0] + x[:, 1], a, b), np.column_stack([T / 2, T / 2])),
        (lambda x, a, b: decay(x["t"] * x["unit"], a, b), {"t": T, "unit": 1.0}),
        (lambda x, a, b: decay(x.t + 0 * x["t"], a, b), pd.DataFrame({"t": T})),
        (lambda t, a, b: BLUR @ decay(t, a, b), T),
        (lambda t, a, b: np.where(t < b, a, decay(t - b, a, b)) / 2, T + 2),
    ],
)
def test_models_that_broadcast(f, xdata):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fits = curve_fit_batch(f, xdata, Y, [3, 1])
    assert_lone_answers(f, xdata, fits)


@pytest.mark.parametrize(
    "f",
    [
        normalised,
        guarded,
        lambda t, a, b: decay(t, a, np.max(b)),
        lambda t, a, b: decay(t, a, max(b, 0.1)),
        lambda t, a, b: decay(t, a, b) if b > 0 else 0 * t,
        lambda t, a, b: math.exp(math.log(a)) * np.exp(-t / b),
        lambda t, a, b: np.convolve(decay(t, a, b), [0.1, 0.8, 0.1], "same"),
    ],
)
def test_models_that_do_not(f):
    with pytest.warns(RuntimeWarning, match="curve by curve.*np.where for if"):
        fits = curve_fit_batch(f, T, Y, [3, 1])
    assert_lone_answers(f, T, fits)


def test_an_error_of_the_model_stops_the_curves_that_cannot_avoid_it():
    def broken(t, height, tau):
        if np.any(height > 4):
            raise KeyError("too high")
        return decay(t, height, tau)

    fits = curve_fit_batch(broken, T, Y, [3, 1])
    assert fits.success[TRUTH[:, 0] < 3.95].all()
    assert set(fits.message[TRUTH[:, 0] > 4.05]) == {
        "the model raised an exception: KeyError: 'too high'"
    }
    with pytest.raises(KeyError, match="too high"):
        curve_fit_batch(broken, T, Y[TRUTH[:, 0] > 4.05], [3, 1])


def test_a_start_outside_the_models_domain_fails_only_its_own_curve():
    with pytest.warns(RuntimeWarning, match="curve by curve"):
        fits = curve_fit_batch(
            lambda t, a, b: decay(t, a, math.sqrt(b)), T, Y[:2], [[3, -1], [3, 1]]
        )
    assert fits.success.tolist() == [False, True]


def test_a_jitted_function_sees_few_shapes():
    shapes = set()

    @jax.jit
    def f(t, height, tau):
        shapes.add(jax.numpy.shape(tau))
        return height * jax.numpy.exp(-t / tau)

    y = np.tile(Y, (30, 1))
    fits, plain = (curve_fit_batch(model, T, y, [3, 1]) for model in (f, decay))
    assert fits.names == ["height", "tau"] and len(shapes) <= 8
    assert_allclose((fits.params - plain.params) / plain.stderr, 0, atol=0.02)
    assert_allclose(fits.stderr, plain.stderr, rtol=0.01)
    assert_allclose(curve_fit(f, T, Y[0]).params, plain.params[0], rtol=1e-4)


def test_a_numba_ufunc():
    @numba.vectorize(["f8(f8, f8, f8)"])
    def f(t, height, tau):
        return height * math.exp(-t / tau) if tau > 0 else 0.0

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fits = curve_fit_batch(f, T, Y, [3, 1])
    assert fits.names == ["height", "tau"]
    assert_lone_answers(decay, T, fits)


@pytest.mark.parametrize(
    ("f", "xdata", "reason"),
    [
        (lambda t, a, b: decay(t, a, b) + (np.nan if np.ndim(a) else 0), T, "depend on the other"),
        (lambda x, a, b: decay(x.to_numpy()[:, 0], a, b), pd.DataFrame({"t": T}), "to_numpy is"),
    ],
)
def test_the_warning_says_why_a_model_does_not_broadcast(f, xdata, reason):
    with pytest.warns(RuntimeWarning, match=reason):
        assert_lone_answers(f, xdata, curve_fit_batch(f, xdata, Y, [3, 1]))


def test_a_lack_of_memory_is_not_taken_for_a_model_that_does_not_broadcast():
    def greedy(t, height, tau):
        if np.ndim(height):
            raise MemoryError
        return decay(t, height, tau)

    with pytest.raises(MemoryError):
        curve_fit_batch(greedy, T, Y, [3, 1])


def test_a_model_that_fails_at_the_start_of_all_curves_raises():
    with pytest.raises(ValueError, match=r"domain|positive"):
        curve_fit_batch(lambda t, a, b: decay(t, math.log(a), b), T, Y, [-3, 1])
