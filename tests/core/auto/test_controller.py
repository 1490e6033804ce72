"""Users' own functions, in their own units, with default options."""

import math

import models
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der

from ncgfast import Status, minimize, minimize_batch


def fit(model, with_jac, **options):
    fun = model.both if with_jac else model.value
    return minimize(fun, model.x0, jac=with_jac, **options)


def excess(model, x):
    return (model.value(x) - model.least) / max(abs(model.least), model.unit)


@pytest.mark.parametrize("with_jac", [True, False])
@pytest.mark.parametrize("name", [name for name in models.MAKERS if "large" not in name])
def test_the_same_minimum_in_any_units(name, with_jac):
    model, random = models.model(name), np.random.default_rng(1)
    runs = []
    for each in model, *(models.in_other_units(model, random) for _ in range(2)):
        runs.append(fit(each, with_jac))
        assert runs[-1].success
        assert excess(each, runs[-1].x) < 1e-8
    if len(model.x0) <= 5:
        assert max(run.nfev for run in runs) < 5 * min(run.nfev for run in runs)


@pytest.mark.parametrize("name", ["large bowl", "large bowl from zero"])
def test_many_variables_in_any_units(name):
    model = models.in_other_units(models.model(name), np.random.default_rng(1))
    run = fit(model, True)
    assert run.success
    assert excess(model, run.x) < 1e-8
    assert run.nfev < 2000


@pytest.mark.parametrize("n", [2, 40, 300])
def test_one_variable_of_a_huge_scale(n):
    units = np.append(np.ones(n - 1), 1e12)
    run = minimize(
        lambda x: (np.sum((x / units - 1) ** 2), 2 * (x / units - 1) / units), np.zeros(n), jac=True
    )
    assert run.success
    assert_allclose(run.x / units, 1, atol=1e-6)


@pytest.mark.parametrize("second", [1, 1e3, 1e-8])
def test_a_decay_takes_as_long_in_any_unit_of_time(second):
    model, in_nanoseconds = models.decay(second), fit(models.decay(1e-9), True)
    run = fit(model, True)
    assert run.nfev == pytest.approx(in_nanoseconds.nfev, rel=0.3)
    for each in run, fit(model, True, preconditioner=model.x0**2):
        assert each.success
        assert excess(model, each.x) < 1e-9


@pytest.mark.parametrize("name", ["rosenbrock", "logistic", "negative binomial", "weibull"])
@pytest.mark.parametrize("with_jac", [True, False])
def test_the_usual_tolerance_is_still_reached(name, with_jac):
    model = models.model(name)
    assert np.linalg.norm(model.both(fit(model, with_jac).x)[1]) <= 1.1e-5


@pytest.mark.parametrize(("with_jac", "most"), [(True, 60), (False, 2000)])
def test_float32(with_jac, most):
    run = fit(models.logistic(dtype=np.float32), with_jac)
    assert run.success
    assert run.nfev <= most
    assert excess(models.model("logistic"), run.x) < 1e-6


def test_differences_end_soon():
    assert fit(models.model("negative binomial"), False).nfev <= 400


@pytest.mark.parametrize("with_jac", [True, False])
@pytest.mark.parametrize("gtol", [None, 1e-9])
def test_an_ill_conditioned_likelihood_is_noisy_and_not_kinked(with_jac, gtol):
    model = models.gaussian_process()
    run = fit(model, with_jac, gtol=gtol)
    assert run.success == (gtol is None)
    assert "not smooth" not in run.message
    assert run.fun < model.least + 0.05


@pytest.mark.parametrize("seed", range(5))
def test_noise_is_called_noise(seed):
    random, curvatures = np.random.default_rng(seed), np.arange(1, 6)

    def fun(x):
        noise = 1e-4 * random.standard_normal(6)
        return curvatures @ (x - 1) ** 2 + noise[0], 2 * curvatures * (x - 1) + noise[1:]

    run = minimize(fun, np.zeros(5), jac=True)
    assert "noise" in run.message
    assert run.nfev < 300
    assert_allclose(run.x, 1, atol=0.05)


@pytest.mark.parametrize("with_jac", [True, False])
@pytest.mark.parametrize(
    ("fun", "x0", "least"),
    [
        (lambda x: np.cos(x).sum(), [0] * 3, -3),
        (lambda x: np.cos(x).sum(), [0] * 25, -25),
        (lambda x: (x[0] * x[1] - 1) ** 2, [0, 0], 0),
        (lambda x: x @ x - 3 * x[0] * x[1] + np.sum(x**4), [0, 0], -1 / 8),
        (lambda x: x[0] ** 3 + x[0] ** 4, [0], -27 / 256),
        (lambda x: 1 - np.exp(-((x[0] - 3) ** 2)), [7], 0),
        (lambda x: 1e-12 * (x[0] - 5) ** 2 * 1e-3, [0], 0),
    ],
)
def test_a_small_gradient_is_not_yet_a_minimum(fun, x0, least, with_jac):
    run = fit(models.Model(models.with_complex_step(fun), np.array(x0, float), least), with_jac)
    assert run.success
    assert run.fun == pytest.approx(least, rel=1e-8, abs=1e-20 if fun(np.ones(2)) < 1e-9 else 1e-12)


