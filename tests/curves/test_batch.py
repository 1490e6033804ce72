import _thread
import itertools
import threading
import tracemalloc

import numpy as np
import pytest
import scipy.optimize
from curve_jobs import JOBS
from numpy.testing import assert_allclose, assert_array_equal

from ncgfast import CurveStatus, curve_fit, curve_fit_batch

JOB = JOBS["lifetime"]
F, T, P0 = JOB.model(), JOB.x, [800, 2.5e-9, 50]
Y, TRUTH = JOB.draw(24)
PLAIN = curve_fit_batch(F, T, Y, P0)


def assert_alike(fit, other):
    assert_allclose(fit.params, other.params, rtol=1e-6)
    assert_allclose(fit.stderr, other.stderr, rtol=1e-4)


@pytest.mark.parametrize("name", JOBS)
def test_it_reaches_scipys_minima(name):
    job = JOBS[name]
    y, _ = job.draw(20)
    starts, f = job.starts(y), job.model()
    fits = curve_fit_batch(f, job.x, y, starts, bounds=job.bounds)
    for curve, start, params, cost in zip(y, starts, fits.params, fits.cost, strict=True):
        peer, _ = scipy.optimize.curve_fit(
            f, job.x, curve, start, bounds=job.bounds, x_scale=np.ptp(job.ranges, axis=1)
        )
        assert_allclose(cost, np.sum((f(job.x, *params) - curve) ** 2) / 2, rtol=1e-7)
        assert cost <= np.sum((f(job.x, *peer) - curve) ** 2) / 2 * (1 + 1e-7)


@pytest.mark.parametrize("loss", ["linear", "tukey", "soft_l1"])
def test_each_fit_is_the_lone_one(loss):
    y, sigma = JOB.with_spikes(Y[:6], 0.1)[0], np.linspace(5, 20, 64)
    y[2, 5:9] = np.nan
    fits = curve_fit_batch(F, T, y, P0, sigma, loss=loss, trace=False)
    for curve, fit in zip(y, fits, strict=True):
        lone = curve_fit(F, T, curve, P0, sigma, loss=loss, nan_policy="omit")
        assert_alike(fit, lone)
        assert_allclose(fit.weights, lone.weights, atol=1e-5)
        assert_array_equal(fit.outliers, lone.outliers)
        assert (fit.notes, fit.outlier_count) == (lone.notes, len(lone.outliers))


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_a_cube_with_a_mask(axis):
    cube = np.moveaxis(Y.reshape(4, 6, 64), -1, axis)
    where = np.arange(24).reshape(4, 6) % 5 > 0
    fits = curve_fit_batch(F, T, cube, P0, axis=axis, where=where, sigma=np.ones_like(cube))
    assert_array_equal(fits.success, where)
    assert_array_equal(fits["tau"][where], PLAIN["tau"][where.ravel()])
    assert np.isnan(fits.stderr[~where]).all() and fits.status[0, 0] == CurveStatus.SKIPPED
    assert_array_equal(fits[-1, 3].params, PLAIN.params[21])
    assert fits.to_frame().loc[(3, 3), "tau_stderr"] == PLAIN.stderr[21, 1]
    assert "19: fitted" in repr(fits) and fits.conf_int().shape == (4, 6, 3, 2)


def test_starts_bounds_and_sigma_for_each_curve():
    low, high = np.tile([0, 1e-10, 0.0], (24, 1)), np.tile([1e4, 1e-7, 1e3], (24, 1))
    low[:, 2] = high[:, 2] = TRUTH[:, 2]
    sigma = np.arange(1.0, 25)
    fits = curve_fit_batch(F, T, Y, (Y[:, 0], 2e-9, 0), sigma, True, bounds=(low, high))
    for i in 0, 17:
        lone = curve_fit(F, T, Y[i], P0, sigma[i], True, bounds=(low[i], high[i]))
        assert_alike(fits[i], lone)
    assert_array_equal(fits["offset"], TRUTH[:, 2])


@pytest.mark.parametrize("name", ["lifetime", "spot"])
def test_xdata_for_each_curve(name):
    job = JOBS[name]
    y, truth = job.draw(12)
    orders = np.random.default_rng(0).random(y.shape).argsort(axis=1)
    x, shuffled = job.x[..., orders], np.take_along_axis(y, orders, 1)
    x[..., 3, 0], y[3, orders[3, 0]] = np.nan, np.nan
    expected = curve_fit_batch(job.model(), job.x, y, truth)
    for xdata in [x] if x.ndim == 2 else [x, tuple(x)]:
        fits = curve_fit_batch(job.model(), xdata, shuffled, truth, xdata_per_curve=True)
        assert_alike(fits, expected)
        assert_allclose(fits[3].residuals, expected[3].residuals[orders[3]], atol=1e-3)


