"""Parameters by name, and what is derived from a fit: against R, lmfit and SciPy."""

import math
import pickle
from functools import partial

import lmfit
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.optimize import OptimizeWarning

from ncgfast import CurveStatus, curve_fit, curve_fit_batch

# R's Puromycin data, the treated cells (Treloar 1974, in Bates and Watts 1988).
CONC = np.repeat([0.02, 0.06, 0.11, 0.22, 0.56, 1.1], 2)
RATE = np.array([76, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200.0])
X = np.linspace(500, 540, 80)
NAMES = "height", "centre", "width", "offset"
TRUTH = [3, 521, 2.5, 0.2]


def enzyme(conc, top, half):
    return top * conc / (half + conc)


def peak(x, height, centre, width, offset):
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2) + offset


Y = peak(X, *TRUTH) + np.random.default_rng(0).normal(0, 0.05, 80)
CENTRES = np.linspace(510, 530, 12).reshape(3, 4)
CUBE = peak(X, 3, CENTRES[..., None], 2.5, 0.2) + np.random.default_rng(1).normal(
    0, 0.05, (3, 4, 80)
)


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_a_whole_mapping_is_a_list_in_any_order(kind):
    p0 = kind({"width": 2, "offset": 0, "centre": 520, "height": 2})
    assert_array_equal(
        curve_fit(peak, X, Y, p0).params, curve_fit(peak, X, Y, [2, 520, 2, 0]).params
    )


@pytest.mark.parametrize("kind", [dict, pd.Series])
@pytest.mark.parametrize("unit", [1, 1e-7, 1e5])
@pytest.mark.parametrize("height", [2.5, 3.5])
def test_a_partial_start_chooses_among_peaks(kind, unit, height):
    fit = partial(curve_fit, peak, X * unit, Y + peak(X, height, 506, 1, 0))
    assert fit()["centre"] / unit == pytest.approx(521, abs=0.1)
    assert fit(kind({"centre": 506.3 * unit}))["centre"] / unit == pytest.approx(506, abs=0.3)


@pytest.mark.parametrize(
    "bounds",
    [
        {"width": (None, 2)},
        pd.Series({"width": (-np.inf, 2)}),
        (-np.inf, {"width": 2}),
        ({}, pd.Series({"width": 2})),
    ],
)
def test_bounds_by_name(bounds):
    plain = curve_fit(peak, X, Y, [2, 520, 1, 0], bounds=(-np.inf, [np.inf, np.inf, 2, np.inf]))
    fit = curve_fit(peak, X, Y, [2, 520, 1, 0], bounds=bounds)
    assert_array_equal(fit.params, plain.params)
    assert fit.on_bound.tolist() == [False, False, True, False]


@pytest.mark.parametrize("p0", [None, [150, 0.1], {"half": 0.1}])
def test_fixed_against_r(p0):
    """nls(rate ~ 200 * conc / (K + conc)), in R 4.6.1."""
    fit = curve_fit(enzyme, CONC, RATE, p0, method="lm", fixed={"top": 200})
    assert_allclose([*fit.params, *fit.stderr], [200, 0.052799952, 0, 0.0052645277], 1e-4)
    assert_allclose([fit.chi2, fit.aic, fit.bic], [1593.8681815, 96.722674911, 97.69248821], 1e-8)


def test_parameters_with_defaults_and_without_names():
    def line(x, a, b=1.0, c=0.0):
        return a + b * x + c * x * x

    assert curve_fit(line, X, Y, {"a": 1, "b": 1}).names == ["a", "b"]  # as with a short list
    assert curve_fit(line, X, Y, {"b": 1}).names == ["a", "b", "c"]
    assert curve_fit(line, X, Y, {"a": 1, "b": 1}, fixed={"c": 0}).names == ["a", "b", "c"]
    fit = curve_fit(lambda x, *p: peak(x, *p), X, Y, {"p1": 520}, fixed={"p3": 0.2})
    assert_allclose(fit.params, TRUTH, 0.02)


