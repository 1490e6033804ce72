"""The paper's losses on curves, and how far the intervals can be trusted."""

from functools import partial

import numpy as np
import public_curves
import pytest
import scipy.optimize
import search_models
from curve_jobs import JOBS
from numpy.testing import assert_allclose, assert_array_equal

from ncgfast import curve_fit, curve_fit_batch, robust_fit

LONG = ["echo", "lifetime", "spot", "line", "ringing"]


def spiked(name, share, count):
    job = JOBS[name]
    clean, truth = job.draw(count)
    return job, *job.with_spikes(clean, share), truth


def coverage(fits, truth):
    lower, upper = np.moveaxis(fits.conf_int(), -1, 0)
    return ((lower <= truth) & (truth <= upper)).mean(axis=0)


@pytest.mark.parametrize("loss", ["tukey", "biweight"])
@pytest.mark.parametrize("share, least", [(0, 0.99), (0.1, 0.99), (0.25, 0.95)])
@pytest.mark.parametrize("name", LONG)
def test_fits_are_close_to_those_of_the_clean_points(name, share, least, loss):
    job, y, spikes, truth = spiked(name, share, 1500)
    fit = partial(curve_fit_batch, job.model(), job.x)
    ideal = fit(np.where(spikes, np.nan, y), truth, job.noise, absolute_sigma=True)
    fits = fit(y, job.starts(y), loss=loss)
    assert (np.abs(fits.params - ideal.params) < 3 * ideal.stderr).all(axis=1).mean() >= least
    assert coverage(fits, truth).mean() >= 0.92


@pytest.mark.parametrize("name", JOBS)
def test_least_squares_intervals(name):
    job, y, _, truth = spiked(name, 0, 3000)
    fits = curve_fit_batch(job.model(), job.x, y, job.starts(y))
    assert fits.success.all()
    assert_allclose(coverage(fits, truth), 0.95, atol=0.02)


def test_intervals_of_counts():
    job, _, _, truth = spiked("spot", 0, 2000)
    counts = np.random.default_rng(0).poisson(job.curves(truth))
    fits = curve_fit_batch(job.model(), job.x, counts, [200, 3, 3, 1.2, 10], loss="poisson")
    assert_allclose(coverage(fits, truth), 0.95, atol=0.02)


@pytest.mark.parametrize("efficiency", [None, 0.85])
@pytest.mark.parametrize("loss", ["tukey", "biweight"])
def test_a_line_agrees_with_robust_fit(loss, efficiency):
    x = np.arange(80.0)
    y = 1 + 2 * x + np.random.default_rng(0).normal(0, 1, 80) + 40 * (x % 7 == 3)
    options = {"loss": loss} | ({"efficiency": efficiency} if efficiency else {})
    fit = curve_fit(lambda x, a, b: a + b * x, x, y, **options)
    peer = robust_fit(x, y, **options)
    assert_allclose(fit.params / peer.stderr, peer.params / peer.stderr, rtol=0, atol=0.03)
    assert_allclose(fit.scale, peer.scale, rtol=0.02)
    assert_allclose(fit.stderr, peer.stderr, rtol=0.2)
    assert_allclose(fit.weights, peer.weights, atol=0.02)
    assert_array_equal(fit.outliers, peer.outliers)


def test_a_public_data_set_agrees_with_nlrob():
    """By bench/nlrob.py, with robustbase 0.95.0."""
    curve = public_curves.load()["Puromycin"]
    fit = curve_fit(curve.f, curve.x, curve.y, curve.p0, loss="tukey", f_scale=8.0271009)
    assert_allclose(fit.params, [216.5936, 0.068876329], rtol=1e-4)
    assert fit.outliers.tolist() == [7]


def test_a_given_scale_against_plain_numpy():
    job, (y,), (spikes,), (truth,) = spiked("line", 0.1, 1)
    fit = curve_fit(job.model(), job.x, y, job.starts(y[None])[0], loss="tukey", f_scale=0.03)

    def cost(params):
        t = (job.formula(np, job.x, *params) - y) / (4.685061 * 0.03)
        return np.sum(1 - (1 - np.minimum(t * t, 1)) ** 3)

    options = {"xatol": 1e-9, "fatol": 1e-12, "initial_simplex": truth + 0.01 * np.eye(5, 4)}
    peer = scipy.optimize.minimize(cost, truth, method="Nelder-Mead", options=options)
    assert_allclose(fit.params / fit.stderr, peer.x / fit.stderr, rtol=0, atol=1e-3)
    assert fit.scale == 0.03
    assert_array_equal(fit.outliers, np.flatnonzero(spikes))


def test_a_start_that_passes_through_an_outlier():
    job = JOBS["lifetime"]
    y, truth = job.draw(300)
    y[:, 0] *= 4
    fits = curve_fit_batch(job.model(), job.x, y, (y[:, 0], 2e-9, 50), loss="tukey")
    assert (np.abs(fits.params - truth) < 5 * fits.stderr).all(axis=1).mean() >= 0.99


@pytest.mark.parametrize("loss", ["tukey", "biweight", "cauchy"])
@pytest.mark.parametrize("fill", [-9999, 1e20, 9.97e36, 1e300])
def test_a_fill_value_is_an_outlier(fill, loss):
    job = JOBS["line"]
    (y,), (truth,) = job.draw(1)
    y[30] = fill
    fit = curve_fit(job.model(), job.x, y, truth * [1.2, 1, 1.2, 1.2], loss=loss)
    assert (np.abs(fit.params - truth) < 4 * fit.stderr).all() and (fit.stderr < 0.05).all()
    assert 30 in fit.outliers


@pytest.mark.parametrize("loss", ["huber", "soft_l1"])
def test_a_fill_value_swamps_a_loss_that_rises_on(loss):
    job, (y,), _, (truth,) = spiked("line", 0, 1)
    y[30] = 1e20
    with pytest.raises(RuntimeError, match="swamps"):
        curve_fit(job.model(), job.x, y, truth, loss=loss)


def test_an_exact_fit_says_so():
    job = JOBS["lifetime"]
    truth = np.array([800, 2e-9, 40])
    y = job.curves(truth) + 300 * (np.arange(64) % 10 == 5)
    fit = curve_fit(job.model(), job.x, y, [600, 3e-9, 20], loss="tukey")
    assert_allclose(fit.params, truth, rtol=1e-9)
    assert_array_equal(fit.outliers, range(5, 64, 10))
    assert fit.notes[0].startswith("exact fit")


@pytest.mark.parametrize("name, seed", [("lognormal", 111), ("weibull", 124), ("edge", 116)])
def test_the_scale_is_that_of_the_end_even_from_a_far_start(name, seed):
    f, x, y, truth = search_models.draw(name, seed, outliers=0.1)
    far, near = (curve_fit(f, x, y, p0, loss="tukey") for p0 in (np.ones(len(truth)), truth))
    assert far.scale == pytest.approx(near.scale, rel=0.05)
