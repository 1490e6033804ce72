"""`curve_fit` as a stand-in for SciPy's."""

import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from curve_jobs import JOBS
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import OptimizeWarning

from ncgfast import curve_fit

T = np.linspace(0, 4, 40)


def decay(t, height, tau, offset):
    return height * np.exp(-t / tau) + offset


def decay_jac(t, height, tau, offset):
    shape = np.exp(-t / tau)
    return np.column_stack([shape, height * shape * t / tau**2, np.ones_like(t)])


Y = decay(T, 5, 0.8, 1) + np.random.default_rng(0).normal(0, 0.05, len(T))
P0 = [4, 1, 0.5]
TIGHT = {"ftol": 1e-14, "xtol": 1e-14, "gtol": 1e-14}


def assert_same(ours, peer, share=1e-3):
    """In standard errors."""
    errors = np.sqrt(np.diag(peer[1]))
    assert_allclose(ours[0] / errors, peer[0] / errors, rtol=0, atol=share)
    units = np.outer(errors, errors)
    assert_allclose(ours[1] / units, peer[1] / units, rtol=0, atol=3 * share)


@pytest.mark.parametrize("name", JOBS)
def test_scipys_answers_in_any_units(name):
    job, random = JOBS[name], np.random.default_rng(0)
    curves, _ = job.draw(5)
    for y, start in zip(curves, job.starts(curves), strict=True):
        unit, *units = 10 ** random.uniform(-9, 9, 1 + len(start))
        units, sizes = np.array(units), np.where(start == 0, 1, start)

        def f(x, *params, unit=1, units=1 / sizes):
            return unit * job.formula(np, x, *np.divide(params, units))

        # SciPy's differences need parameters near 1.
        peer = scipy.optimize.curve_fit(f, job.x, y, start / sizes, method="trf", **TIGHT)
        fit = curve_fit(partial(f, unit=unit, units=units), job.x, unit * y, start * units)
        units = units * sizes
        assert_same((fit.params / units, fit.covariance / np.outer(units, units)), peer)


CORRELATED = 0.01 * 0.6 ** np.abs(np.subtract.outer(range(40), range(40)))


@pytest.mark.parametrize("jac", [None, decay_jac])
@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("sigma", [None, np.linspace(0.02, 0.2, 40), CORRELATED], ids=np.ndim)
def test_sigma_and_jac(sigma, absolute, jac):
    arguments = decay, T, Y, P0, sigma, absolute
    assert_same(curve_fit(*arguments, jac=jac), scipy.optimize.curve_fit(*arguments, **TIGHT))


@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy", "arctan"])
@pytest.mark.parametrize("f_scale", [{}, {"f_scale": 0.1}, {"f_scale": 0.02}], ids=str)
def test_scipys_losses(loss, f_scale):
    y = Y + 3 * (np.arange(40) % 9 == 4)
    fit = curve_fit(decay, T, y, [5, 0.8, 1], loss=loss, **f_scale)
    peer = scipy.optimize.least_squares(
        lambda p: decay(T, *p) - y, fit.params * 1.001, loss=loss, **f_scale, **TIGHT
    )
    assert_allclose(fit.params, peer.x, rtol=1e-4)
    assert_allclose(fit.cost, peer.cost, rtol=1e-7)
    assert {4, 13, 22, 31} <= set(fit.outliers)


def test_counts_agree_with_a_likelihood():
    counts = np.random.default_rng(1).poisson(decay(T, 30, 0.8, 0.4))
    fit = curve_fit(decay, T, counts, [20, 1, 1], loss="poisson")

    def score(p):
        return decay_jac(T, *p).T @ (1 - counts / decay(T, *p))

    params = scipy.optimize.fsolve(score, [30, 0.8, 0.4])
    slopes = decay_jac(T, *params) / np.sqrt(decay(T, *params))[:, None]
    assert_same(fit, (params, np.linalg.inv(slopes.T @ slopes)))
    assert "scatter" in curve_fit(decay, T, 9 * counts, [200, 1, 9], loss="poisson").notes[0]


def test_a_parameter_on_its_bound_has_no_error():
    bounds = [0, 0, 1.2], np.inf
    fit = curve_fit(decay, T, Y, [4, 1, 2], bounds=bounds)
    peer = scipy.optimize.curve_fit(decay, T, Y, [4, 1, 2], bounds=bounds, **TIGHT)
    assert fit.params[2] == 1.2
    assert_allclose(fit.params, peer[0], rtol=1e-5)
    assert_allclose(fit.stderr, [*np.sqrt(np.diag(peer[1]))[:2], np.nan], rtol=1e-3)
    assert fit.notes == ["on a bound, and so without a standard error: 'offset'"]


