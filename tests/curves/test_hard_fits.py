"""Poor starts, awkward models, and data that hold nothing to fit."""

import math

import numpy as np
import pytest
import scipy.optimize
import search_models
from curve_jobs import JOBS
from numpy.testing import assert_allclose
from scipy.optimize import OptimizeWarning

from ncgfast import CurveStatus, curve_fit, curve_fit_batch

T = np.linspace(0, 4, 40)
NOISE = np.random.default_rng(0).normal(0, 0.02, len(T))


def decay(t, height, tau, offset):
    return height * np.exp(-t / tau) + offset


def peak(x, height, centre, width, offset):
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2) + offset


Y = decay(T, 5, 0.8, 1) + NOISE
BEST = curve_fit(decay, T, Y, [5, 0.8, 1])


def assert_best(fit, best=BEST, share=0.01):
    assert_allclose(fit.params / best.stderr, best.params / best.stderr, rtol=0, atol=share)
    assert_allclose(fit.stderr, best.stderr, rtol=share)


@pytest.mark.parametrize("name", ["echo", "lifetime", "recovery", "dose", "enzyme", "diffusion"])
def test_starts_up_to_ten_times_off(name):
    job = JOBS[name]
    y, truth = job.draw(200)
    starts = truth * 10 ** np.random.default_rng(0).uniform(-1, 1, truth.shape)
    fits, best = (curve_fit_batch(job.model(), job.x, y, p0) for p0 in (starts, truth))
    assert np.mean(fits.cost <= best.cost * (1 + 1e-6)) >= 0.96


@pytest.mark.parametrize("unit", [1e-30, 1e-9, 1e9, 1e30])
@pytest.mark.parametrize("p0", [None, [0, 1, 0]], ids=str)
def test_data_far_from_the_size_of_the_start(unit, p0):
    fit = curve_fit(decay, T, unit * Y, p0)
    assert_allclose(fit.params / [unit, 1, unit], BEST.params, rtol=1e-5)


@pytest.mark.parametrize("second", [1e-9, 1, 1e9])
@pytest.mark.parametrize("origin, baseline", [(0, 0), (1.7e9, 0), (0, 1e7)])
def test_a_peak_on_a_far_origin_or_baseline(origin, baseline, second):
    x = np.linspace(-5, 5, 40)
    y = peak(x, 2, 0.3, 1, 0) + NOISE
    best = curve_fit(peak, x, y, [2, 0.3, 1, 0.1])
    units, shift = np.array([1, second, second, 1]), np.array([0, origin, 0, baseline])
    fit = curve_fit(peak, (x + origin) * second, y + baseline, np.add(shift, [1, 0, 2, 0]) * units)
    assert_allclose((fit.params / units - shift - best.params) / best.stderr, 0, atol=0.02)
    assert_allclose(fit.stderr / units, best.stderr, rtol=0.01)


def test_a_start_with_no_amplitude_and_a_parameter_that_stays_at_0():
    def wave(t, height, frequency, phase):
        return height * np.sin(frequency * t + phase)

    y, bounds = wave(T, 2, 3, -0.2) + NOISE, ([0, 0, 0], 9)
    fit = curve_fit(wave, T, y, [0, 3, 0], bounds=bounds)
    best = curve_fit(lambda t, a, b: wave(t, a, b, 0), T, y, [2, 3])
    assert_allclose(fit.params, [*best.params, 0], rtol=1e-5)
    assert fit.nfev < 60


@pytest.mark.parametrize(
    "first, span, degree", [(1.7e9, 3600, 1), (2.46e6, 10, 1), (1990, 40, 2), (2005, 20, 2)]
)
def test_a_polynomial_far_from_0(first, span, degree):
    x = first + span * T / 4
    fit = curve_fit(lambda x, *p: np.polyval(p, x), x, Y, np.ones(degree + 1))
    params, covariance = np.polyfit(x - x.mean(), Y, degree, cov=True)
    assert_allclose(fit.params[0], params[0], rtol=1e-3)
    assert_allclose(fit.stderr[0], np.sqrt(covariance[0, 0]), rtol=0.01)


def test_lines_over_time_stamps_in_a_batch():
    """Slope and offset cancel so closely that only a long probe shows them to be linear."""
    seconds, y = 900 * T, 1 + T + np.random.default_rng(0).normal(0, 0.1, (40, 40))
    fits = curve_fit_batch(lambda t, slope, offset: slope * t + offset, 1.7e9 + seconds, y)
    params, covariance = np.polyfit(seconds, y.T, 1, cov=True)
    assert_allclose(fits["slope"], params[0], rtol=1e-3)
    assert_allclose(fits.stderr[:, 0], np.sqrt(covariance[0, 0]), rtol=0.01)


def test_minima_at_kinks():
    y = np.minimum(1 + 2 * T, 5) + np.random.default_rng(0).normal(0, 0.3, (200, 40))
    fits = curve_fit_batch(lambda t, a, b, c: np.minimum(a + b * t, c), T, y, [0.5, 1.5, 4])
    assert fits.success.mean() >= 0.98
    assert np.mean(np.abs(fits.params - [1, 2, 5]) < 2 * fits.stderr) > 0.92


@pytest.mark.parametrize("edge", [2, 2.04, 2.05])
def test_the_place_of_a_jump_has_no_error(edge):
    y = np.where(edge > T, 1, 3) + NOISE
    with pytest.warns(OptimizeWarning, match="determine 'place':"):
        fit = curve_fit(lambda t, a, b, place: np.where(t < place, a, b), T, y, [0, 1, edge])
    assert_allclose(fit.params[:2], [y[edge > T].mean(), y[edge <= T].mean()])