def test_a_bad_curve_stops_no_other():
    y, starts = Y[:8].copy(), np.tile(P0, (8, 1))
    y[0], y[1, 2:], y[2, 3], y[3], starts[4, 0], starts[5, 1] = np.nan, np.nan, np.inf, 0, np.nan, 0
    fits = curve_fit_batch(F, T, y, starts)
    names = "TOO_FEW_POINTS TOO_FEW_POINTS NOT_FINITE CONSTANT BAD_START BAD_START FITTED FITTED"
    assert [CurveStatus(status).name for status in fits.status] == names.split()
    assert np.isnan(fits.params[:6]).all() and np.isnan(fits.scale[:6]).all()
    assert_array_equal(fits.params[6:], PLAIN.params[6:8])
    with pytest.raises(ValueError, match="fit 3 failed: nothing to fit"):
        fits[3]


def test_masked_points_are_left_out():
    mask = np.random.default_rng(0).random(Y.shape) < 0.2
    cube = np.ma.array(np.where(mask, -9999, Y.round()).astype(np.int16), mask=mask)
    expected = curve_fit_batch(F, T, np.where(mask, np.nan, Y.round()), P0)
    assert_array_equal(curve_fit_batch(F, T, cube, P0).params, expected.params)


@pytest.mark.parametrize("shape", [(0, 64), (3, 0, 64), (2, 0)])
def test_nothing_at_all(shape):
    fits = curve_fit_batch(F, T[: shape[-1]], np.empty(shape), P0)
    assert fits.params.shape == (*shape[:-1], 3) and not fits.success.any()


@pytest.mark.parametrize("dtype", [np.int16, ">f4"])
def test_a_cube_on_disk_is_not_copied(dtype, tmp_path):
    cube = np.lib.format.open_memmap(tmp_path / "cube.npy", "w+", dtype, (2000, 50, 40))
    t = np.linspace(0, 1e-8, len(cube))
    cube[:] = F(t, *P0).round()[:, None, None]
    tracemalloc.start()
    fits = curve_fit_batch(F, t, cube, P0, axis=0, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(fits["tau"], P0[1], rtol=1e-3)
    assert peak < 2 * cube.size


@pytest.mark.parametrize("loss", ["linear", "tukey"])
@pytest.mark.parametrize("name", ["dose", "spot"])
def test_the_same_bits_on_any_threads(name, loss):
    job = JOBS[name]
    y, _ = job.draw(2000, blank=0.1)
    one, three = (
        curve_fit_batch(job.model(), job.x, y, job.starts(y), loss=loss, threads=threads)
        for threads in (1, 3)
    )
    for rows, others in zip(one.figures, three.figures, strict=True):
        assert_array_equal(rows, others)


@pytest.mark.parametrize("trace", [True, False])
def test_the_order_of_the_curves_changes_no_bit(trace):
    job = JOBS["dose"]
    y, _ = job.draw(1000, blank=0.3)
    forwards, backwards = (
        curve_fit_batch(job.model(), job.x, y, job.starts(y), loss="tukey", threads=1, trace=trace)
        for y in (y, y[::-1])
    )
    for rows, others in zip(forwards.figures, backwards.figures, strict=True):
        assert_array_equal(rows, others[::-1])


def test_progress(capsys):
    curve_fit_batch(F, T, Y, P0, progress=True)
    assert "24/24" in capsys.readouterr().err


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c(threads):
    calls, before = itertools.count(), threading.active_count()

    def f(t, height, tau, offset):
        if next(calls) == 30:
            _thread.interrupt_main()
        return F(t, height, tau, offset)

    with pytest.raises(KeyboardInterrupt):
        curve_fit_batch(f, T, np.broadcast_to(Y[0], (10**6, 64)), P0, threads=threads, trace=False)
    assert next(calls) < 1000 and threading.active_count() == before


@pytest.mark.parametrize(
    "change, error, words",
    [
        ({"ydata": Y.T}, ValueError, r"(?s)f returned shape \(64,\), but a curve.*`axis`"),
        ({"axis": 2}, ValueError, "axis 2 is not among"),
        ({"p0": P0[:2]}, ValueError, "p0 has 2 values, but f takes 3"),
        ({"p0": [P0] * 5}, ValueError, r"p0 must have shape \(3,\), or \(24, 3\)"),
        ({"p0": [1, np.nan, 1]}, ValueError, "p0 must be finite"),
        ({"bounds": (TRUTH, 500)}, ValueError, r"bounds of 'height' for curve \[0\]"),
        ({"sigma": np.ones(5)}, ValueError, "sigma must be a number, or have shape"),
        ({"sigma": np.arange(64)}, ValueError, "sigma must be positive, but holds 0"),
        ({"sigma": 0}, ValueError, "sigma must be positive"),
        ({"where": np.ones(64, bool)}, ValueError, r"where must have shape \(24,\)"),
        ({"xdata_per_curve": True}, ValueError, "must end in that of ydata"),
        ({"xdata": np.tile(T, (24, 1))}, ValueError, "(?s)f returned shape.*xdata_per_curve"),
        ({"threads": 0}, ValueError, "threads"),
        ({"ydata": np.broadcast_to(Y[0], (10**12, 64))}, MemoryError, "split the batch"),
    ],
)
def test_bad_input(change, error, words):
    with pytest.raises(error, match=words):
        curve_fit_batch(**{"f": F, "xdata": T, "ydata": Y, "p0": P0} | change)
