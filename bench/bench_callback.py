"""The solver's own time and memory around a Python callback."""

import tracemalloc
from functools import partial
from itertools import product

import numpy as np
import pytest
import scipy.optimize
from threadpoolctl import threadpool_limits
from workloads import quadratic

import ncgfast


def valley(n):
    """Rosenbrock's. It takes ten times the calls of the quadratic, so set-up counts for little."""

    def fun(x):
        sides, gradient = x[1:] - x[:-1] ** 2, np.zeros(n)
        gradient[:-1] = 2 * (x[:-1] - 1) - 400 * sides * x[:-1]
        gradient[1:] += 200 * sides
        return 100 * (sides @ sides) + (x[:-1] - 1) @ (x[:-1] - 1), gradient

    return fun, np.resize([-1.2, 1], n)


@pytest.mark.parametrize(
    ("method", "bounded", "workload"),
    [
        *product(["auto", "L-BFGS-B"], [False, True], [quadratic, valley]),
        *product(["restarted", "CG"], [False], [quadratic]),
    ],
)
def test_own_time(method, bounded, workload, in_turns, report):
    """A solve, less the same number of bare calls."""
    fun, x0 = workload(30)
    minimize = scipy.optimize.minimize if method.isupper() else ncgfast.minimize
    # A third of the quadratic's variables end on their bounds.
    bounds = scipy.optimize.Bounds(np.resize([0.1, -1, -1], 30), 2) if bounded else None
    solve = partial(minimize, fun, x0, jac=True, method=method, bounds=bounds)
    calls = solve().nfev

    def bare():
        for _ in range(calls):
            fun(x0)

    with threadpool_limits(1):
        seconds, _ = in_turns({"solve": solve, "bare": bare}, rounds=301)
    own = np.median(seconds["solve"] - seconds["bare"])
    report(us_an_evaluation=1e6 * own / calls, calls=calls)


@pytest.mark.parametrize("method", ["auto", "restarted"])
def test_large_n(method, in_turns, report):
    """The time an iteration and variable, beside that of a bare call of f."""
    sizes = (100_000, 300_000, 1_000_000, 3_000_000, 10_000_000)
    contenders = {}
    for n in sizes:
        fun, x0 = quadratic(n)
        contenders[n] = partial(ncgfast.minimize, fun, x0, jac=True, method=method, maxiter=30)
        contenders[n, "f"] = lambda fun=fun, x0=x0: sum(fun(x0)[0] for _ in range(10))
    with threadpool_limits(1):
        seconds, results = in_turns(contenders, rounds=3)
    for n in sizes:
        each = np.median(seconds[n]) / results[n].nit
        report(n=n, ns_a_variable=1e9 * each / n, calls=10 * each / np.median(seconds[n, "f"]))
    tracemalloc.start()
    contenders[1_000_000]()
    report(peak_vectors=tracemalloc.get_traced_memory()[1] / 8e6)
    tracemalloc.stop()
