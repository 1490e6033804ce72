"""Fit an exponential decay to each of many curves, with a numba callback and no GIL."""

import numba
import numpy as np
from numba import types

import ncgfast

POINTS = 20
POINTER = types.CPointer(types.double)


@numba.cfunc(types.double(types.intc, POINTER, POINTER, types.voidptr))
def misfit(n, x, grad, data):
    curve = numba.carray(data, POINTS, np.float64)
    total = by_height = by_rate = 0.0
    for i in range(POINTS):
        time = i / POINTS
        decay = np.exp(-x[1] * time)
        residual = x[0] * decay - curve[i]
        total += residual**2
        by_height += 2 * residual * decay
        by_rate -= 2 * residual * x[0] * decay * time
    if numba.carray(grad, n).ctypes.data:  # grad may be NULL
        grad[0], grad[1] = by_height, by_rate
    return total


if __name__ == "__main__":
    truth = np.random.default_rng(0).uniform(1, 3, (10_000, 2))
    curves = truth[:, :1] * np.exp(-truth[:, 1:] * np.arange(POINTS) / POINTS)
    fits = ncgfast.minimize_batch(misfit, [1.0, 1.0], data=curves, gtol=1e-8)
    print(fits.success.sum(), "solved; largest error", np.abs(fits.x - truth).max())
