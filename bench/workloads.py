"""The problems that the benchmarks share, and the workloads of `compare.py`.

A workload makes its data, and returns a run. The run returns how many units of work it did, and
the share solved. All use one thread unless their name says otherwise, and only public names.
"""

import runpy
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse

import ncgfast

JOBS = runpy.run_path(str(Path(__file__).parents[1] / "tests/curve_jobs.py"))["JOBS"]
LOSSES = {"biweight": ncgfast.SmoothedBiweight, "Tukey": ncgfast.Tukey}
METHODS = ("restarted", "auto")
TIMES, DECAY_START = np.linspace(0, 4, 32), [1.0, 1.0, 0.0]


def decays(count):
    """Noisy curves of a exp(-k t) + c, made in place to keep the peak of memory low."""
    random, curves = np.random.default_rng(0), np.empty((count, len(TIMES)))
    for part in np.array_split(curves, 1 + count // 10_000):
        a, k, c = random.uniform([1, 0.5, 0], [3, 2, 1], (len(part), 3)).T[..., None]
        part[:] = a * np.exp(-k * TIMES) + c + random.normal(0, 0.05, part.shape)
    return curves


def decay_misfits(x, curves, t):
    a, k, c = x.T[..., None]
    shapes = np.exp(-k * t)
    residuals = a * shapes + c - curves
    along = residuals * shapes
    gradients = along.sum(axis=1), -x[:, 0] * (along @ t), residuals.sum(axis=1)
    return np.einsum("ij,ij->i", residuals, residuals) / 2, np.column_stack(gradients)


def quadratic(n):
    curvatures = np.geomspace(1, 1e4, n)

    def fun(x):
        gradient = curvatures * x
        return 0.5 * (gradient @ x), gradient

    return fun, np.ones(n)


def large_problem(m, n, responses=()):
    random = np.random.default_rng(0)
    A = random.standard_normal((m, n))
    truth = random.standard_normal((*responses, n)) * 2 / n**0.5
    return A, truth @ A.T + random.standard_normal((*responses, m))


def sparse_problem(m, n, entries_a_row):
    random, count = np.random.default_rng(0), m * entries_a_row
    entries = random.standard_normal(count), random.integers(n, size=count)
    A = scipy.sparse.csr_array((*entries, np.arange(m + 1) * entries_a_row), shape=(m, n))
    return A, random.standard_normal(m)


def small(loss, method, shape, by_iteration=False):
    A, b = ncgfast.make_regression(*shape, count=1000)
    options = {"method": method, "gtol": 1e-4, "threads": 1}

    def run():
        runs = ncgfast.minimize_batch(loss(A, b), np.zeros(shape[1]), **options)
        return runs.nit.sum() if by_iteration else len(A), runs.success.mean()

    return run


def lone_calls():
    instances, x0 = list(zip(*ncgfast.make_regression(10, 2, count=500), strict=True)), np.zeros(2)

    def run():
        runs = [ncgfast.minimize(ncgfast.Tukey(A, b), x0, gtol=1e-4) for A, b in instances]
        return len(runs), np.mean([run.success for run in runs])

    return run


def python_function(n, solves, **options):
    fun, x0 = quadratic(n)

    def run():
        runs = [ncgfast.minimize(fun, x0, jac=True, gtol=1e-5, **options) for _ in range(solves)]
        return solves * runs[0].nfev, runs[0].success

    return run


def large(make, convert=lambda A: A, method="restarted", threads=1):
    A, b = make()
    objective = ncgfast.SmoothedBiweight(convert(A), b)
    options = {"method": method, "gtol": 1e-7, "maxiter": 40, "threads": threads}

    def run():
        runs = ncgfast.minimize_batch(objective, np.zeros(A.shape[1]), **options)
        return runs.nit.sum() if method == "restarted" else len(runs.nit), runs.success.mean()

    return run


def robust(m, columns, count):
    X, y = large_problem(m, columns)
    y[::7] += 20

    def run():
        fits = [ncgfast.robust_fit(X, y, seed=seed, threads=1) for seed in range(count)]
        return count, np.mean([fit.weights[::7].max() == 0 for fit in fits])

    return run


def robust_batch(m, columns):
    X, Y = large_problem(m, columns, (12_000 // m,))
    Y[:, ::7] += 20

    def run():
        return len(Y), ncgfast.robust_fit_batch(X, Y, threads=1).success.mean()

    return run


def vectorized(jac):
    curves = decays(3000)
    fun = decay_misfits if jac else lambda *arguments: decay_misfits(*arguments)[0]
    options = {"jac": jac, "vectorized": True, "data": curves, "args": (TIMES,)}

    def run():
        return len(curves), ncgfast.minimize_batch(fun, DECAY_START, **options).success.mean()

    return run


def curves(name, loss="linear", blank=0.0):
    job = JOBS[name]
    y = job.draw(4000 if loss == "linear" else 1000, blank=blank)[0]
    y = y if loss == "linear" else job.with_spikes(y, 0.1)[0]
    given = job.model(), job.x, y, job.starts(y)

    def run():
        fits = ncgfast.curve_fit_batch(*given, bounds=job.bounds, loss=loss, threads=1)
        return len(y), fits.success.mean()

    return run


def lone_curves(name):
    job = JOBS[name]
    f, y = job.model(), job.draw(100)[0]
    pairs = list(zip(y, job.starts(y), strict=True))
    return lambda: (len([ncgfast.curve_fit(f, job.x, *pair) for pair in pairs]), 1)


def _workloads():
    for name in JOBS:
        yield f"curves, {name}: a fit", partial(curves, name)
    for name in "echo", "lifetime", "peak":
        yield f"curves, {name}, Tukey: a fit", partial(curves, name, "tukey")
        yield f"curves, {name}, half blank: a fit", partial(curves, name, blank=0.5)
        yield f"lone curve, {name}: a fit", partial(lone_curves, name)
    for name, loss in LOSSES.items():
        for method in METHODS:
            yield f"small 60x30, {name}, {method}: a solve", partial(small, loss, method, (60, 30))
        yield f"small 30x3, {name}: an iteration", partial(small, loss, "restarted", (30, 3), True)
    yield "lone call 10x2: a solve", lone_calls
    for method in METHODS:
        yield f"Python, n=30, {method}: a call", partial(python_function, 30, 50, method=method)
    yield "Python, n=200000, auto: a call", partial(python_function, 200_000, 1, maxiter=30)
    yield "vectorized, n=3, jac: a solve", partial(vectorized, True)
    yield "vectorized, n=3, no jac: a solve", partial(vectorized, None)
    for m, n in (100_000, 100), (1_000_000, 50):
        solve = partial(large, partial(large_problem, m, n))
        yield f"large {m}x{n}: an iteration", solve
        yield f"large {m}x{n}, 2 threads: an iteration", partial(solve, threads=2)
        yield f"large {m}x{n}, auto: a solve", partial(solve, method="auto")
    solve = partial(large, partial(large_problem, 100_000, 100))
    yield "Fortran 100000x100: an iteration", partial(solve, np.asfortranarray)
    yield "Fortran 100000x100, auto: a solve", partial(solve, np.asfortranarray, method="auto")
    yield "float32 100000x100: an iteration", partial(solve, np.float32)
    narrow = partial(large, partial(large_problem, 2_000_000, 10))
    for order, convert in ("C", np.asarray), ("Fortran", np.asfortranarray):
        yield f"narrow 2000000x10, {order}: an iteration", partial(narrow, convert)
        yield f"narrow 2000000x10, {order}, auto: a solve", partial(narrow, convert, "auto")
    for m, n in (2000, 30), (20_000, 50), (200_000, 4):
        yield f"medium {m}x{n}: an iteration", partial(large, partial(large_problem, m, n))
    yield "sparse: an iteration", partial(large, partial(sparse_problem, 100_000, 10_000, 10))
    shared = partial(large, partial(large_problem, 20_000, 100, (16,)))
    yield "shared matrix: an iteration", shared
    yield "shared Fortran matrix: an iteration", partial(shared, np.asfortranarray)
    yield "robust 60x4: a fit", partial(robust, 60, 4, 20)
    for m, columns in (30, 1), (60, 3), (200, 6), (120, 10):
        yield f"robust batch {m}x{columns + 1}: a fit", partial(robust_batch, m, columns)
    yield "robust 3000x150: a fit", partial(robust, 3000, 150, 1)
    yield "robust 100000x20: a fit", partial(robust, 100_000, 20, 1)


WORKLOADS = dict(_workloads())
