"""Units, labels, integers and gaps; and the rest of SciPy's call."""

import copy
import functools
import pickle
import threading
from collections import namedtuple
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.optimize
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import OptimizeWarning

from ncgfast import CurveFit, CurveStatus, curve_fit, curve_fit_batch


def decay(t, height, rate):
    return height * np.exp(-t * rate)


T, P0 = np.arange(24.0), [5, 0.3]
Y = decay(T, 6, 0.2) + np.random.default_rng(0).normal(0, 0.05, 24)
SIGMA = np.linspace(0.03, 0.08, 24)
RIGHT = scipy.optimize.curve_fit(decay, T, Y, P0)[0]


def assert_as_scipy(fit, *arguments, **options):
    params, covariance = scipy.optimize.curve_fit(*arguments, **options)
    assert_allclose(fit.params, params, rtol=1e-5)
    assert_allclose(fit.covariance, covariance, rtol=1e-3)


@pytest.fixture(scope="module", params=["astropy.units", "pint"])
def u(request):
    library = pytest.importorskip(request.param)
    return library.UnitRegistry() if request.param == "pint" else library


@pytest.mark.parametrize("is_covariance", [False, True])
def test_sigma_and_the_model_are_converted_to_the_unit_of_y(u, is_covariance):
    sigma = np.diag(100 * SIGMA**2) * u.mm**2 if is_covariance else 10 * SIGMA * u.mm
    fit = curve_fit(lambda t, *p: decay(t, *p) / 100 * u.m, T, Y * u.cm, [5 * u.cm, 1], sigma, True)
    assert_as_scipy(fit, decay, T, Y, P0, SIGMA, True)
    bands = [fit.predict_interval(T, kind="prediction", sigma=s) for s in (3, 30 * u.mm)]
    assert_allclose(*bands)


def test_a_ratio_of_units_is_a_number(u):
    fit = curve_fit(lambda t, *p: decay(t, *p) * u.m / (100 * u.cm), T, Y, P0)
    assert_allclose(fit.params, RIGHT, rtol=1e-6)


def test_predict_converts_to_the_unit_of_x(u):
    fit = curve_fit(lambda t, *p: decay(getattr(t, "magnitude", t), *p), T * u.s, Y, P0)
    for each in fit, pickle.loads(pickle.dumps(fit)):
        assert_allclose(each.predict(1000 * T * u.ms), decay(T, *RIGHT), rtol=1e-5)
    with pytest.raises(TypeError, match="xdata is in 'm"):
        fit.predict(T * u.m)


def test_a_unit_that_the_data_lack_is_refused(u):
    for change in (
        {"sigma": SIGMA * u.m},
        {"p0": P0 * u.m},
        {"bounds": (0, 9 * u.m)},
        {"f": lambda t, *p: decay(t, *p) * u.m},
    ):
        with pytest.raises(TypeError, match="needs plain real numbers"):
            curve_fit(**{"f": decay, "xdata": T, "ydata": Y, "p0": P0} | change)
    with pytest.raises(TypeError, match="needs plain real numbers"):
        curve_fit(decay, T, Y, P0).predict(T * u.s)


@pytest.mark.parametrize("kind", ["datetime64", "timedelta64"])
def test_predict_converts_times(kind):
    fit = curve_fit(decay, T.astype(int).astype(f"{kind}[D]"), Y, P0)
    hours = np.array([12, 60], f"{kind}[h]")
    for new in hours, list(hours), pd.Series(hours):
        assert_allclose(fit.predict(new), decay(np.array([0.5, 2.5]), *RIGHT), rtol=1e-5)