@pytest.mark.parametrize(
    "fit", [partial(curve_fit, peak, X, Y), partial(curve_fit_batch, peak, X, CUBE)]
)
@pytest.mark.parametrize(
    "options, error, words",
    [
        ({"p0": {"center": 520}}, ValueError, r"p0 has the name 'center'.*'height', 'centre'"),
        ({"p0": pd.Series({"height": 1, "center": 520})}, ValueError, "'center'.*'centre'"),
        ({"bounds": {"wide": (0, 1)}}, ValueError, r"bounds has the name 'wide'.*'width'"),
        ({"fixed": {"x": 1}}, ValueError, r"fixed has the name 'x'.*'offset'"),
        ({"bounds": {"width": 2}}, ValueError, "must be a pair"),
        ({"bounds": {"width": (3, 2)}}, ValueError, "bounds of 'width' leave it no value"),
        ({"fixed": ["width"]}, TypeError, "fixed must map the names"),
        ({"fixed": {"width": 5}, "bounds": {"width": (0, 3)}}, ValueError, "'width' is fixed at a"),
        ({"fixed": {"width": np.nan}}, ValueError, "'width'"),
        ({"p0": {"width": np.nan}}, ValueError, "p0 must be finite"),
        ({"p0": {"width": [1, 2]}}, ValueError, r"p0\['width'\] must be a number"),
        ({"search": "yes"}, TypeError, "search must be True, False or None"),
    ],
)
def test_refusals(fit, options, error, words):
    with pytest.raises(error, match=words):
        fit(**options)


def test_maps_in_a_batch():
    fits = curve_fit_batch(peak, X, CUBE, fixed={"centre": CENTRES}, bounds={"width": (0, None)})
    assert_array_equal(fits["centre"], CENTRES)
    for index in np.ndindex(3, 4):
        lone = curve_fit(peak, X, CUBE[index], TRUTH, fixed={"centre": CENTRES[index]})
        assert_allclose([fits.params[index], fits.stderr[index]], [lone.params, lone.stderr], 1e-4)
    started = curve_fit_batch(peak, X, CUBE, {"centre": CENTRES + 1})
    assert_allclose(started["centre"], CENTRES, atol=0.1)


def test_a_gap_in_a_map_fails_only_its_curve():
    centres = np.where(CENTRES == 510, np.nan, CENTRES)
    for option in "fixed", "p0":
        fits = curve_fit_batch(peak, X, CUBE, **{option: {"centre": centres}})
        assert fits.status.ravel().tolist() == [CurveStatus.BAD_START] + [0] * 11


def test_a_map_with_its_axes_in_another_order_is_refused():
    cube = xr.DataArray(CUBE[:, :3], dims=["row", "column", "x"])
    with pytest.raises(ValueError, match="fixed has the labels or axes of ydata in another order"):
        curve_fit_batch(
            peak, X, cube, fixed={"centre": xr.DataArray(CENTRES[:, :3], dims=["column", "row"])}
        )


# Of R 4.6.1: deviance, AIC and BIC; for nls, for nls with weights 1 / rate, and for glm.
@pytest.mark.parametrize(
    "f, x, y, options, wanted",
    [
        (enzyme, CONC, RATE, {}, [1195.448814439, 95.270968649, 96.725688598]),
        (enzyme, CONC, RATE, {"sigma": RATE**0.5}, [12.27220991, 98.778171453, 100.232891402]),
        (
            lambda t, a, b: np.exp(a + b * t),
            np.arange(8),
            np.array([21, 12, 9, 7, 2, 3, 0, 1]),
            {"loss": "poisson"},
            [4.2982808232, 32.992029681, 33.1509127644],
        ),
    ],
)
def test_criteria_against_r(f, x, y, options, wanted):
    fit = curve_fit(f, x, y, **options)
    assert_allclose([fit.chi2, fit.aic, fit.bic], wanted, 1e-7)
    gapped = {name: np.r_[v, 1] if name == "sigma" else v for name, v in options.items()}
    fits = curve_fit_batch(
        f, np.r_[x, 1], [np.r_[y, np.nan], np.full(len(y) + 1, np.nan)], **gapped
    )
    for result in fits, pickle.loads(pickle.dumps(fits)):
        assert_allclose([result.chi2, result.aic, result.bic], np.c_[wanted, [np.nan] * 3], 1e-7)
    assert fits[0].aic == pytest.approx(wanted[1])


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_criteria_with_a_known_covariance(correlation):
    covariance = 0.05**2 * correlation ** np.abs(np.subtract.outer(range(80), range(80)))
    fit = curve_fit(peak, X, Y, TRUTH, covariance if correlation else 0.05, absolute_sigma=True)
    deviance = -2 * stats.multivariate_normal(fit.fitted, covariance).logpdf(Y)
    assert_allclose([fit.aic, fit.bic], [deviance + 8, deviance + 4 * math.log(80)])


