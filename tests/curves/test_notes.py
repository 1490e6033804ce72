import numpy as np
import pytest
from scipy.optimize import OptimizeWarning

from ncgfast import curve_fit

X = np.linspace(0, 4, 20)
Y = 1 + 2 * X + np.random.default_rng(0).normal(0, 0.3, 20)
NOISE = Y - 1 - 2 * X


@pytest.mark.parametrize(
    ("change", "openings"),
    [
        ({}, []),
        ({"loss": "tukey"}, []),
        ({"bounds": ([1, 0], [1, 9])}, ["fixed by equal bounds: 'a'"]),
        ({"ydata": np.where(X > 3.9, np.nan, Y), "nan_policy": "omit"}, ["left out 1 point with"]),
        ({"ydata": NOISE}, ["the model fits hardly better than a constant"]),
        ({"xdata": X[::3], "ydata": Y[::3], "loss": "tukey"}, ["with so few points"]),
        ({"xdata": X[::3], "ydata": Y[::3], "loss": "tukey", "f_scale": 0.3}, []),
        ({"sigma": 0.3, "absolute_sigma": True}, []),
    ],
)
def test_a_line_gets_just_these_notes(change, openings):
    notes = curve_fit(lambda x, a, b: a + b * x, **{"xdata": X, "ydata": Y} | change).notes
    assert len(notes) == len(openings)
    assert all(map(str.startswith, notes, openings))


def test_scatter_is_set_against_what_was_known_of_the_noise():
    def line(x, a, b):
        return a + b * x

    assert "as sigma says" in curve_fit(line, X, Y, sigma=0.03, absolute_sigma=True).notes[0]
    assert "as counts would" in curve_fit(line, X, (1000 * Y).round(), loss="poisson").notes[0]


def test_as_many_points_as_parameters_leave_no_errors():
    with pytest.warns(OptimizeWarning, match="no points are left over to measure the noise"):
        fit = curve_fit(lambda x, a, b: a + b * x, [0, 1], [2, 5])
    assert fit.params == pytest.approx([2, 3])
    assert np.isinf(fit.stderr).all()
    assert len(fit.notes) == 1


def test_outliers_are_put_down_to_noise_that_grows_only_if_it_does():
    def peak(x, height, width, floor):
        return height * np.exp(-((x / width) ** 2)) + floor

    def share(curves):
        fits = [curve_fit(peak, x, y, [900, 1, 5], loss="tukey") for y in curves]
        return np.mean(["noise grows" in str(fit.notes) for fit in fits if fit.outlier_count])

    x, random = np.linspace(-5, 5, 80), np.random.default_rng(0)
    means = np.tile(peak(x, 1000, 1, 5), (100, 1))
    assert share(random.poisson(means)) > 0.9
    assert share(random.normal(means, 5) + 200 * (random.random(means.shape) < 0.05)) < 0.03
