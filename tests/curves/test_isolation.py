"""In a batch, no curve suffers from another, from a thread, or from a later change of its data."""

import contextvars
import copy
import gc
import os
import pickle
import subprocess
import sys
import threading
import warnings
import weakref
from functools import partial

import jax
import numpy as np
import pytest
from curve_jobs import JOBS
from numpy.testing import assert_allclose, assert_array_equal

from ncgfast import CurveFits, CurveStatus, curve_fit_batch

X = np.linspace(0, 3, 20)
pytestmark = pytest.mark.filterwarnings("ignore:f is called curve by curve")


def line(x, a, b):
    return a + b * x


def lines(count):
    """Noisy lines, starts near them, and the exact answers."""
    random = np.random.default_rng(1)
    truth = random.uniform([1, 1], [2, 2], (count, 2))
    y = line(X, *truth.T[..., None]) + random.normal(0, 0.01, (count, len(X)))
    return y, 1.02 * truth, np.polyfit(X, y.T, 1)[::-1].T


class RefusalError(Exception):
    pass


def raising(x, a, b):
    if np.any(b < 0):
        raise RefusalError(f"a slope of {np.min(b):.0f}")
    return line(x, a, b)


def raising_singly(x, a, b):
    return raising(x, a, float(b))


def spreading(x, a, b):
    return line(x, a, b) + (np.nan if np.any(b < 0) else 0)


@pytest.mark.parametrize("bad", [[0], [41], [299], range(0, 300, 2), range(299)], ids=str)
@pytest.mark.parametrize("f", [raising, raising_singly, spreading])
def test_a_fault_costs_only_its_curve(f, bad):
    y, starts, exact = lines(300)
    starts[bad, 1] = -7
    fits = curve_fit_batch(f, X, y, starts)
    assert_allclose(np.delete(fits.params, bad, 0), np.delete(exact, bad, 0), rtol=1e-6)
    status = CurveStatus.BAD_START if f is spreading else CurveStatus.MODEL_RAISED
    assert (fits.status[bad] == status).all() and np.isnan(fits.params[bad]).all()
    if f is not spreading:
        for each in fits, copy.copy(fits), pickle.loads(pickle.dumps(fits)):
            assert each.message[bad[0]].endswith("RefusalError: a slope of -7")
            with pytest.raises(ValueError, match="RefusalError: a slope of -7"):
                each[bad[0]]


@pytest.mark.parametrize("f", [raising, spreading])
@pytest.mark.parametrize("threads", [1, 2])
def test_a_few_faults_leave_the_batch_fast_and_its_bits_alone(f, threads):
    y, starts, _ = lines(5000)
    plain, bad, calls = curve_fit_batch(line, X, y, starts), [0, 715, 3000], []
    starts[bad, 1] = -7
    fits = curve_fit_batch(
        lambda x, a, b: calls.append(1) or f(x, a, b), X, y, starts, threads=threads
    )
    assert_array_equal(np.delete(fits.params, bad, 0), np.delete(plain.params, bad, 0))
    assert len(calls) < 400


def test_a_guard_that_returns_a_penalty_harms_no_other_curve():
    def f(x, a, b):
        return np.full_like(x, 1e9) if np.any(b < 0) else line(x, a, b)

    y, starts, exact = lines(100)
    starts[3, 1] = -7
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fits = curve_fit_batch(f, X, y, starts)
    assert_allclose(np.delete(fits.params, 3, 0), np.delete(exact, 3, 0), rtol=1e-6)


@pytest.mark.parametrize("convert", [np.asarray, float])
def test_an_exception_at_a_trial_only_shortens_the_step(convert):
    refused = []

    def f(x, a, root):
        if np.any(root > 4.2):
            refused.append(root)
            raise KeyError(root)
        return line(x, a, convert(root) ** 3 / 27)

    y, _, exact = lines(20)
    fits = curve_fit_batch(f, X, y, [1.5, 2.2])
    assert refused and set(fits.message) == {"fitted"}
    assert_allclose(fits["root"] ** 3 / 27, exact[:, 1], rtol=1e-5)


@pytest.mark.parametrize("case", ["shared start", "own starts", "past the start"])
def test_an_exception_for_all_curves_comes_through_soon(case):
    y, starts, _ = lines(50_000)
    errors, seen = [], set()

    def f(x, a, b):
        seen.update(np.ravel(a).tolist())
        if case == "past the start" and len(seen) < 30:
            return line(x, a, b)
        errors.append(RefusalError("no licence"))
        raise errors[-1]

    with pytest.raises(RefusalError) as caught:
        curve_fit_batch(f, X, y, [1, 1] if case == "shared start" else starts, threads=1)
    assert caught.value in errors and not hasattr(caught.value, "__notes__")
    assert len(seen) <= (1 if case == "shared start" else 10_000)