@pytest.mark.parametrize("loss", ["tukey", "huber", lambda z: np.array([np.log1p(z)] * 3)])
def test_a_robust_loss_has_chi2_but_no_criteria(loss):
    y = Y + 5 * (X[9] == X)
    results = [curve_fit(peak, X, y, TRUTH, 0.05, loss=loss)]
    if isinstance(loss, str):
        results.append(curve_fit_batch(peak, X, [y], TRUTH, 0.05, loss=loss))
    for fit in results:
        assert_allclose(fit.chi2, np.sum(((y - peak(X, *fit.params.ravel())) / 0.05) ** 2))
        assert np.isnan([fit.aic, fit.bic]).all()


def test_derive_against_lmfit():
    params = lmfit.create_params(**dict(zip(NAMES, TRUTH, strict=True)))
    params["offset"].vary = False
    params.add("area", expr="sqrt(2 * pi) * height * width")
    peer = lmfit.minimize(lambda p: peak(X, *(p[name].value for name in NAMES)) - Y, params)
    wanted = peer.params["area"].value, peer.params["area"].stderr
    fit = curve_fit(peak, X, Y, fixed={"offset": 0.2})
    assert_allclose(fit.derive(lambda width, height: math.tau**0.5 * height * width), wanted, 1e-4)
    assert fit.chi2 == pytest.approx(peer.chisqr)
    assert fit.aic == pytest.approx(peer.aic + 80 * (math.log(math.tau) + 1) + 2)


def test_what_derive_takes():
    fit = curve_fit(peak, X, Y, TRUTH, bounds={"offset": (0.2, 0.2), "width": (2.5, 2.501)})
    assert_allclose(fit.derive(lambda *p: p), [fit.params, fit.stderr])
    assert (
        np.isnan(fit.derive(lambda width: width)[1]) and fit.derive(lambda offset: offset)[1] == 0
    )
    twice = 2 * fit["height"], 2 * fit.stderr[0]
    assert_allclose(fit.derive(lambda k=2, *, height: k * height), twice)
    assert_allclose(fit.derive(lambda **p: 2 * p["height"]), twice)
    with pytest.raises(ValueError, match=r"takes 'wide', but the parameters are \['height'"):
        fit.derive(lambda wide: wide)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_derive_from_what_is_undetermined(unit):
    def f(conc, a, b, half):
        return enzyme(conc, a * b, half)

    plain, fits = curve_fit(enzyme, CONC, RATE), curve_fit_batch(f, CONC, [RATE], [10, 20, 0.1])
    with pytest.warns(OptimizeWarning):
        lone = curve_fit(f, CONC, RATE, [10, 20, 0.1])
    for fit in lone, fits:
        product = np.ravel(fit.derive(lambda a, b: unit * a * b))
        assert_allclose(product, [unit * plain["top"], unit * plain.stderr[0]], 1e-3)
        assert fit.derive(lambda a, b: unit * a / b)[1] == np.inf
        assert_allclose(fit.derive(lambda half: unit * half)[1], unit * plain.stderr[1], 1e-3)


@pytest.mark.parametrize(
    "function",
    [
        lambda height, width: height * np.log(width),
        lambda height, width: height * math.log(width),
        lambda height, width: np.mean([height, width]),
    ],
)
def test_derive_in_a_batch(function):
    fits = curve_fit_batch(peak, X, CUBE, where=CENTRES > 510)
    value, error = fits.derive(function)
    assert np.isnan([value[0, 0], error[0, 0]]).all()
    for index in list(np.ndindex(3, 4))[1:]:
        assert_allclose([value[index], error[index]], fits[index].derive(function))