def test_a_start_on_a_plateau():
    run = minimize(lambda x: 1 - np.exp(-((x[0] - 3) ** 2)), [9])
    assert run.success
    assert run.fun < 1e-12


@pytest.mark.parametrize("with_jac", [True, False])
def test_a_redundant_parameter_is_not_followed_into_underflow(with_jac):
    shares = np.array([0.2, 0.3, 0.5])
    both = models.with_complex_step(lambda x: np.log(np.exp(x).sum()) - shares @ x)
    run = fit(models.Model(both, np.array([0.0, 0, 1]), 0), with_jac)
    assert run.success
    assert run.fun == pytest.approx(-shares @ np.log(shares))
    assert abs(run.x).max() < 10


def test_an_f_that_turns_to_nan_is_no_success():
    values = iter([0.7, 0.2])
    assert not minimize(lambda x: next(values, np.nan), [1], jac=np.ones_like).success


@pytest.mark.parametrize("with_jac", [True, False])
@pytest.mark.parametrize("rate", [0.7, 1])
def test_a_start_far_up_an_exponential(rate, with_jac):
    t = np.linspace(0, 50, 26)
    y = 2 * np.exp(0.05 * t) + np.random.default_rng(0).normal(0, 0.3, 26)
    both = models.with_complex_step(lambda p: np.sum((p[0] * np.exp(p[1] * t) - y) ** 2))
    model = models.solved(both, [1, rate], [2, 0.05])
    run = fit(model, with_jac)
    assert run.success
    assert excess(model, run.x) < 1e-8


def test_probes_stay_near_where_f_is_flat():
    assert minimize(lambda p: (p[0] - 1) ** 2 + 0 * math.exp(p[1]), [0, 0]).success


def test_a_gradient_whose_square_underflows():
    run = minimize(lambda x: (1e-170 * (x @ x), 2e-170 * x), [1, 2], jac=True)
    assert run.success
    assert abs(run.x).max() < 1e-5


@pytest.mark.parametrize("memory", [None, 0])
@pytest.mark.parametrize("size", [1e-170, 1, 1e30])
def test_pure_noise_ends(size, memory):
    random = np.random.default_rng(0)

    def fun(x):
        return size * random.standard_normal(), size * random.standard_normal(3)

    for _ in range(10):
        assert minimize(fun, random.standard_normal(3), jac=True, memory=memory).nfev < 10**5


def test_a_rate_that_has_run_off_comes_back():
    t = np.array([1, 2, 3, 5, 7, 10])
    y = 200 * (1 - np.exp(-0.5 * t))
    both = models.with_complex_step(lambda b: np.sum((b[0] * (1 - np.exp(-b[1] * t)) - y) ** 2))
    assert_allclose(minimize(both, [100, 110], jac=True).x, [200, 0.5], rtol=1e-6)


@pytest.mark.parametrize(
    "fun", [lambda x: 3 * abs(x[0] - x[1]) + x @ x / 10, lambda x: abs(x - 0.3).sum() + x @ x]
)
def test_a_kink_is_no_success_without_jac(fun):
    run = minimize(fun, [1, 2])
    assert run.status == Status.LINE_SEARCH_FAILED


def test_a_given_tolerance_keeps_its_rule():
    assert minimize(lambda x: np.cos(x).sum(), [0, 0], jac=lambda x: -np.sin(x), gtol=1e-5).nit == 0
    for name in "gtol", "tol":
        run = minimize(rosen, [-1.2, 1], jac=rosen_der, history=True, **{name: 0.1})
        assert run.history.gnorm[-1] <= 0.1 < run.history.gnorm[:-1].min()


@pytest.mark.parametrize("name", ["wide logistic", "bowl from zero", "large bowl"])
@pytest.mark.parametrize("decades", [1, 2, 6])
def test_many_variables_take_about_as_long_in_any_units(name, decades):
    model = models.model(name)
    run = fit(models.in_other_units(model, np.random.default_rng(1), decades), True)
    assert run.nfev < 3 * fit(model, True).nfev


@pytest.mark.parametrize("with_jac", [True, False])
@pytest.mark.parametrize(("m", "rank"), [(3, 2), (4, 2), (8, 2)])
@pytest.mark.parametrize("start", [0, 1])
def test_a_factorisation_from_equal_entries(m, rank, start, with_jac):
    M = np.random.default_rng(1).standard_normal((m, m)) + 1
    both = models.with_complex_step(
        lambda p: np.sum((p[: m * rank].reshape(m, rank) @ p[m * rank :].reshape(rank, m) - M) ** 2)
    )
    least = np.sum(np.linalg.svd(M)[1][rank:] ** 2)
    run = fit(models.Model(both, np.full(2 * m * rank, start), least), with_jac)
    assert run.success
    assert run.fun == pytest.approx(least)