def test_exceptions_are_not_kept():
    errors = weakref.WeakSet()

    def f(x, a, b):
        if b < 0:
            errors.add(error := RefusalError("x" * 10**5))
            raise error
        return line(x, a, b)

    y, starts, _ = lines(20)
    starts[5:, 1] = -1
    fits = curve_fit_batch(f, X, y, starts)
    gc.collect()
    assert not errors and 100 < len(fits.message[5]) < 300


@pytest.mark.parametrize("convert", [np.asarray, float])
@pytest.mark.parametrize("error", [MemoryError, KeyboardInterrupt])
def test_what_is_no_fault_of_a_curve_ends_the_batch(error, convert):
    def f(x, a, b):
        if np.any(b < 0):
            raise error
        return line(x, a, convert(b))

    y, starts, _ = lines(50)
    starts[3, 1] = -1
    with pytest.raises(error):
        curve_fit_batch(f, X, y, starts)


def test_long_curves_that_are_fitted_one_at_a_time():
    x, truth = np.linspace(0, 3, 30_000), np.array([[1.0, 1], [1, 2], [2, 5], [3, 1]])
    y, starts = line(x, *truth.T[..., None]), truth * [[1.1], [-1], [1], [0.9]]
    for f in raising, lambda x, a, b: raising(x, a, b) + np.sum(np.maximum(b - 4, 0)):
        fits = curve_fit_batch(f, x, y, starts)
        assert fits.status[1] == CurveStatus.MODEL_RAISED
        assert_allclose(fits["b"][[0, 2, 3]], [1, 5, 1], rtol=1e-6)
        assert_allclose(f(x, *fits.params[2]), y[2], atol=1e-5)


@pytest.fixture
def unsampled(monkeypatch):
    """No call is checked by the luck of its turn."""
    monkeypatch.setattr("ncgfast.curves.broadcast.CHECK_EVERY", 10**9)


@pytest.mark.usefixtures("unsampled")
@pytest.mark.parametrize("count", [30, 3000])
@pytest.mark.parametrize(
    "f",
    [
        lambda x, a, b: line(x, a, b) + np.sum(np.maximum(b - 4, 0)),
        lambda x, a, b: line(x, a, b) * (1.001 if np.any(b > 4) else 1),
        lambda x, a, b: line(x, a, b / max(1, np.max(b) / 4) ** 0.5),
        lambda x, a, b: line(x, a, b) + 0.1 * np.any((b > 4) & (b < 6)),
    ],
)
def test_a_model_that_mixes_curves_only_at_rare_values(f, count):
    y, starts, exact = lines(count)
    odd = [11, 12]  # the second is more extreme than the first
    starts[odd] = (1.5, 5), (1.5, 9)
    y[odd] = line(X, *starts[odd].T[..., None])
    fits = curve_fit_batch(f, X, y, starts)
    assert_allclose(np.delete(fits.params, odd, 0), np.delete(exact, odd, 0), rtol=1e-6)


@pytest.mark.usefixtures("unsampled")
def test_a_model_that_mixes_only_two_curves():
    def f(x, a, b):
        return line(x, a, b) + 0.01 * (b < np.max(b) / 30)

    y, starts, _ = lines(200)
    shifts = np.array([7, 0.15]) - starts[11:13, 1]
    y[11:13] += shifts[:, None] * X
    starts[11:13, 1] += shifts
    assert_allclose(curve_fit_batch(f, X, y, starts).params[:, ::-1].T, np.polyfit(X, y.T, 1), 1e-5)


def test_all_threads_work_in_the_callers_context():
    unit, threads, both = contextvars.ContextVar("unit", default=1), [], threading.Barrier(2)

    def f(x, a, b):
        if np.size(a) > 500 and threading.get_ident() not in threads:
            threads.append(threading.get_ident())
            both.wait(20)
        return line(unit.get() * x, a, b)

    y, starts, exact = lines(2000)
    unit.set(4)
    fits = curve_fit_batch(f, X, y, starts, threads=2, trace=False)
    assert_allclose(fits.params * [1, 4], exact, rtol=1e-6)
    assert len(threads) == 2


