"""Fits that need an orthogonal factorisation, or a better Jacobian than forward differences."""

import awkward_curves
import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

from ncgfast import CurveStatus, curve_fit, curve_fit_batch

pytestmark = pytest.mark.filterwarnings("error")
T = np.linspace(0, 8, 40)


def noise(size, *shape):
    return np.random.default_rng(0).normal(0, size, shape or len(T))


def decay(t, height, rate, offset):
    return height * np.exp(-rate * t) + offset


def scipys(*arguments, **options):
    params, covariance = scipy.optimize.curve_fit(*arguments, **options)
    return params, np.sqrt(np.diag(covariance))


def assert_right(fit, share):
    assert fit.is_right(*curve_fit(fit.model, fit.x, fit.y, fit.p0), share)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("shape", "clock"),
    [
        (1, "seconds"),
        (2, "days"),
        (3, "years"),
        ("exponential", "years"),
        ("log-linear", "days"),
        ("logistic", "seconds"),
    ],
)
def test_x_need_not_be_centred(shape, clock, seed):
    assert_right(awkward_curves.far_from_origin(shape, clock, seed), 0.05)


def test_growth_over_minutes_of_time_stamps():
    assert_right(awkward_curves.far_from_origin("log-linear", "seconds", 10), 0.05)


def test_a_batch_of_lines_over_a_minute_of_time_stamps():
    seconds = np.arange(60.0)
    y = 3 + seconds / 60 + noise(0.1, 50, 60)
    fits = curve_fit_batch(lambda t, a, b: a + b * t, 1.7e9 + seconds, y)
    (slopes, _), covariances = np.polyfit(seconds, y.T, 1, cov=True)
    assert_allclose(fits["b"], slopes, rtol=1e-3)
    assert_allclose(fits.stderr[:, 1], np.sqrt(covariances[0, 0]), rtol=0.01)


def test_errors_that_the_digits_cannot_give_are_not_passed_off():
    """Over seconds, the square of a time stamp is a line in it to all digits."""
    with pytest.warns(scipy.optimize.OptimizeWarning, match="do not determine"):
        curve_fit(awkward_curves.polynomial, 1.7e9 + T, T + noise(0.1), [1, 1, 1])


def test_a_parabola_over_half_an_hour_of_time_stamps():
    assert_right(awkward_curves.far_from_origin(2, "seconds", 33), 0.05)


@pytest.mark.parametrize("tiny", [1e-6, 1e-10, 1e-12])
def test_a_tiny_sigma_pins_a_point(tiny):
    y = decay(T, 5, 0.7, 1) + noise(0.05)
    fit = curve_fit(decay, T, y, [4, 1, 0.5], np.where(T == 0, tiny, 0.05), absolute_sigma=True)
    params, errors = scipys(
        lambda t, a, k: decay(t, a, k, y[0] - a), T, y, [4, 1], 0.05, absolute_sigma=True
    )
    assert_allclose(fit.params[:2], params, rtol=1e-4)
    assert_allclose(fit.stderr[:2], errors, rtol=0.01)


@pytest.mark.parametrize("epsfcn", [1e-6, 1e-4, 1e-2])
def test_long_steps_leave_parameters_determined(epsfcn):
    y = decay(T, 5, 0.7, 1) + noise(0.05)
    fit = curve_fit(decay, T, y, [4, 1, 0.5], epsfcn=epsfcn)
    params, errors = scipys(decay, T, y, [4, 1, 0.5])
    assert_allclose((fit.params - params) / errors, 0, atol=0.1)
    assert_allclose(fit.stderr, errors, rtol=0.05)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", awkward_curves.ROUGH)
def test_a_model_with_small_jumps_has_the_exact_one_s_errors(name, seed):
    assert_right(awkward_curves.rough(name, seed), 0.3)


@pytest.mark.parametrize("seed", [109, 141, 188])
def test_steps_do_not_creep_along_one_stair_of_a_table(seed):
    assert_right(awkward_curves.rough("nearest", seed), 0.3)


@pytest.mark.parametrize("digits", [2, 4, 6])
def test_a_batch_of_rounded_models(digits):
    y = decay(T, 5, 0.7, 1) + noise(0.1, 30, len(T))
    rounded = curve_fit_batch(lambda *a: decay(*a).round(digits), T, y, [4, 1, 0.5])
    params, errors = np.swapaxes([scipys(decay, T, row, [4, 1, 0.5]) for row in y], 0, 1)
    assert_allclose((rounded.params - params) / errors, 0, atol=1)
    assert_allclose(rounded.stderr, errors, rtol=0.3)


