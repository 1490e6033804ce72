import numpy as np
import pytest
from scipy.optimize import OptimizeWarning

from ncgfast import CurveStatus, curve_fit, curve_fit_batch

T = np.linspace(0, 4, 40)
NOISE = np.random.default_rng(0).normal(0, 0.02, len(T))
FREE, POSITIVE = (-np.inf, np.inf), (0, np.inf)


def sigmoid(t, height, middle, rate):
    return height / (1 + np.exp(-rate * (t - middle)))


def saturation(t, height, half):
    return height * t / (half + t)


def with_a_spare(t, slope, spare, offset):
    return slope * t + offset


SPIKED = np.sin(2 * T) + 30 * (np.arange(40) == 20)
CASES = {
    # These data are the model's limit as its parameters grow without end.
    "the foot of a sigmoid": (sigmoid, np.exp(T) + NOISE, [4, 2, 1], FREE, "RUNS_AWAY"),
    "the same, bounded below": (sigmoid, np.exp(T) + NOISE, [4, 2, 1], POSITIVE, "RUNS_AWAY"),
    "a line that never saturates": (saturation, 2 * T, [4, 1], POSITIVE, "RUNS_AWAY"),
    "rounding is no pattern": (with_a_spare, 5 + T / 10, [1, 1, 1], FREE, "FITTED"),
    "a spike hides no pattern": (with_a_spare, SPIKED, [1, 1, 1], FREE, "PLATEAU"),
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