def test_equal_bounds_fix_a_parameter():
    fit = curve_fit(decay, T, Y, P0, bounds=([0, 0, 1], [9, 9, 1]))
    peer = scipy.optimize.curve_fit(lambda t, a, b: decay(t, a, b, 1), T, Y, P0[:2], **TIGHT)
    assert_same((fit.params[:2], fit.covariance[:2, :2]), peer)
    assert (fit.params[2], fit.stderr[2], fit.degrees_of_freedom) == (1, 0, 38)


def test_the_model_is_never_called_outside_the_bounds():
    low, high = np.array([0, 0.9, 1.1]), np.array([4.5, 0.9 + 1e-10, 2])

    def guarded(t, *params):
        assert (low <= params).all() and (params <= high).all()
        return decay(t, *params)

    fit = curve_fit(guarded, T, Y, bounds=(low, high), p0=low, full_output=True)
    assert np.isfinite(fit.predict_interval(T)).all()


def test_it_unpacks_and_indexes_as_a_tuple():
    fit = curve_fit(decay, T, Y, P0)
    params, covariance = fit
    assert params is fit[0] is fit.params and covariance is fit[1] and len(fit) == 2
    assert fit["tau"] == params[1] and fit.names == ["height", "tau", "offset"]
    *_, details, message, code = full = curve_fit(decay, T, Y, P0, full_output=True)
    assert (len(full), code, type(message)) == (5, 1, str)
    assert_allclose(details["fvec"], decay(T, *params) - Y)
    root = np.triu(details["fjac"].T[:3])
    slopes = decay_jac(T, *params)[:, details["ipvt"]]
    assert_allclose(root.T @ root, slopes.T @ slopes, rtol=1e-5)


@pytest.mark.parametrize(
    "f, xdata",
    [
        (lambda x, *p: decay(x, *p), list(T)),
        (decay, T.astype(object)),
        (lambda x, a, b, c: decay(x["t"], a, b, c), pd.DataFrame({"t": T})),
        (lambda x, a, b, c: decay(x.to_numpy(), a, b, c), pd.Series(T)),
        (lambda x, a, b, c: decay(x[0] * x[1], a, b, c), (T / 2, 2)),
        (lambda x, a, b, c, unit=1: decay(T * unit, a, b, c), None),
        (lambda x, a, b, c: [a * math.exp(-t / b) + c for t in x], T),
    ],
)
@pytest.mark.parametrize("has_gap", [False, True])
def test_xdata_is_whatever_the_model_takes(f, xdata, has_gap):
    kept = np.arange(40) != (7 if has_gap else -1)
    fit = curve_fit(f, xdata, np.where(kept, Y, np.nan), P0, nan_policy="omit")
    assert_allclose(fit.params, curve_fit(decay, T[kept], Y[kept], P0).params, rtol=1e-7)
    assert_array_equal(np.isnan(fit.residuals), ~kept)


def test_an_image_as_ydata():
    job = JOBS["spot"]
    (y,), (truth,) = job.draw(1)
    fit = curve_fit(job.model(), job.x.reshape(2, 7, 7), y.reshape(7, 7), truth)
    assert_array_equal(fit.params, curve_fit(job.model(), job.x, y, truth).params)
    assert fit.residuals.shape == (7, 7)


def test_a_million_points():
    t = np.linspace(0, 4, 10**6)
    y = decay(t, 5, 0.8, 1) + np.random.default_rng(0).normal(0, 1, len(t))
    fit = curve_fit(decay, t, y, P0)
    assert (np.abs(fit.params - [5, 0.8, 1]) < 4 * fit.stderr).all() and fit.nfev < 40


def test_maxfev_and_tolerances():
    with pytest.raises(RuntimeError, match=r"Optimal parameters not found.*maxfev") as caught:
        curve_fit(decay, T, Y, maxfev=5)
    assert caught.value.params.shape == (3,)
    usual = curve_fit(decay, T, Y, P0).nfev
    for loose in "ftol", "xtol", "gtol":
        assert curve_fit(decay, T, Y, P0, **{loose: 0.1}).nfev < usual
    assert curve_fit(decay, T, Y, P0, bounds=(0, 9), max_nfev=10, x_scale="jac").nfev > 10
    assert_same(curve_fit(decay, T, Y, P0, ftol=0), curve_fit(decay, T, Y, P0, diff_step=1e-6))


def test_an_undetermined_parameter_warns():
    with pytest.warns(OptimizeWarning, match="could not be estimated.*'a', 'b'"):
        fit = curve_fit(lambda t, a, b, tau, c: decay(t, a * b, tau, c), T, Y, [2, 2, 1, 1])
    plain = curve_fit(decay, T, Y, P0)
    assert_allclose(fit.stderr, [np.inf, np.inf, *plain.stderr[1:]], rtol=1e-3)
    assert_allclose(fit.predict_interval(T), plain.predict_interval(T), rtol=1e-3)
    assert np.isinf(fit[1]).all()


