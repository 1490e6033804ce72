"""A batch with no start. A curve is right if it ends as low as from its true parameters."""

import _thread
import itertools
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from search_models import MODELS, draw_batch

from ncgfast import CurveStatus, curve_fit_batch

X = np.linspace(500, 540, 80)
RANDOM = np.random.default_rng(0)
TRUTH = RANDOM.uniform([1e4, 505, 0.7, 1e3], [3e4, 535, 2, 3e3], (600, 4))
NOISE = RANDOM.normal(0, 300, (600, 80))


def peak(x, height, centre, width, offset):
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2) + offset


Y = peak(X, *TRUTH.T[..., None]) + NOISE
BEST = curve_fit_batch(peak, X, Y, TRUTH)


@pytest.mark.parametrize("name", MODELS)
def test_drawn_models(name):
    f, x, y, truth = draw_batch(name, 400, blank=0.1)
    wanted, fits = curve_fit_batch(f, x, y, truth), curve_fit_batch(f, x, y)
    assert np.mean(fits.cost <= 1.001 * wanted.cost, where=wanted.r_squared > 0.5) > 0.97


@pytest.mark.parametrize("options", [{}, {"trace": False}, {"p0": TRUTH[::-1], "search": True}])
def test_every_curve_whatever_the_threads(options):
    one, two = (curve_fit_batch(peak, X, Y, threads=threads, **options) for threads in (1, 2))
    assert_allclose(np.abs(one.params) if "p0" in options else one.params, BEST.params, 1e-4)
    assert_allclose(one.stderr, BEST.stderr, 1e-3)
    for own, other in zip(one.figures, two.figures, strict=True):
        assert_array_equal(own, other)
    assert one.evaluation == ("broadcast" if "trace" in options else "traced")


def test_few_curves_are_searched_and_empty_ones_stay_cheap():
    is_empty = np.arange(600) % 20 > 0
    y = np.where(is_empty[:, None], NOISE, Y)
    y[1], y[2], y[20, 7] = 0, np.nan, np.nan
    fits = curve_fit_batch(peak, X, y)
    assert_allclose(fits.params[~is_empty], BEST.params[~is_empty], 0.01)
    assert fits.status[1:3].tolist() == [CurveStatus.CONSTANT, CurveStatus.TOO_FEW_POINTS]
    assert np.median(fits.nfev[is_empty]) < 50 and np.sum(fits.nfev > 1000) < 10
    assert fits[0].notes == ["the start was searched for"]


def test_a_rare_kind_of_curve_is_searched_too():
    x = np.linspace(0, 400, 400)
    truth = np.tile([50.0, 100, 4, 10], (3000, 1))
    truth[1234] = -30, 333, 1.5, 900
    y = peak(x, *truth.T[..., None]) + np.random.default_rng(1).normal(size=(3000, 400))
    assert_allclose(curve_fit_batch(peak, x, y).params[1234], truth[1234], 0.1)


def test_good_fits_from_the_usual_start_stand():
    t = np.linspace(0, 4, 80)
    y = np.exp(-t / TRUTH[:, 2:3]) * 2 + NOISE / 3e4
    fit = partial(curve_fit_batch, lambda t, a, tau: a * np.exp(-t / tau), t, y)
    assert_array_equal(fit().params, fit(search=False).params)
    assert fit()[0].notes == []


def test_phases_and_signs_are_those_of_the_truth():
    f, x, y, truth = draw_batch("damped_wave", 500)
    truth[:, 3] *= 0.9
    y = f(x, *truth.T[..., None])
    assert_allclose(curve_fit_batch(f, x, y).params, truth, 1e-4)


def test_outliers_counts_and_sigma():
    random, is_wide = np.random.default_rng(1), TRUTH[:, 2] > 1.2  # a narrow peak is like a spike
    spiked = np.where(random.random(Y.shape) < 0.1, 5e4, Y)
    counts = random.poisson(np.maximum(Y - NOISE, 0) / 500)
    for y, start, options in [
        (spiked, TRUTH, {"loss": "tukey"}),
        (counts, TRUTH / [500, 1, 1, 500], {"loss": "poisson"}),
        (spiked, TRUTH, {"sigma": np.where(spiked == Y, 300, 1e7)}),
    ]:
        fits, wanted = (curve_fit_batch(peak, X, y, p0, **options) for p0 in (None, start))
        assert (np.abs(fits.params - wanted.params) < wanted.stderr).all(axis=1)[
            is_wide
        ].mean() > 0.98


