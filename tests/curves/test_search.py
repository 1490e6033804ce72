"""A lone fit with no start. It is right if it ends as low as a fit from the truth."""

import _thread
import inspect
import math
import pickle
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from search_models import MODELS, damped_wave, draw, normal, oral_dose, season

from ncgfast import curve_fit

SEARCHED = "the start was searched for"
X = np.linspace(500, 540, 80)
TRUTH = [3e4, 521, 1.5, 2e3]
NOISE = np.random.default_rng(0).normal(0, 300, 80)


def peak(x, height, centre, width, offset):
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2) + offset


def sine(t, amplitude, frequency, phase, offset):
    return amplitude * np.sin(2 * np.pi * frequency * t + phase) + offset


Y = peak(X, *TRUTH) + NOISE
BEST = scipy.optimize.curve_fit(peak, X, Y, TRUTH)[0]


def watched(f, see):
    """It cannot be traced or broadcast."""

    def g(x, *params):
        see(*map(float, params))
        return f(x, *params)

    g.__signature__ = inspect.signature(f)
    return g


def least(f, x, y, truth):
    return np.sum((f(x, *scipy.optimize.curve_fit(f, x, y, truth)[0]) - y) ** 2)


@pytest.mark.parametrize("name", MODELS)
def test_drawn_models(name):
    for seed in range(3):
        f, x, y, truth = draw(name, seed)
        wanted = least(f, x, y, truth) * 1.001
        assert curve_fit(f, x, y).chi2 < wanted
        off = truth * 10 ** np.random.default_rng(seed).uniform(-1, 1, len(truth))
        assert curve_fit(f, x, y, off, search=True).chi2 < wanted


@pytest.mark.parametrize("name", ["normal", "damped_wave", "slit", "ellipse", "timed_pulse"])
def test_outliers(name):
    f, x, y, truth = draw(name, 0, outliers=0.2)
    fit, wanted = (curve_fit(f, x, y, p0, loss="tukey") for p0 in (None, truth))
    assert_allclose(fit.fitted, wanted.fitted, atol=0.2 * wanted.scale)


def test_the_same_bits_and_a_note_that_pickles():
    np.random.seed(1)  # noqa: NPY002
    fit, again = curve_fit(peak, X, Y), curve_fit(peak, X, Y)
    assert np.random.random() == np.random.RandomState(1).random()  # noqa: NPY002
    assert_allclose(fit.params, BEST, 1e-5)
    assert_array_equal(fit.params, again.params)
    assert pickle.loads(pickle.dumps(fit)).notes == [SEARCHED]


@pytest.mark.parametrize(
    "f, noise",
    [
        (lambda t, a, b, c: a * np.exp(-t / b) + c, 0.02),
        (lambda t, a, b, c: a + b * t + c * t * t, 20),
    ],
)
def test_a_good_fit_or_a_linear_one_stands_at_its_old_cost(f, noise):
    t, calls = np.linspace(0, 4, 80), []
    y = f(t, 2, 0.7, 0.5) + NOISE * noise / 300
    fit, old = (
        curve_fit(watched(f, lambda *_: calls.append(1)), t, y),
        curve_fit(f, t, y, [1, 1, 1]),
    )
    assert_array_equal(fit.params, old.params)
    assert (fit.nfev, fit.notes) == (old.nfev, old.notes) and len(calls) < old.nfev + 10


def test_an_old_answer_that_is_as_good_is_kept():
    x = np.linspace(-5, 5, 80)
    y = peak(x, 1, 0.5, 1, 1) + NOISE / 1500
    fit, old = curve_fit(peak, x, y), curve_fit(peak, x, y, search=False)
    assert fit.nfev > 1000 and fit.notes == []
    assert_array_equal(fit.params, old.params)


def test_a_whole_start_is_not_searched_but_its_failure_suggests_that():
    for options in {"p0": [1, 1, 1, 1]}, {"search": False}:
        with pytest.raises(RuntimeError, match="With search=True"):
            curve_fit(peak, X, Y, **options)
    assert curve_fit(peak, X, Y, TRUTH, search=True).notes == [SEARCHED]


@pytest.mark.parametrize("seed", range(6))
def test_the_fit_that_a_person_would_write(seed):
    random = np.random.default_rng(seed)
    t = 1e-3 * np.arange(80) + 0.0203 * (seed % 2)
    for f, truth in [
        (sine, [2e3, random.uniform(30, 450), random.uniform(-2.5, 2.5), -1e3]),
        (season, [2e3, 0.011, random.uniform(-0.004, 0.004), 1e4]),
        (damped_wave, [3e3, 0.05, random.uniform(200, 2500), random.uniform(-2.5, 2.5), 1e3]),
        (normal, [100, 0.05, 0.004]),
        (normal, [-100, 0.05, 0.004]),
    ]:
        y = f(t, *truth) + NOISE / 10
        assert_allclose(curve_fit(f, t, y).params, curve_fit(f, t, y, truth).params, 1e-4)


