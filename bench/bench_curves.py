"""`curve_fit` and `curve_fit_batch`, with default options and no Jacobian, against their peers.

Of each job's curves, 8% hold only noise. A curve with signal is solved if its sum of squares is
within 1e-6 of the least that any contender reached, or that a fit from the truth reaches.
"""

import contextlib
import ctypes
import resource
import subprocess
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from curve_jobs import JOBS
from threadpoolctl import threadpool_limits

import ncgfast

COUNT, LOOP_COUNT, BLANK = 20_000, 200, 0.08
each_job = pytest.mark.parametrize("name", JOBS)


@pytest.fixture(autouse=True)
def quiet_and_on_one_thread():
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore")
        yield


class Batch:
    def __init__(self, name, count=COUNT, blank=BLANK):
        self.job = JOBS[name]
        self.y, self.truth = self.job.draw(count, seed=7, blank=blank)
        self.starts = self.job.starts(self.y)
        self.f = partial(self.job.formula, np)

    def ours(self, threads=1, **options):
        return ncgfast.curve_fit_batch(
            self.f, self.job.x, self.y, self.starts, threads=threads, **options
        ).params

    def loop(self, curve_fit, **options):
        params = np.full_like(self.starts[:LOOP_COUNT], np.nan)
        for i in range(len(params)):
            with contextlib.suppress(RuntimeError):
                params[i] = curve_fit(self.f, self.job.x, self.y[i], self.starts[i], **options)[0]
        return params

    def solved(self, results):
        from_truth = ncgfast.curve_fit_batch(self.f, self.job.x, self.y, self.truth).params
        costs = {}
        for name, params in {"truth": from_truth, **results}.items():
            squares = ((self.job.curves(params) - self.y[: len(params)]) ** 2).sum(axis=1)
            costs[name] = np.pad(squares, (0, len(self.y) - len(params)), constant_values=np.nan)
        least, has_signal = np.fmin.reduce(list(costs.values())), ~np.isnan(self.truth[:, 0])
        is_solved = {name: costs[name] <= least * (1 + 1e-6) for name in results}
        return {
            f"{name}_solved": is_solved[name][: len(params)][has_signal[: len(params)]].mean()
            for name, params in results.items()
        }