def test_a_jump_within_the_last_difference_does_not_shrink_an_error():
    y = decay(T, 5, 0.7, 1) + noise(0.05)
    params, errors = scipys(decay, T, y, [4, 1, 0.5], ftol=1e-14)

    def model(t, height, rate, offset):
        return decay(t, height, rate, offset) + 1e-3 * np.sin(9 * t) * (rate > params[1] + 1e-12)

    assert_allclose(curve_fit(model, T, y, params).stderr, errors, rtol=0.05)
    assert_allclose(curve_fit_batch(model, T, [y], params).stderr[0], errors, rtol=0.05)


def test_a_jac_that_is_wrong_by_a_factor_does_not_set_the_errors():
    y = 2 + 3 * T + noise(0.1)
    params, errors = scipys(lambda t, a, b: a + b * t, T, y)
    fit = curve_fit(lambda t, a, b: a + b * t, T, y, params, jac=lambda t, a, b: np.c_[t**0, 2 * t])
    assert_allclose(fit.stderr, errors, rtol=1e-3)


def test_a_slope_that_stays_unclear_gets_a_note():
    y = decay(T, 5, 0.25, 1) + noise(0.3)
    fit = curve_fit(lambda *a: decay(*a).round(1), T, y, [5, 0.25, 1])
    assert any("no clear slope" in note for note in fit.notes)


@pytest.mark.parametrize("seed", range(12))
def test_a_threshold_that_settles_on_a_point(seed):
    def root(t, height, edge):
        return height * np.sqrt(np.maximum(t - edge, 0))

    y = root(T, 3, T[10] - 0.01) + np.random.default_rng(seed).normal(0, 0.3, len(T))
    peer = scipy.optimize.curve_fit(root, T, y, [2.5, 1.7])[0]
    # The cost has a minimum between each two points, and neighbours differ by about a variance.
    assert curve_fit(root, T, y, [2.5, 1.7]).cost < np.sum((root(T, *peer) - y) ** 2) / 2 + 0.3**2


def peak(t, height, centre, width, background):
    return height * np.exp(-(((t - centre) / width) ** 2) / 2) + background


def test_counts_on_no_background_need_no_bound():
    counts = np.random.default_rng(0).poisson(peak(T, 30, 4, 0.6, 0), (40, len(T)))
    free, held = (
        curve_fit_batch(peak, T, counts, [25, 4.2, 0.7, 0.5], bounds=bounds, loss="poisson")
        for bounds in [(-np.inf, np.inf), (0, np.inf)]
    )
    assert (free.status == CurveStatus.FITTED).all()
    assert_allclose((free.params - held.params)[:, :3] / held.stderr[:, :3], 0, atol=0.02)
    assert free.nfev.mean() < 200


def test_a_start_at_which_the_height_falls_to_its_bound():
    counts = np.random.default_rng(0).poisson(peak(T, 200, 6, 0.3, 5))
    bounds = [0, 0, 0.03, 0], [np.inf, 8, 4, np.inf]
    fit = curve_fit(peak, T, counts, [30, 2, 0.3, 2], bounds=bounds, loss="poisson")
    assert_allclose(fit.params, [200, 6, 0.3, 5], rtol=0.15)


def test_an_outlier_at_a_steep_end_is_not_followed():
    t = np.linspace(0, 7, 30)
    y = decay(t, 100, 1.4, 5) + noise(1, 400, 30)
    y[:, 0] += 15
    robust = curve_fit_batch(decay, t, y, [110, 1.6, 5], loss="tukey")
    clean = curve_fit_batch(decay, t[1:], y[:, 1:], [100, 1.4, 5])
    assert np.mean((abs(robust.params - clean.params) < 3 * clean.stderr).all(axis=1)) > 0.92


def test_a_model_that_misses_the_pattern_is_fitted_within_few_calls():
    y = np.sin(3 * T) + 2
    assert curve_fit(lambda t, a, b: a + b * t, T, y).nfev < 30
    fit = curve_fit(lambda t, a, k: decay(t, a, k, 0), T, y, [2, 0.1], maxfev=40)
    assert_allclose(fit.params, scipys(lambda t, a, k: decay(t, a, k, 0), T, y)[0], rtol=1e-4)
