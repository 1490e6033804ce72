import numpy as np
import pytest

import ncgfast
from ncgfast import theory


@pytest.mark.parametrize("seed", range(40))
def test_real_runs_obey_every_bound(seed):
    random = np.random.default_rng(seed)
    loss = (ncgfast.Tukey, ncgfast.SmoothedBiweight)[seed % 2]
    A, b = ncgfast.make_regression(20, 4, seed)
    objective = loss(A * random.uniform(1, 10), b)
    options = {name: random.uniform(0.1, 0.9) for name in ("eta", "theta", "sigma", "p")}
    options.update(kappa=random.uniform(1, 9), beta=("fr", "pr", "prp+", "hz")[seed // 2 % 4])
    run = ncgfast.minimize(objective, [0] * 4, gtol=1e-3, step_rule="unit", history=True, **options)
    bound = (run.history.fun[0], objective.lipschitz, 1e-3)
    assert theory.certify(run, objective.lipschitz).holds
    assert 0 < run.nit <= theory.iteration_bound(*bound, **options)
    assert run.nfev <= theory.evaluation_bound(*bound, **options)


def test_bounds_by_hand():
    # c_R = 1/8, c_N = 1/32 with these options, and a search backtracks at most 3 times.
    options = {"p": 1, "sigma": 0.5, "kappa": 1}
    assert theory.iteration_bound(1, 2, 0.5, **options) == 8 * 4 + 32 * 4
    assert theory.evaluation_bound(1, 2, 0.5, **options) == 3 * 160


def test_certify_names_the_iterations_that_fail():
    objective = ncgfast.Tukey(*ncgfast.make_regression())
    run = ncgfast.minimize(objective, [0] * 30, step_rule="unit", history=True)
    run.history.fun[4] = run.history.fun[3]
    run.history.backtracks[7] = 99
    report = theory.certify(run, objective.lipschitz)
    assert (report.holds, report.decrease_failures, report.backtrack_failures) == (False, [3], [7])
    with pytest.raises(ValueError, match="step_rule"):
        theory.certify(ncgfast.minimize(objective, [0] * 30, p=1, history=True), 1)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"method": "standard"}, "restart test"),
        ({"step_rule": "double"}, "step_rule"),
        ({"line_search": "wolfe"}, "armijo"),
        ({"memory": 3}, "memory"),
        ({"q": 0.5}, "2q = 0"),
    ],
)
def test_refuses_what_the_theorem_leaves_out(options, reason):
    with pytest.raises(ValueError, match=reason):
        theory.evaluation_bound(1, 1, 0.1, **options)


def test_bounds_take_options_as_minimize_does():
    loose = {"method": "Restarted", "step_rule": None, "preconditioner": None, "history": True}
    assert theory.evaluation_bound(1, 1, 0.5, **loose) == theory.evaluation_bound(1, 1, 0.5)
