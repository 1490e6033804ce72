"""A batch honours labels and units as a lone fit does."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from ncgfast import curve_fit_batch

T = np.arange(6.0)
Y = 3 + 2 * T + np.random.default_rng(0).normal(0, 0.1, (6, 6))
RIGHT = np.polyfit(T, Y.T, 1)[::-1].T
pytestmark = pytest.mark.filterwarnings("error")


def line(t, a, b):
    return a + b * t


def test_units():
    u = pytest.importorskip("astropy.units")
    fits = curve_fit_batch(
        lambda t, a, b: line(t, a, b) / 100 * u.m,
        T * u.s,
        Y * u.cm,
        (Y[:, 0] * u.cm, 1),
        np.ones(6) * u.mm,
        True,
    )
    assert_allclose(fits.params, RIGHT, rtol=1e-6)
    assert_allclose(fits.stderr[:, 1], 0.1 / np.sqrt(6 * T.var()), rtol=1e-5)
    assert_allclose(fits[2].predict([1] * u.min), line(60, *RIGHT[2]), rtol=1e-6)


def test_starts_by_name():
    starts = pd.DataFrame({"b": np.full(6, 1.0), "a": -1.0})
    fits = curve_fit_batch(lambda t, a, b: line(t, a**2, b**2), T, Y, starts)
    assert_allclose(fits.params, np.sqrt(RIGHT) * [-1, 1], rtol=1e-5)


def test_the_axes_of_sigma_go_by_name_and_other_labels_must_agree():
    cube = xr.DataArray(Y, {"pixel": range(6), "t": T})
    sigma = xr.DataArray(1 + T, {"pixel": range(6)})
    fits = curve_fit_batch(line, cube.t, cube, sigma=sigma, absolute_sigma=True)
    assert_allclose(fits.stderr[:, 1], (1 + T) / np.sqrt(6 * T.var()), rtol=1e-5)
    with pytest.raises(ValueError, match=r"where has the labels .* in another order"):
        curve_fit_batch(line, T, cube, where=(sigma > 3)[::-1])


def test_a_frame_with_indexes_and_gaps():
    frame = pd.DataFrame({"t": np.where(T == 2, np.nan, T), "row": range(6), "unused": np.nan})
    fits = curve_fit_batch(lambda x, a, b: line(x["t"], a, b) * np.ones(6)[x["row"]], frame, Y)
    kept = T != 2
    assert_allclose(fits.params, np.polyfit(T[kept], Y.T[kept], 1)[::-1].T, rtol=1e-6)
