import pickle
import threading

import numpy as np
import pytest
from curve_jobs import JOBS
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from ncgfast import curve_fit, curve_fit_batch

X = np.linspace(0, 4, 20)
Y = 1 + 2 * X + np.random.default_rng(0).normal(0, 0.3, 20)


def line(x, intercept, slope):
    return intercept + slope * x


def test_a_line_has_the_textbook_figures():
    fit, peer = curve_fit(line, X, Y), stats.linregress(X, Y)
    table = fit.to_frame()
    assert_allclose(table["stderr"], [peer.intercept_stderr, peer.stderr], rtol=1e-6)
    assert_allclose(table.loc["slope", "pvalue"], peer.pvalue, rtol=1e-4)
    assert_allclose(fit.r_squared, peer.rvalue**2)
    new = np.array([-1, 2, 9])
    share = 1 / 20 + (new - X.mean()) ** 2 / (20 * X.var())
    for kind, noise in {"confidence": 0, "prediction": 1}.items():
        reach = stats.t.ppf(0.95, 18) * fit.scale * np.sqrt(share + noise)
        expected = line(new, peer.intercept, peer.slope)[:, None] + np.outer(reach, [-1, 1])
        assert_allclose(fit.predict_interval(new, 0.9, kind), expected, rtol=1e-6)


def test_a_known_sigma_gives_normal_intervals():
    fit = curve_fit(line, X, Y, sigma=0.3, absolute_sigma=True)
    assert_allclose(fit.conf_int()[:, 1], fit.params + 1.959964 * fit.stderr)
    with pytest.raises(ValueError, match="pass sigma="):
        fit.predict_interval(X, kind="prediction")
    assert np.diff(fit.predict_interval([2], kind="prediction", sigma=100)) == pytest.approx(
        392, rel=1e-4
    )


def test_summary():
    text = repr(curve_fit(line, X, Y + 9 * (X > 3.9), loss="tukey"))
    assert text.startswith("Curve fit (tukey loss) to 20 points")
    assert text.endswith("outliers: 1 (points from 0: 19)") and "\nslope " in text


def test_a_parameter_may_be_named_like_a_figure():
    table = curve_fit_batch(lambda x, scale: scale * x, X, [Y]).to_frame()
    assert table.columns[:3].tolist() == ["scale", "scale_stderr", "fit_scale"]


def test_the_result_keeps_its_own_data():
    x, y = X.copy(), Y.copy()
    fit = curve_fit(line, x, y)
    x[:] = y[:] = 0
    assert_allclose(fit.predict(fit.xdata) + fit.residuals, Y)


@pytest.mark.parametrize("f", [line, lambda x, a, b: a + b * x])
def test_pickles(f):
    fit, fits = curve_fit(f, X, Y, loss="tukey"), curve_fit_batch(f, X, [Y, Y * np.nan])
    for before, after in (
        (fit, pickle.loads(pickle.dumps(fit))),
        (
            fits[0],
            pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(fits))))[0],
        ),
    ):
        assert after.summary() == before.summary()
        assert_array_equal(after.predict_interval(X), before.predict_interval(X))


def test_a_fit_opens_without_its_model():
    lock = threading.Lock()
    fit = curve_fit(lambda x, a, b: lock and a + b * x, X, Y)
    loaded = pickle.loads(pickle.dumps(fit))
    assert loaded.summary() == fit.summary()
    with pytest.raises(RuntimeError, match="set the fit's `model`"):
        loaded.predict(X)
    loaded.model = line
    assert_array_equal(loaded.predict(X), fit.fitted)


def test_a_later_format_is_refused():
    fit = curve_fit(line, X, Y)
    with pytest.raises(ValueError, match="format 3: upgrade"):
        fit.__setstate__(fit.__getstate__() | {"version": 3})


@pytest.mark.parametrize("name", ["lifetime", "spot", "dose"])
def test_the_plot_shows_points_curve_band_and_outliers(name):
    job = JOBS[name]
    clean, truth = job.draw(1)
    (y,), (spikes,) = job.with_spikes(clean, 0.1)
    top, _ = curve_fit(job.model(), job.x, y, truth[0], loss="tukey").plot(Figure()).axes
    drawn = {each.get_label(): len(each.get_xdata()) for each in top.lines}
    assert drawn[f"other points ({np.sum(~spikes)})"] == np.sum(~spikes)
    assert drawn["fit"] > len(y) or name == "spot"
    assert {int(text.get_text()) for text in top.texts} == set(np.flatnonzero(spikes))
    assert len(top.collections) == 1


def test_unknown_names_kinds_and_levels_are_refused():
    fit = curve_fit(line, X, Y)
    for result in fit, curve_fit_batch(line, X, [Y]):
        with pytest.raises(KeyError, match=r"is named 'tilt'; the names are .*'slope'"):
            result["tilt"]
    with pytest.raises(ValueError, match=r"kind must be .* not 'tolerance'"):
        fit.predict_interval(X, kind="tolerance")
    with pytest.raises(ValueError, match=r"level must be in \(0, 1\), not 95"):
        fit.conf_int(95)


def test_the_residuals_of_counts_are_weighted_as_pearsons():
    counts = np.random.default_rng(0).poisson(line(X, 20, 30))
    fit = curve_fit(line, X, counts, loss="poisson")
    expected = line(X, *fit.params)
    assert_allclose(fit.weighted_residuals, (counts - expected) / np.sqrt(expected), atol=1e-9)