def test_a_series_of_times_keeps_its_type_and_its_unit():
    times = pd.Series(T.astype(int).astype("timedelta64[s]"))
    fit = curve_fit(lambda t, *p: decay(t.astype("int64"), *p), times, Y, P0)
    assert_allclose(fit.predict(times.dt.as_unit("ms")), decay(T, *RIGHT), rtol=1e-5)
    with pytest.raises(TypeError, match="convert it"):
        fit.predict(times.dt.as_unit("ms") / 2)
    fit = curve_fit(lambda t, *p: decay(t.dt.total_seconds(), *p), times, Y, P0)
    assert_allclose(fit.predict(times.dt.as_unit("ms") / 2), decay(T / 2, *RIGHT), rtol=1e-5)


BYTES = T.astype(np.uint8)


@pytest.mark.parametrize(
    "xdata",
    [
        pd.Series(BYTES),
        pd.Series(BYTES, dtype="UInt8"),
        pd.DataFrame({"t": BYTES, "name": "a"}),
        pl.Series(BYTES),
        pl.DataFrame({"t": BYTES}),
        xr.DataArray(BYTES),
        xr.Dataset({"t": ("point", BYTES)}),
        {"t": BYTES},
    ],
    ids=lambda xdata: type(xdata).__name__,
)
def test_small_integers_do_not_wrap_around(xdata):
    def f(x, height, rate):
        assert type(x) is type(xdata)
        return decay(np.asarray(x if hasattr(x, "dtype") else x["t"]), height, rate)

    fit = curve_fit(f, xdata, Y, P0)
    assert_allclose(fit.predict(xdata), decay(T, *RIGHT), rtol=1e-5)


def test_integers_may_be_indexes():
    frame = pd.DataFrame({"t": BYTES, "group": np.zeros(24, np.uint8)})
    fit = curve_fit(lambda x, a, k: decay(x.t, np.array([a])[x.group], k), frame, Y, P0)
    assert_allclose(fit.predict(frame), decay(T, *RIGHT), rtol=1e-5)


@pytest.mark.parametrize("library", [pd, pl])
def test_predict_reads_columns_by_name(library):
    frame = library.DataFrame({"t": T, "other": -T})
    fit = curve_fit(lambda x, *p: decay(x.to_numpy()[:, 0], *p), frame, Y, P0)
    assert_allclose(fit.predict(frame[["other", "t"]]), decay(T, *RIGHT), rtol=1e-5)
    wider = library.DataFrame({"day": BYTES.astype("M8[ms]"), "other": T, "t": T})
    fit = curve_fit(lambda x, *p: decay(x["t"].to_numpy(), *p), frame, Y, P0)
    assert_allclose(fit.predict(wider), decay(T, *RIGHT), rtol=1e-5)


@pytest.mark.parametrize(
    "labelled",
    [
        pd.Series,
        lambda entries: xr.DataArray(list(entries.values()), {"parameter": list(entries)}),
        lambda entries: namedtuple("Values", entries)(**entries),
    ],
)
def test_starts_and_bounds_are_read_by_name(labelled):
    start, high = labelled({"rate": 0.3, "height": 5}), labelled({"rate": 1, "height": 9})
    assert_allclose(curve_fit(decay, T, Y, start, bounds=(0, high)).params, RIGHT, rtol=1e-5)
    fits = curve_fit_batch(decay, T, [Y], P0, bounds=(0, high))
    assert_allclose(fits.params, [RIGHT], rtol=1e-5)
    with pytest.raises(ValueError, match="but the parameters are"):
        curve_fit(decay, T, Y, labelled({"rate": 0.3, "heigth": 5}))


@pytest.mark.parametrize("wrap", [pd.Series, lambda v: xr.DataArray(v, {"t": T})])
def test_the_labels_of_y_in_another_order_are_refused(wrap):
    given = {"f": decay, "xdata": wrap(T), "ydata": wrap(Y), "p0": P0, "sigma": wrap(SIGMA)}
    assert_as_scipy(curve_fit(**given), decay, T, Y, P0, SIGMA)
    changes = [{name: given[name][::-1]} for name in ("xdata", "ydata", "sigma")]
    for change in *changes, {"f": lambda t, *p: decay(t, *p)[::-1]}:
        with pytest.raises(ValueError, match="in another order"):
            curve_fit(**given | change)


