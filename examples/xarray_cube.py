"""Fit a decay to each pixel of a chunked xarray cube, through Dask, and keep its labels."""

import numpy as np
import xarray as xr

import ncgfast


def decay(echo, signal, t2):
    return signal * np.exp(-echo / t2)


# Made-up images in whole numbers. A chunk must hold the whole axis of the points.
echo = xr.DataArray(10.0 * np.arange(1, 17), dims="echo")
truth = xr.DataArray(np.linspace(40, 160, 60 * 80).reshape(60, 80), dims=("y", "x"))
noise = np.random.default_rng(0).normal(0, 10, (16, 60, 80))
cube = (decay(echo, 1000, truth) + noise).astype(np.int16).chunk({"y": 30, "x": 40})


def fit(block):
    # Dask has threads of its own. A pixel that cannot be fitted gets NaN.
    fits = ncgfast.curve_fit_batch(decay, echo.to_numpy(), block, [800, 80], threads=1)
    return fits.params, fits.stderr


params, stderr = xr.apply_ufunc(
    fit,
    cube,
    input_core_dims=[["echo"]],
    output_core_dims=[["parameter"], ["parameter"]],
    dask="parallelized",
    output_dtypes=[float, float],
    dask_gufunc_kwargs={"output_sizes": {"parameter": 2}},
)
maps = xr.Dataset({"estimate": params, "stderr": stderr}, {"parameter": ["signal", "t2"]})
t2 = maps.sel(parameter="t2").compute()
share = (abs(t2.estimate - truth) < 2.145 * t2.stderr).mean().item()
print(f"the 95% intervals of t2 hold the truth in a share of {share:.3f}")