@pytest.mark.parametrize("m", [6, 10])
def test_a_short_curve_far_from_its_start_is_not_taken_for_noise(m):
    kelvins = np.linspace(280, 360, m)
    y = 2e6 * np.exp(-6000 / kelvins) * np.random.default_rng(0).normal(1, 0.002, (10, m))
    fits = curve_fit_batch(lambda t, a, b: a * np.exp(-b / t), kelvins, y)
    assert_allclose(fits["b"], 6000, rtol=0.01)
    assert not fits.lacks_signal.any()


def test_empty_bins_do_not_pin_a_background():
    x = np.linspace(-5, 5, 40)
    counts = np.random.default_rng(0).poisson(peak(x, 8, 0, 1, 0.02), (100, 40))
    fits = curve_fit_batch(peak, x, counts, [5, 0.1, 1.2, 0.5], loss="poisson")
    assert fits.success.mean() > 0.85  # the rest end on the edge of the model's domain
    assert np.mean((np.abs(fits["offset"] - 0.02) < 3 * fits.stderr[:, 3])[fits.success]) > 0.97


def test_a_curved_valley_takes_few_calls():
    """Three decays of like rates, as in NIST's Lanczos problems."""
    t = np.linspace(0, 1.15, 24)

    def three(t, *p):
        return sum(a * np.exp(-b * t) for a, b in zip(p[::2], p[1::2], strict=True))

    truth = [0.0951, 1, 0.8607, 3, 1.5576, 5]
    fit = curve_fit(three, t, three(t, *truth), [0.5, 0.7, 3.6, 4.2, 4, 6.3])
    assert_allclose(fit.params, truth, rtol=1e-6)
    assert fit.nfev < 300


def test_a_model_in_float32():
    def single(t, *params):
        return decay(t.astype(np.float32), *np.float32(params))

    assert_best(curve_fit(single, T, Y, [1, 1, 1]), share=0.05)


@pytest.mark.parametrize("digits", [5, 7, 9])
def test_a_model_with_few_digits(digits):
    """As a solver of differential equations gives."""
    fit = curve_fit(lambda t, a, b, c: decay(t, a, b, c).round(digits), T, Y, [4, 1, 0.5])
    assert_best(fit, share=0.1)


def test_a_wrong_jac_is_replaced():
    def jac(t, height, tau, offset):
        shape = np.exp(-t / tau)
        return np.column_stack([shape, -height * shape * t / tau**2, np.ones_like(t)])

    assert_best(curve_fit(decay, T, Y, [4, 1, 0.5], jac=jac))


@pytest.mark.parametrize("root", [np.sqrt, math.sqrt])
def test_the_edge_of_the_models_domain(root):
    fit = curve_fit(lambda t, a, b, c: decay(t, a, b, root(2 - c)), T, Y, [4, 1, 2])
    assert_allclose(fit.params, [*BEST.params[:2], 2 - BEST.params[2] ** 2], rtol=1e-4)


def test_a_runaway_ends_soon():
    """A decay meets a falling parabola best with an endless time constant."""
    with pytest.raises(RuntimeError, match="runs away"):
        curve_fit(decay, T, 5 - T - 0.02 * T**2 + NOISE, [4, 1, 1], maxfev=3000)
    fits = curve_fit_batch(lambda t, a, tau: decay(t, a, tau, 0), T, [5 + T / 10 + NOISE], [4, 1])
    assert fits.status == CurveStatus.RUNS_AWAY and fits.nfev < 1200


def test_parameters_that_the_data_hardly_tell_apart():
    fit = curve_fit(decay, T, 5 - T + NOISE[::-1], [100, 100, -95])
    assert fit.notes[0].startswith("the data hardly tell 'height', 'tau', 'offset' apart")


def test_a_peak_started_far_from_the_data_is_no_success():
    y = peak(T, 2, 2, 0.3, 0) + NOISE
    assert not curve_fit_batch(peak, T, [y], [1, 1e4, 1, 0]).success
    with pytest.raises(RuntimeError, match="not found"):
        curve_fit(peak, T, y, [1, 1e4, 1, 0])


@pytest.mark.parametrize("level", [0, 3])
@pytest.mark.parametrize("loss", ["linear", "tukey"])
def test_constant_data(level, loss):
    with pytest.warns(OptimizeWarning):
        fit = curve_fit(decay, T, np.full(40, level), [4, 1, 1], loss=loss)
    assert_allclose(fit.fitted, level, atol=1e-9)
    assert fit.stderr[1] == np.inf and "nothing to fit: the data are constant" in fit.notes
    fits = curve_fit_batch(decay, T, np.full((1, 40), level), [4, 1, 1], loss=loss)
    assert fits.status == CurveStatus.CONSTANT


@pytest.mark.parametrize("is_bounded", [False, True])
@pytest.mark.parametrize("name", ["echo", "lifetime", "spot", "line", "dose"])
def test_noise_ends_soon_and_says_so(name, is_bounded):
    job = JOBS[name]
    y, _ = job.draw(300, blank=1)
    bounds = job.bounds if is_bounded else None
    fits = curve_fit_batch(job.model(), job.x, y, job.starts(y), bounds=bounds)
    assert np.mean(~fits.success | fits.lacks_signal) >= 0.97
    assert fits.nfev.mean() < 25 * (1 + len(job.ranges))


def test_a_parameter_that_ends_far_below_its_start():
    f, x, y, truth = search_models.draw("verhulst", 19)
    fit, (params, covariance) = (
        curve_fit(f, x, y, [1, 1, 1]),
        scipy.optimize.curve_fit(f, x, y, truth),
    )
    assert_allclose([fit.params, fit.stderr], [params, np.sqrt(covariance.diagonal())], 1e-3)