def test_a_lagged_series_is_paired_by_position():
    series = pd.Series(Y)
    fit = curve_fit(lambda x, a: a * x, series[:-1], series[1:])
    assert_allclose(fit.params, Y[1:] @ Y[:-1] / (Y[:-1] @ Y[:-1]))


def test_rows_that_may_be_maps_are_refused():
    fixed = np.array([[6, 0.2], [5, 0.1]])
    for side in fixed, fixed.tolist(), tuple(fixed.T):
        fits = curve_fit_batch(decay, T, [Y, Y], P0, bounds=(side, side))
        assert_array_equal(fits.params, fixed)
    for start in list(fixed), tuple(fixed.tolist()):
        with pytest.raises(ValueError, match="for each curve or for each parameter"):
            curve_fit_batch(decay, T, [Y, Y], start)


@pytest.mark.parametrize("wrap", [pd.Series, pl.Series, xr.DataArray])
def test_a_batch_leaves_out_nan_in_any_x(wrap):
    fits = curve_fit_batch(decay, wrap(np.where(T == 0, np.nan, T)), [Y], P0)
    assert_as_scipy(fits[0], decay, T[1:], Y[1:], P0)


def test_a_sigma_of_zero_fails_only_its_curve():
    sigma = np.array([SIGMA, -SIGMA, SIGMA * (T != 3)])
    fits = curve_fit_batch(decay, T, [Y] * 3, P0, sigma)
    assert fits.status.tolist() == [0, 0, CurveStatus.BAD_SIGMA]
    assert_as_scipy(fits[1], decay, T, Y, P0, SIGMA)


@pytest.mark.parametrize("sigma", [SIGMA, np.diag(SIGMA**2)], ids=np.ndim)
def test_a_model_that_couples_its_points_sees_those_left_out(sigma):
    def running(t, *params):
        return np.cumsum(decay(t, *params))

    kept, y = T % 5 != 2, np.cumsum(Y)
    fit = curve_fit(running, T, np.where(kept, y, np.nan), P0, sigma, nan_policy="omit")
    assert_as_scipy(fit, lambda _, *p: running(T, *p)[kept], None, y[kept], P0, SIGMA[kept])


def test_a_model_need_not_take_the_points_left_out():
    def f(t, *params):
        assert t.min() > 0
        return decay(t, *params)

    fit = curve_fit(f, T, np.where(T > 0, Y, np.nan), P0, nan_policy="omit")
    assert_as_scipy(fit, decay, T[1:], Y[1:], P0)


def test_nan_in_a_frame_counts_only_in_a_column_that_is_used():
    frame = pd.DataFrame({"t": np.where(T > 0, T, np.nan), "unused": np.nan})
    fit = curve_fit(lambda x, *p: decay(x.t, *p), frame, Y, P0, nan_policy="omit")
    assert_as_scipy(fit, decay, T[1:], Y[1:], P0)


def test_a_result_owns_all_its_arrays():
    out, high = np.empty(24), np.array([9.0, 1])
    x, y, sigma = {"t": T.copy()}, Y.copy(), SIGMA.copy()
    fit = curve_fit(
        lambda x, *p: np.add(decay(x["t"], *p), 0, out), x, y, P0, sigma, bounds=(0, high)
    )
    plain, predicted = curve_fit(decay, T, Y, P0, SIGMA), fit.predict(x)
    for array in x["t"], y, sigma, high, out:
        array.fill(0)
    assert_allclose([fit.fitted, predicted], [plain.fitted] * 2, rtol=1e-5)
    assert_allclose(fit.weighted_residuals, plain.weighted_residuals, atol=1e-3)
    assert_allclose(fit.predict_interval(fit.xdata), plain.predict_interval(T), rtol=1e-4)


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy])
def test_a_copy_keeps_the_model(clone):
    lock = threading.Lock()

    def f(t, height, rate):
        return lock and decay(t, height, rate)

    fit = curve_fit(f, T, Y, P0)
    for each in clone(fit), clone(curve_fit_batch(f, T, [Y], P0))[0]:
        assert_allclose(each.predict(T), decay(T, *RIGHT), rtol=1e-5)
    assert (clone(fit).params is fit.params) == (clone is copy.copy)