def test_parts_come_in_order_or_in_that_of_their_starts():
    def two(x, a, first, b, second):
        return peak(x, a, first, 1.5, 0) + peak(x, b, second, 1.5, 0)

    y = two(X, 1e4, 510, 3e4, 530) + NOISE
    assert_allclose(curve_fit(two, X, y).params, [1e4, 510, 3e4, 530], 0.03)
    assert_allclose(curve_fit(two, X, y, {"first": 529}).params, [3e4, 530, 1e4, 510], 0.03)


def test_notes_on_other_fits_and_on_a_pattern():
    y = peak(X, 3e4, 510, 1.5, 2e3) + NOISE
    fit = curve_fit(peak, X, y + y[::-1] + 20 * (X > 520))
    assert "the residuals have a pattern" in fit.notes[0]
    assert fit["centre"] == pytest.approx(530, abs=0.1) or fit["centre"] == pytest.approx(
        510, abs=0.1
    )
    y = peak(X, 1e3, 510, 1.5, 0) + peak(X, 990, 530, 1.5, 0)
    fit = curve_fit(peak, X, y)
    assert fit["centre"] == pytest.approx(510, abs=0.1)
    assert "another fit is nearly as good" in fit.notes[1] and "centre = 530" in fit.notes[1]
    t = np.linspace(0, 2e4, 80)
    flip_flop = curve_fit(oral_dose, t, oral_dose(t, 5e4, 2e-3, 2e-4) + NOISE)
    assert "another fit is nearly as good" in flip_flop.notes[1]


@pytest.mark.parametrize("can_trace", [True, False])
def test_it_keeps_within_the_bounds(can_trace):
    seen, low, high = [], [10, 505, 0.1, 2.5e3], [np.inf, 535, 20, 1e4]
    fit = curve_fit(
        peak if can_trace else watched(peak, lambda *p: seen.append(p)),
        X,
        Y,
        bounds=(low, high),
        search=True,
    )
    wanted = scipy.optimize.curve_fit(peak, X, Y, [3e4, 521, 1.5, 3e3], bounds=(low, high))[0]
    assert_allclose(fit.params, wanted, 1e-4)
    assert can_trace or (np.min(seen, 0) >= low).all() & (np.max(seen, 0) <= high).all()


def test_sigma_decides_which_peak_counts():
    y, sigma = Y + peak(X, 9e4, 506, 1, 0), np.where(X < 512, 1e6, 300)
    for form in sigma, np.diag(sigma**2):
        assert_allclose(curve_fit(peak, X, y, sigma=form).params, TRUTH, 0.05)


@pytest.mark.parametrize("height, offset", [(3e4, 2e3), (12, 0.3), (1e5, 0.5)])
def test_counts(height, offset):
    truth = [height, 521, 1.5, offset]
    y = np.random.default_rng(0).poisson(peak(X, *truth))
    fit, wanted = (curve_fit(peak, X, y, p0, loss="poisson") for p0 in (None, truth))
    assert_allclose(fit.params, wanted.params, 1e-3)


@pytest.mark.parametrize(
    "loss", ["biweight", "cauchy", "soft_l1", lambda z: np.array([np.log1p(z)] * 3)]
)
def test_other_losses(loss):
    y = np.where(np.arange(80) % 9 == 2, 6e4, Y)
    assert_allclose(curve_fit(peak, X, y, loss=loss, f_scale=300).params, TRUTH, 0.1)


def test_a_fill_value_under_a_robust_loss():
    y = np.where(np.arange(80) % 9 == 2, 1e30, Y)
    assert_allclose(curve_fit(peak, X, y, loss="tukey").params, TRUTH, 0.05)


def test_forms_of_data():
    def on(key):
        return lambda x, height, centre, width, offset: peak(key(x), height, centre, width, offset)

    order, gapped = np.random.default_rng(0).permutation(80), np.where(X[3] == X, np.nan, Y)
    for f, x, y in [
        (peak, X[order], Y[order]),
        (peak, X, gapped),
        (peak, X + 0 * gapped, Y),
        (peak, pd.Series(X), pd.Series(Y)),
        (peak, X.reshape(8, 10), Y.reshape(8, 10)),
        (on(lambda x: x["nm"]), pd.DataFrame({"nm": X, "label": "a", "unused": np.nan}), gapped),
        (on(lambda x: x["nm"]), {"nm": X, "mode": "fast"}, Y),
        (on(lambda x: x[:, 1]), np.c_[np.ones(80), X], Y),
    ]:
        assert_allclose(curve_fit(f, x, y, nan_policy="omit").params, BEST, 0.01)


def _raises(x, height, centre, width, offset):
    if not 0.1 < width < 100 or not 400 < centre < 600 or height <= 0:
        raise RuntimeError("unphysical")
    return peak(x, height, centre, width, offset)


def _warns(x, height, centre, width, offset):
    if np.any(width < 0):
        warnings.warn("a negative width", stacklevel=1)
    return peak(x, height, centre, width, offset)


def _scalar(x, height, centre, width, offset):
    return [height * math.exp(-0.5 * ((each - centre) / width) ** 2) + offset for each in x]


