import itertools

import numpy as np
import plain_ncg
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import rosen, rosen_der

import ncgfast

BETAS, RULES = ("fr", "pr", "prp+", "hz", "hs", "dy", "hybrid"), ("double", "unit")
SETUPS = [
    *(
        {"method": method, "beta": beta, "step_rule": rule}
        for method, beta, rule in itertools.product(
            ("restarted", "standard", "orthog"), BETAS, RULES
        )
    ),
    *({"method": "gd", "step_rule": rule} for rule in RULES),
    *({"method": "restarted", "p": p} for p in (0, 0.25, 1)),
    {"method": "semi-adaptive-gd"},
]


@pytest.mark.parametrize("name", ["SmoothedBiweight", "Tukey"])
@pytest.mark.parametrize("options", SETUPS, ids=str)
def test_first_iterates_match_plain_numpy(name, options):
    A, b = ncgfast.make_regression(23, 7, seed=1)
    fun, x0 = plain_ncg.loss(name, A, b), np.zeros(7)
    points, steps, restarts = plain_ncg.iterate(fun, x0, 20, **options)
    for objective, jac in (getattr(ncgfast, name)(A, b), None), (fun, True):
        seen = []
        run = ncgfast.minimize(
            objective,
            x0,
            jac=jac,
            gtol=0,
            maxiter=20,
            history=True,
            callback=seen.append,
            **options,
        )
        assert_allclose(seen, points, rtol=1e-7, atol=1e-9)
        assert_array_equal(run.history.step, steps)
        assert_array_equal(run.history.restarted, restarts)
        assert_allclose(run.history.fun, [fun(x)[0] for x in [x0, *points]], rtol=1e-8)
        assert (run.status, run.nit, run.nrestart) == (1, 20, restarts.sum())


@pytest.mark.parametrize("line_search", ["armijo", "wolfe"])
def test_a_users_beta(line_search):
    def hestenes_stiefel(gradient, previous_gradient, direction):
        change = gradient - previous_gradient
        return gradient @ change / (direction @ change)

    loss = ncgfast.Tukey(*ncgfast.make_regression(23, 7, count=3))
    options = {"x0": np.zeros(7), "line_search": line_search, "maxiter": 10, "threads": 2}
    own, named = (ncgfast.minimize_batch(loss, beta=b, **options) for b in (hestenes_stiefel, "hs"))
    assert_allclose(own.x, named.x, rtol=1e-7)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30, -1])
def test_the_papers_bounds_hold_for_any_beta(value):
    options = {"beta": lambda *_: value, "step_rule": "unit", "maxiter": 50, "history": True}
    run = ncgfast.minimize(lambda x: ([1, 5] @ x**2, [2, 10] * x), [1, 1], jac=True, **options)
    assert ncgfast.theory.certify(run, lipschitz=10).holds
    assert run.success or value == -1


def test_a_beta_that_fails():
    with pytest.raises(ZeroDivisionError):
        ncgfast.minimize(rosen, [0, 0], beta=lambda *_: 1 / 0)
    with pytest.raises(TypeError, match="the value of beta"):
        ncgfast.minimize(rosen, [0, 0], beta=lambda *vectors: vectors[0])
    with pytest.raises(TypeError, match="by name"):
        ncgfast.sweep(ncgfast.Generated("tukey", 1), grid={"beta": [max]})


@pytest.mark.parametrize("p", [0, 0.25, 0.5])
def test_restart_test_matches_near_its_threshold(p):
    A, b = ncgfast.make_regression(seed=3)
    fun = plain_ncg.loss("Tukey", A, b)
    run = ncgfast.minimize(fun, np.zeros(30), jac=True, p=p, gtol=1e-6, maxiter=60, history=True)
    *_, restarts = plain_ncg.iterate(fun, np.zeros(30), run.nit, "restarted", p=p)
    assert restarts.any()
    assert_array_equal(run.history.restarted, restarts)


@pytest.mark.parametrize("method", ["auto", "restarted"])
@pytest.mark.parametrize("maxiter", [7, 10_000])
def test_result_comes_from_x_itself(method, maxiter):
    objective = ncgfast.SmoothedBiweight(*ncgfast.make_regression())
    run = ncgfast.minimize(objective, np.zeros(30), method=method, maxiter=maxiter)
    assert run.fun == objective(run.x)
    assert_array_equal(run.jac, objective.gradient(run.x))
    assert run.success == (np.linalg.norm(run.jac) <= 1e-5) == (maxiter > 7)


@pytest.mark.parametrize("options", [{}, {"memory": 0}, {"beta": "hz", "line_search": "wolfe"}])
def test_steps_meet_the_strong_wolfe_conditions(options):
    """With a gtol, the search makes every step. Without, the check's probes may make some."""
    points = [np.array([-1.2, 1, 0.5])]
    run = ncgfast.minimize(
        rosen,
        points[0],
        jac=rosen_der,
        callback=points.append,
        c1=0.01,
        c2=0.2,
        gtol=1e-8,
        **options,
    )
    assert run.success
    for x, new in itertools.pairwise(points):
        slope = rosen_der(x) @ (new - x)
        assert rosen(new) <= rosen(x) + 0.01 * slope
        assert abs(rosen_der(new) @ (new - x)) <= -0.2 * slope * (1 + 1e-6)


CURVATURES = np.geomspace(1, 1e8, 12)


def bowl(x):
    return 0.5 * CURVATURES @ x**2, CURVATURES * x


@pytest.mark.parametrize("preconditioner", [1 / CURVATURES, lambda g: g / CURVATURES])
@pytest.mark.parametrize(
    "options", [{}, {"memory": 0}, {"beta": "hz"}, {"beta": "fr", "memory": 3}]
)
def test_an_exact_preconditioner_solves_at_once(preconditioner, options):
    run = ncgfast.minimize(bowl, np.ones(12), jac=True, preconditioner=preconditioner, **options)
    assert run.success
    assert run.nit <= 4


@pytest.mark.parametrize("preconditioner", [np.negative, np.zeros_like, lambda g: g * np.nan])
def test_the_angle_test_guards_against_a_useless_preconditioner(preconditioner):
    scales = np.array([1.0, 5.0])
    run = ncgfast.minimize(
        lambda x: (scales @ x**2, 2 * scales * x), [1, 1], jac=True, preconditioner=preconditioner
    )
    assert run.success


@pytest.mark.parametrize("shape", [(200, 4), (500, 40), (1000, 300)])
def test_auto_needs_no_scaled_columns(shape):
    random = np.random.default_rng(0)
    A, b = random.standard_normal(shape), random.standard_normal(shape[0]) / 2
    x0 = np.zeros(shape[1])
    raw = ncgfast.minimize(ncgfast.Tukey(A * np.logspace(-3, 5, shape[1]), b), x0, gtol=1e-7)
    assert raw.success
    assert raw.nit < 150
    assert raw.fun == pytest.approx(ncgfast.minimize(ncgfast.Tukey(A, b), x0, p=0.75).fun, 1e-5)