@pytest.mark.parametrize("protocol", [0, pickle.HIGHEST_PROTOCOL])
def test_the_result_is_a_tuple(protocol):
    fit = curve_fit(decay, T, Y, P0)
    stored = pickle.dumps(fit, protocol)
    assert b"_FitTuple" not in stored
    for each in fit, copy.deepcopy(fit), pickle.loads(stored):
        assert isinstance(each, CurveFit) and tuple.__getitem__(each, 0) is each.params
    assert len({fit, copy.copy(fit)}) == 2


def test_a_pickle_without_units_predicts_as_it_did():
    days = T.astype(int).astype("timedelta64[D]")
    state = curve_fit(decay, days, Y, P0).__getstate__() | {"version": 1}
    del state["units"]
    old = CurveFit.__new__(CurveFit)
    old.__setstate__(state)
    assert_allclose(old.predict(days), decay(T, *RIGHT), rtol=1e-5)


@pytest.mark.parametrize(
    "change",
    [
        {"sigma": SIGMA * (-1) ** T},
        {"ydata": [Decimal(value) for value in Y]},
        {"ydata": Y.astype(str)},
        {"p0": [[5], [0.3]]},
        {"f": functools.wraps(lambda t, a, b, c: 0)(lambda t, *p: decay(t, *p))},
        {"method": "trf", "ydata": 1e5 * Y, "p0": [5e5, 0.3], "gtol": 1},
        {"method": "trf", "max_nfev": np.inf, "kwargs": {}, "callback": None},
    ],
    ids=lambda change: "-".join(change),
)
def test_what_scipy_takes(change):
    given = {"f": decay, "xdata": T, "ydata": Y, "p0": P0} | change
    peer = {name: value for name, value in given.items() if name != "callback"}
    assert_as_scipy(curve_fit(**given), **peer)


def test_a_function_as_loss():
    def cauchy(z):
        return np.array([np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2])

    arguments, options = (decay, T, Y + 2 * (T == 7), P0, SIGMA), {"method": "trf", "f_scale": 2}
    params, _ = scipy.optimize.curve_fit(*arguments, loss="cauchy", **options)
    assert_allclose(curve_fit(*arguments, loss=cauchy, **options).params, params, rtol=1e-4)


def test_a_callback_follows_the_search_and_can_stop_it():
    seen = []
    curve_fit(decay, T, Y, [1, 1], method="trf", callback=seen.append)
    costs = [np.sum((decay(T, *params) - Y) ** 2) for params in seen]
    assert len(seen) > 2 and (np.diff(costs) < 0).all()
    assert_allclose(seen[-1], RIGHT, rtol=1e-4)

    def stop(intermediate_result):
        assert intermediate_result.cost == pytest.approx(costs[0] / 2)
        raise StopIteration

    with pytest.raises(RuntimeError, match="callback"):
        curve_fit(decay, T, Y, [1, 1], method="trf", callback=stop)


@pytest.mark.parametrize("m", [1, 2, 3])
@pytest.mark.parametrize("options", [{}, {"sigma": 0.1, "absolute_sigma": True}], ids=str)
def test_with_bounds_there_may_be_fewer_points_than_parameters(m, options):
    def f(t, height, rate, offset, slope):
        return decay(t, height, rate) + offset + slope * t

    with pytest.warns(OptimizeWarning):
        fit = curve_fit(f, T[1 : 1 + m], Y[1 : 1 + m], bounds=(-9, 9), p0=[4, 1, 1, 0], **options)
    assert_allclose(fit.fitted, Y[1 : 1 + m], rtol=1e-6)
    assert fit.points_used == m and np.isinf(fit[1]).all() and "not determine" in repr(fit)