@each_job
def test_scipy_loop(name, in_turns, report):
    batch, spiked = Batch(name), Batch(name, COUNT // 10)
    spiked.y = spiked.job.with_spikes(spiked.y, 0.1)[0]
    spiked.starts = spiked.job.starts(spiked.y)
    seconds, results = in_turns(
        {
            "ours": batch.ours,
            "bounded": partial(batch.ours, bounds=batch.job.bounds),
            "untraced": partial(batch.ours, trace=False),
            "tukey": partial(spiked.ours, loss="tukey"),
            "scipy": partial(batch.loop, scipy.optimize.curve_fit),
        }
    )
    peer = seconds["scipy"] / LOOP_COUNT
    report(
        speedup=np.median(peer / seconds["ours"]) * COUNT,
        with_our_bounds=np.median(peer / seconds["bounded"]) * COUNT,
        untraced=np.median(peer / seconds["untraced"]) * COUNT,
        tukey=np.median(peer / seconds["tukey"]) * len(spiked.y),
        us_a_fit=1e6 * np.median(seconds["ours"]) / COUNT,
        **batch.solved({name: results[name] for name in ("ours", "scipy")}),
    )


@pytest.mark.parametrize("name", ["echo", "lifetime"])
def test_fixed_size_c(name, tmp_path, in_turns, report):
    """The limit: compiled for this model, size and processor. All curves have a signal."""
    batch, library = Batch(name, blank=0), tmp_path / "fit.so"
    sizes = f"-DM={len(batch.job.x)}", f"-DN={batch.starts.shape[1]}"
    source, built = Path(__file__).with_name("fixed_size.c"), tmp_path / "fit.o"
    # Linked with -ffast-math, it would change the rounding mode of this whole process.
    flags = "-O3", "-march=native", "-ffast-math", "-fPIC"
    subprocess.run(["gcc", *flags, *sizes, "-c", source, "-o", built], check=True)
    subprocess.run(["gcc", "-shared", built, "-o", library, "-lm"], check=True)
    fit = ctypes.CDLL(str(library)).fit

    def in_c():
        params = batch.starts.copy()
        fit(ctypes.c_long(COUNT), *(each.ctypes for each in (batch.job.x, batch.y, params)))
        return params

    seconds, results = in_turns({"ours": batch.ours, "c": in_c})
    report(our_share=np.median(seconds["c"] / seconds["ours"]), **batch.solved(results))


@each_job
def test_optimistix(name, one_core, in_turns, report):
    """With no blank curves, since under vmap all curves take the steps of the slowest."""
    import jax
    import optimistix

    jax.config.update("jax_enable_x64", True)
    batch = Batch(name, 4000, blank=0)

    def residuals(params, y):
        return batch.job.formula(jax.numpy, batch.job.x, *params) - y

    def fit(start, y):
        solver = optimistix.LevenbergMarquardt(rtol=1e-6, atol=1e-6)
        return optimistix.least_squares(residuals, solver, start, y, throw=False).value

    peer = partial(jax.jit(jax.vmap(fit)), jax.numpy.array(batch.starts), jax.numpy.array(batch.y))
    peer().block_until_ready()
    seconds, results = in_turns({"ours": batch.ours, "jax": lambda: np.asarray(peer())}, rounds=3)
    report(speedup=np.median(seconds["jax"] / seconds["ours"]), **batch.solved(results))


@each_job
def test_two_threads(name, in_turns, report):
    batch = Batch(name)
    with threadpool_limits(2):
        seconds, results = in_turns({1: batch.ours, 2: partial(batch.ours, threads=2)})
    assert np.array_equal(results[1], results[2], equal_nan=True)
    report(speedup=np.median(seconds[1] / seconds[2]))


@each_job
@pytest.mark.parametrize("is_bounded", [False, True], ids=["free", "bounded"])
def test_lone(name, is_bounded, in_turns, report):
    batch = Batch(name, 40 if is_bounded else 100, blank=0)
    loop = partial(batch.loop, **({"bounds": batch.job.bounds} if is_bounded else {}))
    seconds, results = in_turns(
        {"ours": partial(loop, ncgfast.curve_fit), "scipy": partial(loop, scipy.optimize.curve_fit)}
    )
    report(
        speedup=np.median(seconds["scipy"] / seconds["ours"]),
        us_a_fit=1e6 * np.median(seconds["ours"]) / len(batch.y),
        **({} if is_bounded else batch.solved(results)),
    )


@each_job
@pytest.mark.parametrize("share", [0, 0.1, 0.25])
def test_outliers(name, share, in_turns, report):
    """A fit is close if each parameter is within 3 standard errors of that of the clean points.
    The start is guessed from the spiked curve."""
    job = JOBS[name]
    clean, truth = job.draw(4000, seed=7)
    y, spikes = job.with_spikes(clean, share, seed=7)
    fit = partial(ncgfast.curve_fit_batch, job.model(), job.x, threads=1)
    ideal = fit(np.where(spikes, np.nan, y), truth, job.noise, absolute_sigma=True)
    starts = job.starts(y)
    seconds, fits = in_turns(
        {"tukey": partial(fit, y, starts, loss="tukey"), "linear": partial(fit, clean, starts)}, 1
    )
    lower, upper = np.moveaxis(fits["tukey"].conf_int(), -1, 0)
    report(
        close=(np.abs(fits["tukey"].params - ideal.params) < 3 * ideal.stderr).all(axis=1).mean(),
        least_coverage=((lower <= truth) & (truth <= upper)).mean(axis=0).min(),
        times_least_squares=np.median(seconds["tukey"] / seconds["linear"]),
    )


def test_a_cube_on_disk(tmp_path, in_turns, report):
    """The growth of the peak memory is a bound: the file's own pages count towards it."""
    job, count = JOBS["echo"], 2_000_000
    cube = np.lib.format.open_memmap(tmp_path / "cube.npy", "w+", np.int16, (len(job.x), count))
    for first in range(0, count, COUNT):
        cube[:, first : first + COUNT] = job.draw(COUNT, seed=first)[0].T
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    fit = partial(ncgfast.curve_fit_batch, job.model(), job.x, p0=[1000, 70], axis=0, threads=1)
    seconds, fits = in_turns({"tenth": partial(fit, cube[:, ::10]), "all": partial(fit, cube)}, 1)
    grown = 1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before)
    results = sum(rows.nbytes for each in fits.values() for rows in each.figures)
    report(
        times_as_long=np.median(seconds["all"] / seconds["tenth"]),
        mb_beside_results=max(grown - results, 0) / 1e6,
        solved=fits["all"].success.mean(),
    )