def test_x_of_each_curve():
    x = np.random.default_rng(1).uniform(500, 540, Y.shape)
    y = peak(x, *TRUTH.T[..., None]) + NOISE
    fits, wanted = (curve_fit_batch(peak, x, y, p0, xdata_per_curve=True) for p0 in (None, TRUTH))
    assert np.mean(fits.cost < 1.001 * wanted.cost) > 0.99


def test_a_model_that_refuses_the_usual_start_and_does_not_broadcast():
    def f(x, height, centre, width, offset):
        if not 400 < float(centre) < 600:
            raise ValueError("out of range")
        return peak(x, height, centre, width, offset)

    with pytest.warns(RuntimeWarning, match="curve by curve"):
        fits = curve_fit_batch(f, X, Y[:40])
    assert_allclose(fits.params, BEST.params[:40], 1e-4)
    with pytest.raises(ZeroDivisionError):
        curve_fit_batch(lambda x, a, b: 1 / 0, X, Y)


def test_a_model_that_suits_no_curve_is_searched_a_few_times_and_says_so():
    fits = curve_fit_batch(peak, X, np.tile(Y, (5, 1)) + 100 * (X - 500))
    assert np.median(fits.nfev) < 30 and np.sum(fits.nfev > 2000) < 50
    assert np.mean(fits.message == fits.message[0]) > 0.95 and "a pattern" in fits.message[0]


def test_ctrl_c_and_progress(capsys):
    calls = itertools.count()

    def f(x, height, centre, width, offset):
        if next(calls) == 400:
            _thread.interrupt_main()
        return peak(x, height, centre, width, offset)

    with pytest.raises(KeyboardInterrupt):
        curve_fit_batch(f, X, np.tile(Y, (100, 1)), trace=False)
    assert next(calls) < 500
    curve_fit_batch(peak, X, Y, progress=True)
    assert "600/600" in capsys.readouterr().err


@pytest.mark.parametrize("seed", range(4))
def test_no_aliases_among_waves_up_to_nyquists_frequency(seed):
    def ringing(t, height, tau, frequency, phase):
        return height * np.exp(-t / tau) * np.cos(2 * np.pi * frequency * t + phase)

    t, random = np.linspace(0, 10, 101), np.random.default_rng(seed)
    truth = random.uniform([100, 2, 0.3, -3], [900, 8, 4, 3], (300, 4))
    y = ringing(t, *truth.T[..., None]) + random.normal(0, 8, (300, 101))
    assert_allclose(curve_fit_batch(ringing, t, y)["frequency"], truth[:, 2], atol=0.05)


def test_a_few_waves_with_a_gap_that_makes_fringes():
    def sine(t, height, frequency, phase):
        return height * np.sin(2 * np.pi * frequency * t + phase)

    t, random, right = np.r_[0:20, 200:220.0], np.random.default_rng(0), 0
    for truth in random.uniform([100, 0.05, -3], [100, 0.4, 3], (4, 10, 3)):
        y = sine(t, *truth.T[..., None]) + random.normal(0, 5, (10, 40))
        right += np.sum(np.abs(curve_fit_batch(sine, t, y)["frequency"] - truth[:, 1]) < 1e-3)
    assert right >= 38


def recovery(t, signal, inversion, t1):
    return np.abs(signal - inversion * np.exp(-t / t1))


TIMES = np.array([50, 100, 200, 400, 600, 900, 1300, 2000, 3000, 5000.0])
RECOVERIES = np.random.default_rng(2).uniform([500, 850, 300], [500, 1000, 2000], (30, 3))


def test_a_few_short_curves_in_an_empty_image():
    y = np.random.default_rng(0).normal(20, 8, (2000, 10))
    y[100::200] += recovery(TIMES, *RECOVERIES[:10].T[..., None]) - 20
    fits = curve_fit_batch(recovery, TIMES, y)
    assert_allclose(fits["t1"][100::200], RECOVERIES[:10, 2], 0.15)


def test_maxfev_loses_no_fit_of_the_usual_start():
    y = recovery(TIMES, *RECOVERIES.T[..., None]) + NOISE[:30, :10] / 40
    fits, old = (curve_fit_batch(recovery, TIMES, y, maxfev=1500, search=s) for s in (None, False))
    assert old.success.any() and (fits.cost <= 1.001 * old.cost)[old.success].all()
