"""A robust trend and season for each pixel of a chunked stack of images, with gaps and spikes."""

import dask.array as da
import numpy as np

import ncgfast

years = np.arange(48) / 12
X = np.column_stack([years, np.sin(2 * np.pi * years), np.cos(2 * np.pi * years)])

# Made-up images. A chunk must hold the whole time axis, which comes last.
random, shape, chunks = da.random.default_rng(0), (40, 40, 48), (20, 20, -1)
truth = np.linspace(-1, 1, 40 * 40).reshape(40, 40)
images = truth[..., None] * years + X[:, 1] + random.normal(0, 0.1, shape, chunks=chunks)
weather = random.random(shape, chunks=chunks)
images = da.where(weather < 0.2, np.nan, images + 5 * (weather > 0.9))  # clouds, and snow


def trends(block):
    # Dask has threads of its own. A pixel that cannot be fitted gets NaN.
    return ncgfast.robust_fit_batch(X, block, threads=1).params[..., 1]


slopes = images.map_blocks(trends, drop_axis=2, meta=np.empty((0, 0))).compute()
print(f"largest error of a trend: {np.abs(slopes - truth).max():.2f} a year")
