import numpy as np
import pytest
from scipy.optimize import OptimizeWarning

from ncgfast import CurveStatus, curve_fit, curve_fit_batch

T = np.linspace(0, 4, 40)
FREE, POSITIVE = (-np.inf, np.inf), (0, np.inf)


def noise(deviation, seed=0):
    return np.random.default_rng(seed).normal(0, deviation, len(T))


def decay(t, height, tau):
    return height * np.exp(-t / tau)


def sigmoid(t, height, middle, rate):
    return height / (1 + np.exp(-rate * (t - middle)))


def saturation(t, height, half):
    return height * t / (half + t)


def with_a_spare(t, slope, spare, offset):
    return slope * t + offset


SPIKE, RISE = 30 * (np.arange(40) == 20), np.minimum(1 + 2 * T, 5)
CASES = {
    # These data are the model's limit as its parameters grow without end.
    "the foot of a sigmoid": (sigmoid, np.exp(T) + noise(0.02), [4, 2, 1], FREE, "RUNS_AWAY"),
    "that, bounded below": (sigmoid, np.exp(T) + noise(0.02), [4, 2, 1], POSITIVE, "RUNS_AWAY"),
    "a line that never saturates": (saturation, 2 * T, [4, 1], POSITIVE, "RUNS_AWAY"),
    "rounding is no pattern": (with_a_spare, 5 + T / 10, [1, 1, 1], FREE, "FITTED"),
    "a spike hides no pattern": (with_a_spare, np.sin(2 * T) + SPIKE, [1, 1, 1], FREE, "PLATEAU"),
    "noise alone": (decay, noise(0.3, 7), [4, 1], FREE, "NO_SIGNAL"),
    "a rise is no noise": (decay, RISE + noise(0.3, 5), [4, 1], POSITIVE, "RUNS_AWAY"),
    "a level line is determined": (lambda t, a, b: a + b * t, 5 + 0 * T, [1, 1], FREE, "FITTED"),
}


@pytest.mark.parametrize("name", CASES)
def test_how_a_fit_ends(name):
    f, y, p0, bounds, status = CASES[name]
    assert curve_fit_batch(f, T, [y], p0, bounds=bounds).status[0] == CurveStatus[status]


def test_outliers_can_leave_no_points_to_measure_the_noise():
    y = [1, 3, 50, -40, 90]
    with pytest.warns(OptimizeWarning, match="no points are left over"):
        fit = curve_fit(lambda t, a, b: a + b * t, range(5), y, [1, 2], loss="tukey", f_scale=1e-3)
    assert len(fit.outliers) == 3
    assert np.isinf(fit.stderr).all()


def test_an_outlier_does_not_make_a_rise_pass_for_noise():
    fits = curve_fit_batch(decay, T, [RISE + noise(0.3, 3) + SPIKE], [4, 1], loss="tukey")
    assert fits.status[0] == CurveStatus.FITTED
    assert fits["tau"][0] < 0


def test_a_redundant_model_that_fits_badly_is_fitted_all_the_same():
    y = RISE + noise(0.02)
    with pytest.warns(OptimizeWarning, match="do not determine 'a', 'b'"):
        fit = curve_fit(lambda t, a, b, c: a + b + c * t, T, y)
    assert fit.fitted == pytest.approx(np.polyval(np.polyfit(T, y, 1), T), rel=1e-4)