@pytest.mark.parametrize("convert", [np.asarray, float])
def test_a_setting_that_stays_with_the_callers_thread(convert):
    settings = threading.local()
    settings.unit = 4

    def f(x, a, b):
        return line(getattr(settings, "unit", 1) * x, a, convert(b))

    y, starts, exact = lines(2000)
    fits = curve_fit_batch(f, X, y, starts, threads=2)
    assert_allclose(fits.params * [1, 4], exact, rtol=1e-6)


def test_the_precision_of_jax_on_threads():
    y, starts, exact = lines(3000)
    with jax.enable_x64(True), warnings.catch_warnings():
        warnings.simplefilter("error")
        fits = curve_fit_batch(jax.jit(line), X, y, starts, threads=2)
    assert_allclose(fits.params, exact, rtol=1e-7)


def test_a_parallel_ufunc_does_not_abort():
    script = """
import numba, numpy as np, ncgfast
f = numba.vectorize(["f8(f8, f8, f8)"], target="parallel")(lambda x, a, b: a + b * x)
x = np.arange(30.0)
fits = ncgfast.curve_fit_batch(f, x, np.tile(2 + 3 * x, (20000, 1)), [1, 1], threads=2)
assert np.allclose(fits.params, [2, 3])
"""
    layer = {"NUMBA_THREADING_LAYER": "workqueue", "NUMBA_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", script], env=os.environ | layer, check=True)


@pytest.mark.parametrize("changed", ["ydata", "xdata", "sigma"])
@pytest.mark.parametrize("factor", [-1, 1 + 1e-12])
def test_a_result_notices_that_a_curve_has_changed(changed, factor):
    y, starts, exact = lines(30)
    given = {"ydata": y, "xdata": np.tile(X, (30, 1)), "sigma": np.ones_like(y)}
    fits = curve_fit_batch(line, p0=starts, xdata_per_curve=True, **given)
    earlier, residuals = fits[2], y[3] - line(X, *exact[3])
    given[changed][2] *= factor
    for each in fits, copy.copy(fits), pickle.loads(pickle.dumps(fits)):
        with pytest.raises(ValueError, match="data of fit 2 have changed"):
            each[2]
        assert_allclose(each[3].residuals, residuals, atol=1e-6)
    assert_array_equal(earlier.xdata, X)


def test_a_pickle_of_format_1_has_no_checks_and_needs_none():
    y, starts, exact = lines(3)
    state = curve_fit_batch(line, X, y, starts).__getstate__()
    old = CurveFits.__new__(CurveFits)
    old.__setstate__({key: state[key] for key in ("model", "names", "options", "figures", "cubes")})
    for fits in old, pickle.loads(pickle.dumps(old)):
        assert fits.message.tolist() == ["fitted"] * 3
        assert_allclose(fits[1].fitted, line(X, *exact[1]), rtol=1e-6)


def test_a_result_owns_a_shared_x_and_the_models_output():
    (y, starts, exact), x, out = lines(5), X.copy(), np.empty(len(X))
    fits = curve_fit_batch(lambda x, a, b: np.add(a, b * x, out=out), x, y, starts)
    x += 1
    for fit, params in zip(list(fits), exact, strict=True):
        assert_allclose(fit.fitted, line(X, *params), rtol=1e-6)


def test_a_result_notices_that_its_model_has_changed():
    (y, starts, _), table = lines(5), {"x": X.copy()}
    fits = curve_fit_batch(lambda _, a, b: line(table["x"], a, b), None, y, starts)
    assert np.abs(fits[0].residuals).max() < 0.05
    table["x"][4] += 0.01
    with pytest.raises(ValueError, match="model gives other values"):
        fits[0]


@pytest.mark.parametrize("maxfev", [12, 18, 25, 40])
def test_a_robust_fit_that_is_cut_short_leaves_nothing_to_the_next(maxfev):
    job = JOBS["recovery"]
    y = job.with_spikes(job.draw(600)[0], 0.25)[0]
    fit = partial(curve_fit_batch, job.model(), job.x, loss="tukey", maxfev=maxfev)
    forth, back = (fit(rows, [1000, 2, 1], threads=1) for rows in (y, y[::-1]))
    assert forth.success.any() and not forth.success.all()
    assert_array_equal(forth.r_squared, back.r_squared[::-1])


def test_a_gap_in_x_is_not_written_into_the_curves():
    job = JOBS["echo"]
    y, x = job.draw(50)[0], np.where(job.x == job.x[3], np.nan, job.x)
    fits = curve_fit_batch(job.model(), x, y, [1000, 70])
    assert (fits.points_used == len(x) - 1).all() and np.isfinite(y).all()