def _single_precision(x, height, centre, width, offset):
    return peak(x, height, centre, width, offset).astype(np.float32)


def _masked(x, height, centre, width, offset):
    values = peak(x, height, centre, width, offset)
    values[values < -1e300] = 0
    return values


@pytest.mark.parametrize("f", [_raises, _warns, _scalar, _single_precision, _masked])
def test_awkward_models(f):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        before = list(warnings.filters)
        assert_allclose(curve_fit(f, X, Y).params, BEST, 1e-3)
        assert warnings.filters == before and not caught


def test_other_threads_keep_their_warnings():
    def warn_elsewhere(*params):
        if params[2] < 0 and not caught:
            (thread := threading.Thread(target=warnings.warn, args=["mine"])).start()
            thread.join()

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        curve_fit(watched(peak, warn_elsewhere), X, Y)
    assert [str(each.message) for each in caught] == ["mine"]


def test_a_model_that_always_raises_gives_its_own_error():
    calls = []
    with pytest.raises(ZeroDivisionError):
        curve_fit(watched(peak, lambda *_: calls.append(1) or 1 / 0), X, Y)
    assert len(calls) < 400


def test_a_callback_can_stop_it():
    def stop(_):
        raise StopIteration

    with pytest.raises(RuntimeError, match="callback stopped it"):
        curve_fit(peak, X, Y, callback=stop)


@pytest.mark.parametrize("couples", [False, True])
def test_a_long_curve_is_thinned_if_its_model_allows_it(couples):
    x, sizes = np.linspace(0, 1e3, 20_000), []

    def f(x, height, centre, width, offset):
        sizes.append(len(x))
        shape = peak(x, 1, float(centre), width, 0)
        return (
            height * (np.convolve(shape, [0.25, 0.5, 0.25], "same") if couples else shape) + offset
        )

    y = f(x, 30, 731, 0.4, 5) + np.random.default_rng(0).normal(size=len(x))
    assert_allclose(curve_fit(f, x, y).params, [30, 731, 0.4, 5], 0.05)
    assert (np.median(sizes) < 1000) != couples


@pytest.mark.parametrize("seed", range(4))
def test_a_narrow_peak_in_a_long_curve(seed):
    x, random = np.linspace(0, 100, 20_000), np.random.default_rng(seed)
    truth = [40, random.uniform(10, 90), 0.03, 5]
    y = peak(x, *truth) + random.normal(0, 5, len(x))
    assert_allclose(curve_fit(peak, x, y).params, truth, 0.2)


def test_a_long_fast_wave():
    t = np.arange(100_000.0) * 7
    y = sine(t, 1, 0.0123, 1, 3) + np.random.default_rng(0).normal(size=len(t))
    assert_allclose(curve_fit(sine, t, y).params, [1, 0.0123, 1, 3], 0.03)


@pytest.mark.parametrize("maxfev", [3000, 4000, 6000])
def test_maxfev_limits_the_whole_search(maxfev):
    calls = []
    fit = curve_fit(watched(peak, lambda *_: calls.append(1)), X, Y, {"centre": 520}, maxfev=maxfev)
    assert_allclose(fit.params, BEST, 1e-5)
    assert len(calls) <= maxfev and fit.nfev <= maxfev


def test_a_note_if_maxfev_leaves_no_room():
    with pytest.raises(RuntimeError, match="A larger maxfev would leave room to search"):
        curve_fit(peak, X, Y, maxfev=300)
    fit = curve_fit(peak, X, Y, TRUTH, search=True, maxfev=100)
    assert fit.notes == [
        "maxfev left no room to search for a start, and this fit may not be the best"
    ]


def test_too_many_parameters_to_search():
    with pytest.raises(ValueError, match="a search takes up to 30 parameters, not 31"):
        curve_fit(lambda x, *p: np.polyval(p, x), X, Y, np.ones(31), search=True)


@pytest.mark.parametrize("name", MODELS)
def test_one_start_that_is_a_little_off(name):
    f, x, y, truth = draw(name, 0)
    for key, value in zip(list(inspect.signature(f).parameters)[1:], truth, strict=True):
        off = 1.05 * value if abs(value) < 100 * np.ptp(x) else value
        assert curve_fit(f, x, y, {key: off}).chi2 < 1.001 * least(f, x, y, truth)


def test_ctrl_c_and_progress(capsys):
    calls = []

    def interrupt(*_):
        calls.append(1)
        if len(calls) == 1500:
            _thread.interrupt_main()

    with pytest.raises(KeyboardInterrupt):
        curve_fit(watched(peak, interrupt), X, Y)
    assert len(calls) < 1600 and not capsys.readouterr().err
    curve_fit(peak, X, Y, progress=True)
    assert "calls" in capsys.readouterr().err


@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_exact_data_in_far_units(unit):
    truth = np.array(TRUTH) * unit
    fit = curve_fit(peak, X * unit, peak(X * unit, *truth))
    assert_allclose(fit.params, truth)
    assert fit.notes == [SEARCHED]
