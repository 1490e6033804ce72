"""Batches over stacks of images: any axes, whole numbers, a mask, and a floor for the scale."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ncgfast import FitStatus, robust_fit, robust_fit_batch
from ncgfast.estimator import RobustRegressor

TIMES = np.arange(40)


def images(shape, noise):
    errors = np.random.default_rng(0).normal(0, noise, (40, *shape))
    return np.round(100 + 0.03 * TIMES[:, None, None] + errors).astype(np.uint8)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_results_keep_the_other_axes(axis):
    cube = images((3, 4), 5)
    clear = np.random.default_rng(1).random(cube.shape) < 0.9
    Y, weights = np.moveaxis(cube, 0, axis), np.moveaxis(clear, 0, axis)
    fits = robust_fit_batch(TIMES, Y, axis=axis, weights=weights, keep_rows=True)
    fits = pickle.loads(pickle.dumps(fits))
    assert (fits.shape, len(fits), len(list(fits)), fits.fitted.shape) == ((3, 4), 12, 12, Y.shape)
    table = fits.to_frame()
    for i, j in np.ndindex(3, 4):
        fit = robust_fit(TIMES, cube[:, i, j], weights=clear[:, i, j])
        assert fits["x0"][i, j] == table.loc[(i, j), "x0"] == fit.params[1]
        assert_array_equal(fits[i - 3, j].params, fit.params)
        assert_array_equal(fits.conf_int()[i, j], fit.conf_int())
        assert_array_equal(np.moveaxis(fits.fitted, axis, 0)[:, i, j], fit.fitted)


def test_a_design_for_each_line_of_the_image():
    cube, X = images((3, 4), 5), np.random.default_rng(0).random((3, 1, 40, 2))
    fits = robust_fit_batch(X, cube, axis=0)
    assert_array_equal(fits.params[2, 1], robust_fit(X[2, 0], cube[:, 2, 1]).params)


def test_where_skips_fits_whatever_they_hold():
    cube, land = images((3, 3), 5).astype(float), np.eye(3, dtype=bool)
    whole = robust_fit_batch(TIMES, cube, axis=0)
    cube[:, ~land] = np.nan
    fits = robust_fit_batch(TIMES, cube, axis=0, where=land, missing="raise")
    assert_array_equal(fits.params, np.where(land[..., None], whole.params, np.nan))
    assert_array_equal(fits.status, np.where(land, FitStatus.FITTED, FitStatus.SKIPPED))
    with pytest.raises(ValueError, match="skipped"):
        fits[0, 1]
    with pytest.raises(IndexError, match="each axis"):
        fits[0]
    with pytest.raises(ValueError, match=r"nan in fit \[0, 1\]"):
        robust_fit_batch(TIMES, cube, axis=0, missing="raise")


@pytest.mark.parametrize("dtype", ["uint8", ">i2", ">f4"])
def test_a_mapped_cube_is_not_copied(tmp_path, dtype):
    cube = np.memmap(tmp_path / "cube", dtype, "w+", shape=(1000, 100, 101))[:, :, 1:]
    where = np.zeros((100, 100), bool)
    where[5, :3] = True
    tracemalloc.start()
    fits = robust_fit_batch(range(1000), cube, axis=0, where=where, missing="raise")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert fits.success.sum() == 3
    assert peak < cube.nbytes / 3


def test_exact_fits_are_shown_as_such():
    cube = images((10, 10), 0.5)
    fits = robust_fit_batch(TIMES, cube, axis=0)
    on_one_level = np.max([(cube == level).sum(axis=0) for level in range(98, 104)], axis=0) >= 21
    assert fits.exact.any()
    assert not (fits.exact & ~on_one_level).any()
    assert_array_equal(["exact" in message for message in fits.message.flat], fits.exact.flat)
    assert f"{fits.exact.sum()}: exact fit" in repr(fits)


@pytest.mark.parametrize("small_sample", [False, True])
@pytest.mark.parametrize("floor", [0.3, 0.5])
def test_a_floor_recovers_a_slope_below_the_rounding(floor, small_sample):
    cube = images((20, 20), 0.5)
    fits = robust_fit_batch(TIMES, cube, axis=0, least_scale=floor, small_sample=small_sample)
    lower, upper = np.moveaxis(fits.conf_int()[..., 1, :], -1, 0)
    assert fits.success.all()
    assert fits.scale.min() >= floor
    assert fits["x0"].mean() == pytest.approx(0.03, abs=0.002)
    assert ((lower < 0.03) & (upper > 0.03)).mean() > 0.9
    model = RobustRegressor(least_scale=floor, small_sample=small_sample)
    assert model.fit(TIMES[:, None], cube[:, 0, 1]).coef_[0] == fits[0, 1].params[1]


def test_a_floor_gives_a_constant_its_errors_and_leaves_larger_scales_alone():
    Y = [np.full(40, 7), images((1, 1), 5).ravel()]
    fits = robust_fit_batch(TIMES, Y, least_scale=0.5)
    assert_allclose(fits.stderr[0, 1], 0.5 / np.sqrt(0.95 * 40 * TIMES.var()))
    assert_array_equal(fits.conf_int()[1], robust_fit(TIMES, Y[1]).conf_int())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "pass axis=0"),
        ({"axis": 3}, "not among the axes"),
        ({"axis": 0, "where": np.ones((2, 2), bool)}, "where must have shape"),
        ({"axis": 0, "where": np.ones((3, 4))}, "booleans"),
        ({"axis": 0, "weights": np.ones((3, 40))}, "those of Y"),
        ({"axis": 0, "least_scale": -1}, "at least 0"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        robust_fit_batch(TIMES, images((3, 4), 5), **options)


@pytest.mark.parametrize("dtype", ["int16", "uint8", "int64", "float16", ">f8", "longdouble"])
def test_buffers_that_are_not_native_floats_may_be_filled_anew(dtype):
    given = TIMES, images((2, 2), 5), 1 + TIMES % 3
    X, Y, weights = (array.astype(dtype) for array in given)
    fits = robust_fit_batch(X, Y, axis=0, weights=weights)
    X[:], Y[:], weights[:] = 0, 0, 0
    expected = robust_fit(TIMES, given[1][:, 1, 0], weights=given[2])
    assert_array_equal(fits[1, 0].params, expected.params)


@pytest.mark.parametrize("shape", [(30, 30), (30, 4), (30, 2, 30)])
def test_a_predictor_laid_out_like_the_cube(shape):
    random = np.random.default_rng(0)
    X = random.normal(size=shape)
    Y, X = 2 * X + random.normal(0, 0.1, shape), X[..., None]
    with pytest.raises(ValueError, match=r"moveaxis\(Y, 0, -1\).*moveaxis\(X, 0, -2\)"):
        robust_fit_batch(X, Y, axis=0)
    fits = robust_fit_batch(np.moveaxis(X, 0, -2), np.moveaxis(Y, 0, -1))
    assert_allclose(fits["x0"], 2, atol=0.15)


@pytest.mark.filterwarnings("error")
def test_an_x_of_the_shape_of_y():
    X, Y = np.random.default_rng(0).normal(size=(2, 40, 3))
    with pytest.warns(UserWarning, match=r"as 3 predictors.*moveaxis\(X, 0, -1\)\[..., None\]"):
        robust_fit_batch(X, Y, axis=0)
    fits = robust_fit_batch(X, Y, axis=0, names=["a", "b", "c"])
    assert_array_equal(fits.params[1], robust_fit(X, Y[:, 1]).params)
    with pytest.raises(ValueError, match=r"pass X\[..., None\]"):
        robust_fit_batch(X.T, Y.T)
