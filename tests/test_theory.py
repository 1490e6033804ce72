import numpy as np
import pytest

import ncgfast
from ncgfast import theory


def guarantees(history, lipschitz, eta, theta, sigma, kappa, p, q):
    """For each iteration, the least fall of f and the most backtracks, by the paper's lemmas."""
    g, is_kept = history.gnorm[:-1], np.append(False, ~history.restarted[:-1].astype(bool))
    c_n = eta * sigma * min(1, 2 * (1 - eta) * sigma * theta / (kappa**2 * lipschitz))
    c_r = eta * min(1, 2 * (1 - eta) * theta / lipschitz)
    fall = np.where(is_kept, c_n * np.minimum(g ** (1 + p), g ** (2 * (1 + p - q))), c_r * g**2)
    step = 2 * (1 - eta) / lipschitz * np.where(is_kept, sigma * g ** (1 + p - 2 * q) / kappa**2, 1)
    return fall, np.floor(np.maximum(np.log(step) / np.log(theta), 0) + 1)


def solve(fun, x0, **options):
    return ncgfast.minimize(fun, x0, step_rule="unit", history=True, **options)


def drawn_constants(random):
    constants = {name: random.uniform(0.1, 0.9) for name in ("eta", "theta", "sigma", "p")}
    return constants | {"kappa": random.uniform(1, 9), "q": random.uniform(0.5, 1)}


@pytest.mark.parametrize("seed", range(16))
def test_each_iteration_of_a_regression_keeps_its_guarantees(seed):
    random = np.random.default_rng(seed)
    loss = (ncgfast.Tukey, ncgfast.SmoothedBiweight)[seed % 2]
    A, b = ncgfast.make_regression(20, 4, seed)
    objective, constants = loss(A * random.uniform(1, 10), b), drawn_constants(random)
    beta = ("fr", "pr", "prp+", "hz")[seed // 2 % 4]
    run = solve(objective, [0] * 4, gtol=1e-3, beta=beta, **constants)
    fall, backtracks = guarantees(run.history, objective.lipschitz, **constants)
    assert run.nit > 0
    assert (-np.diff(run.history.fun) > fall).all()
    assert (run.history.backtracks <= backtracks).all()
    assert theory.certify(run, objective.lipschitz).holds


@pytest.mark.parametrize("lipschitz", [3, 70, 5000])
@pytest.mark.parametrize("is_kept", [False, True])
def test_a_parabola_leaves_the_guarantees_no_room(lipschitz, is_kept):
    """Its curvature is L all the way. With sigma = kappa = 1, every direction is a restart."""
    constants = {"eta": 0.9, "theta": 0.9, "p": 1, "q": 1}
    constants |= {"sigma": 0.99, "kappa": 1.01} if is_kept else {"sigma": 1, "kappa": 1}
    parabola = {"fun": lambda x: lipschitz * (x @ x) / 2, "jac": lambda x: lipschitz * x}
    run = solve(x0=[1], **parabola, **constants)
    assert run.success
    assert run.nrestart == (0 if is_kept else run.nit)
    fall, backtracks = guarantees(run.history, lipschitz, **constants)
    assert np.all((fall < -np.diff(run.history.fun)) & (-np.diff(run.history.fun) < 1.2 * fall))
    assert np.isin(backtracks - run.history.backtracks, [0, 1] if is_kept else [0]).all()
    assert theory.certify(run, lipschitz).holds
    assert theory.certify(run, lipschitz / 1.3).decrease_failures == list(range(run.nit))
    assert theory.certify(run, lipschitz / 1.3).backtrack_failures == list(range(run.nit))


@pytest.mark.parametrize("eps", [0.1, 0.01])
@pytest.mark.parametrize("is_kept", [False, True])
def test_a_long_ramp_takes_nearly_half_the_bound(eps, is_kept):
    """Huber's function, with a slope just over eps, is the worst case: each step gains eps^2.
    The bound allows for that once among the restarts, and once among the kept directions."""
    slope, lipschitz = 1.001 * eps, 0.05
    options = {"eta": 0.95, "theta": 0.9, "p": 1}
    options |= {"sigma": 0.99, "kappa": 1.01} if is_kept else {"sigma": 1, "kappa": 1}

    def ramp(x):
        gradient = np.clip(lipschitz * x, -slope, slope)
        return gradient @ (x - gradient / lipschitz / 2), gradient

    run = solve(ramp, [2000 * eps], jac=True, gtol=eps, **options)
    problem = run.history.fun[0], lipschitz, eps
    assert run.success
    assert run.nit <= theory.iteration_bound(*problem, **options) < 2.2 * run.nit
    assert run.nfev <= theory.evaluation_bound(*problem, **options) < 2.2 * run.nfev


def test_bounds_by_hand():
    # c_R = 1/8, c_N = 1/32 with these options, and a search backtracks at most 3 times.
    options = {"p": 1, "sigma": 0.5, "kappa": 1}
    assert theory.iteration_bound(1, 2, 0.5, **options) == 8 * 4 + 32 * 4
    assert theory.evaluation_bound(1, 2, 0.5, **options) == 3 * 160


@pytest.mark.parametrize("seed", range(4))
def test_certify_draws_its_lines_where_the_paper_does(seed):
    objective = ncgfast.Tukey(*ncgfast.make_regression(20, 4, seed))
    constants = drawn_constants(np.random.default_rng(seed))
    run = solve(objective, [0] * 4, maxiter=10, **constants)
    run.history.restarted = np.arange(10) % 3 == 0
    fall, backtracks = guarantees(run.history, 10, **constants)
    for share, extra, failures in (1.01, 0, []), (0.99, 1, list(range(10))):
        run.history.fun = np.append(np.cumsum(share * fall[::-1])[::-1], 0)
        run.history.backtracks = backtracks + extra
        report = theory.certify(run, 10)
        assert report.decrease_failures == report.backtrack_failures == failures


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


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((1, 0, 0.1), {}, "lipschitz must be finite and positive, not 0"),
        ((1, 1, 0.1), {"p": 0, "q": 2}, r"it needs 1 \+ p - q >= 0"),
        ((1, 1, 1e-200), {}, "past the range of floats"),
    ],
)
def test_figures_for_which_there_is_no_bound(arguments, options, words):
    with pytest.raises(ValueError, match=words):
        theory.iteration_bound(*arguments, **options)


def test_a_run_without_its_history_cannot_be_certified():
    with pytest.raises(ValueError, match="with history=True"):
        theory.certify(ncgfast.minimize(lambda x: x @ x, [1]), 2)
