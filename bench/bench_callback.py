"""The solver's own time and memory around a Python callback."""

import tracemalloc
from functools import partial

import numpy as np
import pytest
import scipy.optimize
from threadpoolctl import threadpool_limits

import ncgfast


def quadratic(n):
    curvatures = np.geomspace(1, 1e4, n)

    def fun(x):
        gradient = curvatures * x
        return 0.5 * (gradient @ x), gradient

    return fun, np.ones(n)


@pytest.mark.parametrize("method", ["auto", "restarted", "CG", "L-BFGS-B"])
def test_own_time(method, in_turns, report):
    """A solve, less the same number of bare calls."""
    fun, x0 = quadratic(30)
    minimize = scipy.optimize.minimize if method.isupper() else ncgfast.minimize
    solve = partial(minimize, fun, x0, jac=True, method=method)
    calls = solve().nfev

    def bare():
        for _ in range(calls):
            fun(x0)

    with threadpool_limits(1):
        seconds, _ = in_turns({"solve": solve, "bare": bare}, rounds=31)
    report(us_an_evaluation=1e6 * np.median(seconds["solve"] - seconds["bare"]) / calls)


@pytest.mark.parametrize("method", ["auto", "restarted"])
def test_large_n(method, in_turns, report):
    solves = {
        n: partial(ncgfast.minimize, *quadratic(n), jac=True, method=method, maxiter=30)
        for n in (100_000, 1_000_000, 10_000_000)
    }
    with threadpool_limits(1):
        seconds, results = in_turns(solves, rounds=1)
    tracemalloc.start()
    solves[1_000_000]()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    times = {f"ns_a_variable_at_{n}": 1e9 * seconds[n][0] / results[n].nit / n for n in solves}
    report(**times, peak_vectors=peak / 8e6)