@pytest.mark.parametrize("with_jac", [True, False])
@pytest.mark.parametrize("span", [3, 5, 20])
def test_two_decays_from_equal_entries(span, with_jac):
    t = np.linspace(0, span, 50)
    y = 3 * np.exp(-2 * t) + 1.5 * np.exp(-0.3 * t) + np.random.default_rng(2).normal(0, 0.02, 50)
    both = models.with_complex_step(
        lambda p: np.sum((np.exp(-np.outer(t, p[2:])) @ p[:2] - y) ** 2)
    )
    model = models.solved(both, np.ones(4), [3, 1.5, 2, 0.3])
    assert excess(model, fit(model, with_jac).x) < 1e-8


@pytest.mark.parametrize("with_jac", [True, False])
@pytest.mark.parametrize("n", [2, 3, 4])
@pytest.mark.parametrize(("product", "limits"), [(1, None), (-1, None), (1, (0, 5))])
def test_a_product_that_no_factor_alone_changes(n, product, limits, with_jac):
    both = models.with_complex_step(lambda x: (np.prod(x) - product) ** 2)
    run = fit(models.Model(both, np.zeros(n), 0), with_jac, bounds=limits and [limits] * n)
    assert run.success
    assert run.fun < 1e-12


def test_a_variable_at_zero_that_only_a_huge_step_shows():
    run = minimize(lambda x: (x[0] - 1) ** 2 + (x[1] / 6e23 - 1) ** 2 + 1, [0, 0])
    assert_allclose(run.x, [1, 6e23], rtol=1e-4)


@pytest.mark.parametrize("jac", [None, lambda x: [math.exp(x[0]) - 500]])
def test_an_overflow_past_x0_is_only_a_long_step(jac):
    def fun(x):
        return math.exp(x[0]) - 500 * x[0]

    assert minimize(fun, [-3000], jac=jac).x == pytest.approx(math.log(500))
    with pytest.raises(OverflowError):
        minimize(fun, [3000], jac=jac)


def test_noise_that_was_louder_on_the_way_is_measured_again():
    def fun(x):
        noise = np.random.default_rng(list(x.tobytes())).standard_normal()
        return np.sum((x - 1) ** 2) * (1 + 0.01 * noise) + 1e-6 * noise - 300

    for start in 3, 5, 9:
        run = minimize(fun, [start, -start])
        assert run.success
        assert run.fun < -300 + 1e-3


def least_squares(curve, truth, x0):
    y = curve(np.array(truth))
    both = models.with_complex_step(lambda p: np.sum((curve(p) - y) ** 2))
    return models.Model(both, np.array(x0, float), 0)


@pytest.mark.parametrize("with_jac", [True, False])
@pytest.mark.parametrize("truth", [[800, 0.15, 1.4], [800, 1.4, 0.15]])
def test_a_difference_of_terms_in_a_corner(truth, with_jac):
    hours = np.array([0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 24])
    dose = least_squares(
        lambda p: p[0] * (np.exp(-p[1] * hours) - np.exp(-p[2] * hours)), truth, [0] * 3
    )
    assert_allclose(fit(dose, with_jac, bounds=[(0, None)] * 3).x, truth, rtol=1e-5)


def test_a_narrow_dip_is_not_taken_for_noise():
    w = np.logspace(1, 6, 40)
    circuit = least_squares(
        lambda p: p[0] + p[1] / (1 + (w * p[1] * p[2]) ** 2), [50, 2000, 1e-7], [0] * 3
    )
    assert_allclose(abs(fit(circuit, True).x), [50, 2000, 1e-7], rtol=1e-5)


def test_a_plateau_is_left_by_the_nearer_way():
    t = 10.0 * np.arange(1, 17)
    echoes = least_squares(lambda p: p[0] * np.exp(-t / p[1]), [550, 30], [1000, 0.23])
    assert_allclose(fit(echoes, True).x, [550, 30], rtol=1e-6)


def test_a_valley_that_curves_through_ten_decades():
    metres = np.linspace(4e-7, 2e-6, 40)
    planck = least_squares(
        lambda p: p[0] / metres**5 / np.expm1(0.014388 / metres / p[1]), [1e-16, 5000], [0, 300]
    )
    assert_allclose(fit(planck, True, bounds=[(0, None), (300, None)]).x, [1e-16, 5000], rtol=1e-4)


@pytest.mark.parametrize("n", [3, 20])
@pytest.mark.parametrize("with_jac", [True, False])
def test_a_run_leaves_no_trace_on_the_next(n, with_jac):
    random = np.random.default_rng(0)
    units = 10 ** (random.uniform(-4, 4, (12, n)) * (random.random((12, 1)) < 0.5))
    x0 = units * random.standard_normal((12, n))
    x0[::5] = 0

    def fun(x, unit):
        value = 100 + rosen(x / unit)
        return (value, rosen_der(x / unit) / unit) if with_jac else value

    runs = minimize_batch(fun, x0, jac=with_jac, data=units)
    for i in 4, 5, 11:
        lone = minimize(fun, x0[i], (units[i],), with_jac)
        assert (lone.success, lone.nfev, *lone.x) == (True, runs.nfev[i], *runs.x[i])
