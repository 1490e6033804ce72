"""A traced batch gives the fits that the model itself gives."""

import _thread
import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from curve_jobs import JOBS
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from ncgfast import CurveStatus, curve_fit_batch
from ncgfast.curves.cubes import Cubes

T = np.linspace(0, 8, 48)


def decay(t, height, tau):
    return height * np.exp(-t / tau)


def draw(f, x, truth, count=40):
    random = np.random.default_rng(0)
    rows = [f(x, *truth * random.uniform(0.9, 1.1, len(truth))) for _ in range(count)]
    return rows + random.normal(0, 0.02, np.shape(rows))


def assert_as_scipy(fits, f, x, y, p0, rows=(0, 17, -1)):
    for i in rows:
        params, covariance = scipy.optimize.curve_fit(f, x, y[i], p0)
        errors = np.sqrt(np.diag(covariance))
        assert_allclose((fits.params[i] - params) / errors, 0, atol=0.01)
        assert_allclose(fits.stderr[i], errors, rtol=1e-3)


def assert_as_untraced(*arguments, **options):
    traced, called = (curve_fit_batch(*arguments, trace=each, **options) for each in (True, False))
    assert (traced.evaluation, traced.not_traced) == ("traced", None)
    assert (called.evaluation, called.not_traced) == ("broadcast", "trace=False")
    assert traced.success.all()
    assert np.nanmax(abs(traced.params - called.params) / np.maximum(called.stderr, 1e-30)) < 0.01
    assert_allclose(traced.stderr, called.stderr, rtol=1e-3)


@pytest.mark.parametrize("name", JOBS)
def test_the_jobs(name):
    job = JOBS[name]
    y = job.draw(100)[0]
    assert_as_untraced(job.model(), job.x, y, job.starts(y), bounds=job.bounds)


@pytest.mark.parametrize("loss", ["linear", "poisson", "tukey", "huber", "cauchy"])
def test_losses_with_gaps_sigma_and_a_fixed_parameter(loss):
    y = np.random.default_rng(0).poisson(decay(T, 300, 2) + 20, (30, len(T))).astype(float)
    y[::3, 5:9] = np.nan
    sigma = None if loss == "poisson" else np.sqrt(decay(T, 300, 2) + 20)
    bounds = [0, 0, 20], [np.inf, np.inf, 20]
    assert_as_untraced(
        lambda t, a, tau, c: decay(t, a, tau) + c, T, y, [250, 1.5, 20], sigma, bounds=bounds,
        loss=loss,
    )  # fmt: skip


def peaks(x, *params):
    total = np.zeros_like(x)
    for k in range(0, len(params), 3):
        height, centre, width = params[k : k + 3]
        total += height * np.exp(-(((x - centre) / width) ** 2))
    return total


def image(xy, height, x0, y0):
    x, y = xy
    return (height / (1 + (x - x0) ** 2 + (y - y0) ** 2)).ravel()


def guarded(x, height, width):
    if width <= 0:
        raise ValueError("the width must be positive")
    return height * np.exp(-x / max(1e-15, width))


MODELS = {
    "peaks": (peaks, T, [2, 2, 0.7, 1, 5, 1]),
    "grid": (image, np.meshgrid(T[::4], T[::6]), [3, 4, 4]),
    "rows": (lambda x, a, b: a * x[0] + np.sin(b * x[1]), np.array([T, T / 8]), [1, 2]),
    "frame": (lambda x, a, b: a * x["t"] ** b, pd.DataFrame({"t": T}), [1, 0.7]),
    "polyval": (lambda x, *p: np.polyval(p, x), T, [0.1, -1, 2]),
    "chebyshev": (lambda x, a, b: a + b * np.cos(2 * np.arccos(x / 8)), T, [1, 2]),
    "hinge": (lambda x, a, b: np.where(x < b, 0, a * (x - b) ** 2), T, [0.2, 3]),
    "select": (lambda x, a, b: np.select([x < b, x < 7], [a * x, a * b], 0), T, [1, 4.01]),
    "astype": (lambda x, a, b: (x > b).astype(int) * a * (x - b) ** 2, T, [0.2, 3]),
    "clip": (lambda x, a, b: np.clip(a * x, None, b), T, [1, 4]),
    "sinc": (lambda x, a, b: a * np.sinc(x / b), T, [1, 3]),
    "erfcx": (lambda x, a, b: a * special.erfcx(b * x), T, [3, 1]),
    "voigt": (lambda x, a, s, g: a * special.voigt_profile(x - 4, s, g), T, [9, 0.7, 0.5]),
    "guards": (guarded, T, [3, 2]),
    "a constant": (lambda x, a: a + np.zeros(len(x)), T, [3]),
}


