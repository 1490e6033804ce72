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


@pytest.mark.parametrize(
    ("method", "bounded"),
    [*product(["auto", "L-BFGS-B"], [False, True]), ("restarted", False), ("CG", False)],
)
def test_own_time(method, bounded, in_turns, report):
    """A solve, less the same number of bare calls."""
    fun, x0 = quadratic(30)
    minimize = scipy.optimize.minimize if method.isupper() else ncgfast.minimize
    # A third of the variables end on their bounds.
    bounds = scipy.optimize.Bounds(np.resize([0.1, -1, -1], 30), 2) if bounded else None
    solve = partial(minimize, fun, x0, jac=True, method=method, bounds=bounds)
    calls = solve().nfev

    def bare():
        for _ in range(calls):
            fun(x0)

    with threadpool_limits(1):
        seconds, _ = in_turns({"solve": solve, "bare": bare}, rounds=301)
    report(us_an_evaluation=1e6 * np.median(seconds["solve"] - seconds["bare"]) / calls)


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
