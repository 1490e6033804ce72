"""Curve fits with no start, at default options and on one thread.

    PYTHONPATH=tests python bench/no_start.py [--seeds 50] [--models MODULE] [--nist FOLDER]

MODULE has MODELS and draw, and perhaps draw_batch, as tests/search_models.py has. FOLDER is as in
nist.py. A fit is right if its sum of squares is within 0.1% of that of a fit from the truth. With
outliers, the sum over the points that such a fit keeps must be within 10%.
"""

import argparse
import importlib
import inspect
import time
import warnings
from collections import Counter
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import scipy.optimize
from nist_files import read_curve

import ncgfast

SEARCHED = "the start was searched for"
BATCH, BLANK = 20_000, 0.08


def timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def outcome(solver, f, x, y, wanted):
    try:
        fit = solver(f, x, y)
    except (RuntimeError, ValueError):
        return "raised"
    kept = wanted.weights > 0
    squares, least = (np.sum((y - f(x, *each[0]))[kept] ** 2) for each in (fit, wanted))
    if squares <= least * (1.001 if wanted.loss == "linear" else 1.1):
        return "right"
    return "noted" if set(getattr(fit, "notes", ())) - {SEARCHED} else "wrong"


def tally(models, seeds, outliers, make_solver):
    counts, loss = Counter(), "tukey" if outliers else "linear"
    for name in models.MODELS:
        for seed in range(seeds):
            f, x, y, truth = models.draw(name, seed, outliers)
            off = truth * 10 ** np.random.default_rng(seed).uniform(-1, 1, len(truth))
            wanted = ncgfast.curve_fit(f, x, y, truth, loss=loss)
            counts[outcome(make_solver(off), f, x, y, wanted)] += 1
    return counts


def shares_right(models, seeds):
    ours, tukey = ncgfast.curve_fit, partial(ncgfast.curve_fit, loss="tukey")
    rows = {
        "SciPy's, with no p0": (0, lambda _: scipy.optimize.curve_fit),
        "search=False": (0, lambda _: partial(ours, search=False)),
        "with no p0": (0, lambda _: ours),
        "10% of outliers": (0.1, lambda _: tukey),
        "25% of outliers": (0.25, lambda _: tukey),
        "search=True, p0 up to ten times off": (0, lambda p0: partial(ours, p0=p0, search=True)),
    }
    for label, (outliers, make_solver) in rows.items():
        counts = tally(models, seeds, outliers, make_solver)
        print(f"{label}: {dict(counts)}, {counts['right'] / counts.total():.2%} right")


def lone_times(models, seeds):
    """Of the fits that were searched, over SciPy's from the truth."""
    medians, every = {}, []
    for name in models.MODELS:
        ratios = []
        for seed in range(seeds):
            f, x, y, truth = models.draw(name, seed)
            if len(truth) <= 5 and len(y) <= 200:
                peer = np.median(
                    [timed(scipy.optimize.curve_fit, f, x, y, truth)[1] for _ in "123"]
                )
                fit, seconds = timed(ncgfast.curve_fit, f, x, y)
                ratios += [seconds / peer] * any(note.startswith(SEARCHED) for note in fit.notes)
        if ratios:
            medians[name], every = np.median(ratios), every + ratios
    print(f"time of a searched fit: median {np.median(every):.0f}", end=", ")
    print(f"{np.mean(np.array(every) <= 100):.0%} within 100; the worst models: {worst(medians)}")


def batches(models):
    """Against starts at the truth. Curves without a clear signal do not count as misses."""
    shares, ratios = {}, {}
    for name in models.MODELS:
        f, x, y, truth = models.draw_batch(name, BATCH, blank=BLANK)
        starts = np.where(np.isnan(truth), np.nanmedian(truth, axis=0), truth)
        fit = partial(timed, ncgfast.curve_fit_batch, f, x, y, threads=1)
        (wanted, fits), seconds = zip(*(fit(p0) for p0 in (starts, None)), strict=True)
        ratios[name] = np.median(
            [seconds[1] / seconds[0], *(fit()[1] / fit(starts)[1] for _ in "12")]
        )
        counts = wanted.success & ~wanted.lacks_signal & ~np.isnan(truth[:, 0])
        shares[name] = np.mean(fits.cost <= 1.001 * wanted.cost, where=counts)
    print(f"curves of a batch: {np.mean(list(shares.values())):.2%} right", end="; ")
    print(f"the least {min(shares.values()):.2%}, of {min(shares, key=shares.get)}")
    print(f"time of a batch: geometric mean {geometric_mean(ratios.values()):.1f}", end=", ")
    print(f"median {np.median(list(ratios.values())):.1f}; the worst models: {worst(ratios, 6)}")


def worst(ratios, count=3):
    return ", ".join(
        f"{k} {ratios[k]:.3g}" for k in sorted(ratios, key=ratios.get)[: -count - 1 : -1]
    )


def nist(folder):
    right = Counter()
    for path in sorted(folder.glob("*.dat")):
        curve = read_curve(path)
        f = partial(curve.f)
        names = ["x", *(f"b{j}" for j in range(len(curve.starts[0])))]
        kind = inspect.Parameter.POSITIONAL_ONLY
        f.__signature__ = inspect.Signature([inspect.Parameter(name, kind) for name in names])
        for search in False, None:
            try:
                chi2 = ncgfast.curve_fit(f, curve.x, curve.y, search=search).chi2
            except (RuntimeError, ValueError):
                continue
            right[search] += chi2 <= curve.least * 1.0001 + 1e-12
    print(f"NIST's: {right[None]} right, and {right[False]} with search=False")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--models", default="search_models")
    parser.add_argument("--nist", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # overflow at long trial steps
    models = importlib.import_module(arguments.models)
    shares_right(models, arguments.seeds)
    lone_times(models, arguments.seeds)
    if hasattr(models, "draw_batch"):
        batches(models)
    if arguments.nist:
        nist(arguments.nist)


if __name__ == "__main__":
    main()
