import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import OptimizeWarning

from ncgfast import curve_fit, curve_fit_batch

X = np.linspace(0, 4, 30)
Y = 1 + 2 * X + np.random.default_rng(0).normal(0, 0.3, 30)


def line(x, a, b):
    return a + b * x


def peak(x, height, centre, width, floor):
    return height * np.exp(-(((x - centre) / width) ** 2)) + floor


@pytest.mark.parametrize("sigma", [None, 1e-6, 1e6])
@pytest.mark.parametrize(
    "f",
    [
        lambda x, a, b, c: line(x, a, b) + c * (x > 9),
        lambda x, a, b, c: line(x, a, b) + c * np.minimum(x, 9),
        lambda x, a, b, c: line(x, a, b) * np.where(x > 9, 1, c),
    ],
)
def test_a_band_is_infinite_just_where_an_undetermined_parameter_acts(f, sigma):
    with pytest.warns(OptimizeWarning):
        fit = curve_fit(f, X, Y, sigma=sigma)
    near, far = np.split(fit.predict_interval([1, 8, 20]), [2])
    # Student's t has one degree of freedom fewer than for the line.
    assert_allclose(near, curve_fit(line, X, Y).predict_interval([1, 8]), rtol=1e-4)
    assert far.tolist() == [[-np.inf, np.inf]]


def test_a_band_keeps_its_digits_far_from_the_origin():
    fit, near = curve_fit(line, X + 4e6, Y, [1 - 8e6, 2]), curve_fit(line, X, Y)
    widths = np.diff(fit.predict_interval(X + 4e6)) / fit.stderr[1]
    assert_allclose(widths, np.diff(near.predict_interval(X)) / near.stderr[1], rtol=1e-4)


def test_the_band_of_a_constant_rate_is_the_score_interval():
    fit = curve_fit(lambda x, rate: rate + 0 * x, X, X < 0.5, loss="poisson")
    total, z = np.sum(X < 0.5), stats.norm.ppf(0.975)
    roots = np.sort(np.roots([1, -2 * total - z**2, total**2]))
    assert_allclose(fit.predict_interval([1])[0], roots / 30, rtol=1e-4)


@pytest.mark.parametrize("floor", [0, 0.03, 0.2])
def test_bands_of_faint_counts_cover(floor):
    truth, places, random = [9, 2, 0.5, floor], np.array([0.0, 2]), np.random.default_rng(1)
    counts = random.poisson(peak(X, *truth), (300, 30))
    fits = curve_fit_batch(peak, X, counts, [9, 2, 0.5, 0.1], bounds=(0, np.inf), loss="poisson")
    true = peak(places, *truth)
    for kind, values in ("confidence", true), ("prediction", random.poisson(true, (300, 2))):
        low, high = np.transpose(
            [fit.predict_interval(places, kind=kind) for fit in fits], (2, 0, 1)
        )
        assert low.min() >= 0 and ((low <= values) & (values <= high)).mean(axis=0).min() > 0.91


def test_the_plot_shows_sigma():
    sigma = 0.2 + X / 10
    top, _ = curve_fit(line, X, Y, sigma=sigma).plot(Figure()).axes
    (bars,) = (each for each in top.collections if each.get_label() == "± sigma")
    assert_allclose(np.array(bars.get_segments())[..., 1], np.transpose([Y - sigma, Y + sigma]))