@pytest.mark.parametrize("name", MODELS)
def test_models_as_users_write_them(name):
    f, x, truth = MODELS[name]
    y = draw(f, x, np.array(truth, float))
    fits = curve_fit_batch(f, x, y, truth)
    assert (fits.evaluation, fits.not_traced) == ("traced", None)
    assert_as_scipy(fits, f, x, y, truth)


@pytest.mark.parametrize("form", [np.array, tuple])
def test_each_curve_has_its_own_rows_of_x(form):
    x = np.random.default_rng(1).uniform(0, 5, (2, 30, 300))
    y = decay(x[0], 3, 2) + x[1] + np.random.default_rng(0).normal(0, 0.02, x.shape[1:])
    x[0, 3, 7] = np.nan
    assert_as_untraced(
        lambda x, a, tau, b: decay(x[0], a, tau) + b * x[1], form(x), y, [2, 1, 2],
        xdata_per_curve=True,
    )  # fmt: skip


def test_a_curve_that_goes_the_other_way_at_a_guard():
    def f(t, height, tau):
        return decay(t, height, tau) if height > 3 else height / (1 + t / tau)

    y = draw(f, T, np.array([4.0, 2]))
    y[17] = draw(f, T, np.array([2.0, 1]))[0]
    fits = curve_fit_batch(f, T, y, np.where(np.arange(40)[:, None] == 17, [2, 1], [4, 2]))
    assert fits.evaluation == "traced"
    assert_as_scipy(fits, f, T, y, [4, 2], rows=[0, -1])
    assert_as_scipy(fits, f, T, y, [2, 1], rows=[17])


def test_a_guard_that_raises_costs_only_its_curve():
    starts = np.where(np.arange(40)[:, None] == 17, [3, -1], [3, 2])
    fits = curve_fit_batch(guarded, T, draw(decay, T, np.array([3.0, 2])), starts)
    assert fits.evaluation == "traced"
    assert_array_equal(fits.status, CurveStatus.MODEL_RAISED * (np.arange(40) == 17))


def test_a_slope_that_is_infinite_at_the_start():
    def f(t, height, square):
        return height * np.exp(-t * np.sqrt(square))

    y = draw(f, T, np.array([3, 0.25]))
    assert_as_scipy(curve_fit_batch(f, T, y, [3, 0], bounds=(0, 9)), f, T, y, [3, 0.25])


def with_state(change):
    calls = itertools.count()
    return lambda t, height, tau: decay(t, height, tau) + change(next(calls))


def by_type(t, height, tau):
    """It agrees with its record at the start, and not at the answers."""
    return decay(t, height, tau) + (isinstance(tau, float) and tau > 1.5) * 0.1


@pytest.mark.filterwarnings("ignore:f is called curve by curve")
@pytest.mark.parametrize(
    ("f", "reason"),
    [
        (with_state(lambda calls: 1e-6 * calls), "other values"),
        (with_state(lambda calls: np.random.default_rng(calls).normal(0, 1e-6)), "other values"),
        (by_type, "other values"),
        (lambda t, a, tau: a * np.exp(-t * math.pow(tau, -1)), "plain number"),
        (lambda t, a, tau: decay(t, a, tau).astype(np.float32), "astype"),
    ],
)
def test_other_models_are_called_themselves(f, reason):
    fits = curve_fit_batch(f, T, draw(decay, T, np.array([3.0, 2]), 5), [3, 1])
    assert fits.evaluation != "traced"
    assert reason in fits.not_traced


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c(threads, monkeypatch):
    blocks, block = itertools.count(), Cubes.block

    def interrupting(*arguments):
        if next(blocks) == 10:
            _thread.interrupt_main()
        return block(*arguments)

    monkeypatch.setattr(Cubes, "block", interrupting)
    with pytest.raises(KeyboardInterrupt):
        curve_fit_batch(decay, T, np.broadcast_to(decay(T, 3, 2), (10**6, 48)), threads=threads)
    assert next(blocks) < 1000


def test_the_model_is_called_a_few_times_and_threads_change_no_bit():
    calls, y = itertools.count(), draw(decay, T, np.array([3.0, 2]), 1000)

    def f(t, height, tau):
        next(calls)
        return decay(t, height, tau)

    one, three = (curve_fit_batch(f, T, y, [2, 1], threads=threads) for threads in (1, 3))
    assert next(calls) < 100
    assert_array_equal(one.params, three.params)
    assert_array_equal(one.covariance, three.covariance)
    assert pickle.loads(pickle.dumps(curve_fit_batch(decay, T, y[:3]))).evaluation == "traced"