@pytest.mark.parametrize(
    "change, error, words",
    [
        ({"p0": [1, 2]}, ValueError, "p0 has 2 values, but f takes 3"),
        ({"p0": [1, 2, 3, 4]}, TypeError, "p0 has 4 values"),
        ({"p0": [[1, 2, 3]] * 2}, ValueError, "p0 must have shape"),
        ({"p0": [1, np.nan, 3]}, ValueError, r"p0\[1\] is nan"),
        ({"p0": [1, 0, 3]}, ValueError, "model at p0 is not finite"),
        ({"f": lambda t, *p: t, "p0": None}, ValueError, "number of fit parameters"),
        ({"f": lambda t, *p: t, "p0": np.ones(501)}, ValueError, "up to 500 parameters"),
        ({"f": 3}, TypeError, "f must be callable"),
        ({"f": lambda t, a, b, c: 1j * t}, TypeError, "real numbers"),
        ({"f": lambda t, a, b, c: math.log(-a)}, ValueError, "domain|positive"),
        ({"ydata": Y[:30]}, ValueError, r"shape \(40,\), but a curve of ydata has shape \(30,\)"),
        ({"ydata": []}, ValueError, "must not be empty"),
        ({"ydata": Y * np.nan}, ValueError, "nan_policy"),
        ({"ydata": Y * np.nan, "nan_policy": "omit"}, ValueError, "data points=0"),
        ({"ydata": Y * np.inf, "check_finite": False}, ValueError, "finite"),
        ({"ydata": np.ma.masked_less(Y, 2)}, ValueError, "masked"),
        ({"xdata": T[:2], "ydata": Y[:2]}, TypeError, "parameters=3 must not exceed"),
        ({"bounds": ([0, 2, 0], [9, 1, 9])}, ValueError, "bounds of 'tau' leave it no value"),
        ({"bounds": [(0, 9)] * 3}, ValueError, r"\(lower, upper\)"),
        ({"bounds": ([0, 0], 9)}, ValueError, r"lower bounds must have shape \(3,\)"),
        ({"bounds": (0, None)}, TypeError, "inf is no bound"),
        ({"bounds": (np.nan, 9)}, ValueError, "the lower is nan"),
        ({"bounds": (2, 9)}, ValueError, "outside of provided bounds: p0 has 1.0 for 'tau'"),
        ({"bounds": (0, 9), "method": "lm"}, ValueError, "unconstrained"),
        ({"sigma": T}, ValueError, "sigma must be positive, but holds 0"),
        ({"sigma": T + np.nan}, ValueError, "sigma must be positive"),
        ({"sigma": [1, 2]}, ValueError, "sigma must be a number, or have shape"),
        ({"sigma": np.ones((40, 40))}, ValueError, "positive definite"),
        ({"sigma": CORRELATED, "loss": "tukey"}, ValueError, "cannot be a covariance"),
        ({"sigma": 1, "loss": "poisson"}, ValueError, "takes no sigma"),
        ({"ydata": -Y, "loss": "poisson"}, ValueError, "negative"),
        ({"loss": "l2"}, ValueError, "loss must be one of"),
        ({"loss": "tukey", "f_scale": 0}, ValueError, "f_scale must be positive"),
        ({"loss": "huber", "efficiency": 0.9}, ValueError, "efficiency is for"),
        ({"jac": lambda t, *p: decay_jac(t, *p).T}, ValueError, "jac must return shape"),
        ({"method": "bfgs"}, ValueError, "method must be one of"),
        ({"jac": "exact"}, ValueError, "jac must be callable, None or one of"),
        ({"ftol": -1}, ValueError, "ftol must be"),
        ({"tol": 1}, TypeError, "unknown option 'tol'"),
        ({"args": (1,)}, ValueError, "args"),
    ],
)
def test_bad_input(change, error, words):
    with pytest.raises(error, match=words):
        curve_fit(**{"f": decay, "xdata": T, "ydata": Y, "p0": P0} | change)


@pytest.mark.parametrize("options", [{}, {"method": "trf", "jac": decay_jac}], ids=["lm", "jac"])
def test_maxfev_counts_every_call_unless_trf_takes_differences(options):
    with pytest.raises(RuntimeError, match=r"reached maxfev. After [45] calls"):
        curve_fit(decay, T, Y, [1, 9, 1], maxfev=4, **options)


def test_xtol_ends_no_fit_before_its_steps_are_small():
    assert_same(curve_fit(decay, T, Y, P0, xtol=1e-7), scipy.optimize.curve_fit(decay, T, Y, P0))


def test_the_errors_of_counts_take_each_bin_to_expect_a_little():
    counts = np.random.default_rng(0).poisson(decay(T, 10, 0.2, 0))
    fit = curve_fit(lambda t, a, b: decay(t, a, b, 0), T, counts, [8, 0.3], loss="poisson")
    slopes = decay_jac(T, *fit.params, 0)[:, :2]
    information = slopes.T / np.maximum(fit.fitted, 1 / len(T)) @ slopes
    assert_allclose(fit.covariance, np.linalg.inv(information), rtol=1e-3)
