"""The biweight written in NumPy, against the built-in one. One thread."""

from functools import partial

import numpy as np
import pytest
from workloads import large_problem

import ncgfast

PAPER = {"method": "restarted", "beta": "prp+", "p": 0.75}
PROBLEMS = {
    "60 by 30": (partial(ncgfast.make_regression, count=1000), {"gtol": 1e-4}),
    "100,000 by 100": (partial(large_problem, 100_000, 100), {"gtol": 1e-7, "maxiter": 40}),
}


@pytest.mark.parametrize("method", [{}, PAPER], ids=["default", "paper"])
@pytest.mark.parametrize("size", PROBLEMS)
def test_share_of_built_in(size, method, in_turns, report):
    make, limits = PROBLEMS[size]
    A, b = make()
    losses = {
        "traced": ncgfast.ResidualLoss(lambda t: t**2 / (1 + t**2), A, b),
        "built-in": ncgfast.SmoothedBiweight(A, b),
    }
    x0 = np.zeros((1, A.shape[-1]))
    solve = partial(ncgfast.minimize_batch, x0=x0, threads=1, **method, **limits)
    seconds, results = in_turns({k: partial(solve, loss) for k, loss in losses.items()}, rounds=11)
    report(
        share_of_speed=np.median(seconds["built-in"] / seconds["traced"]),
        iterations_over_built_in=results["traced"].nit.sum() / results["built-in"].nit.sum(),
        solved=results["traced"].success.mean(),
    )
