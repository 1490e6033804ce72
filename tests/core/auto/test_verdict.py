"""A success is true: it rests on what is measured at the answer, by probes that stay near."""

import drawn
import likelihoods
import numpy as np
import pytest
from numpy import exp, log
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import brentq, minimize_scalar
from scipy.special import digamma

from ncgfast import Status, minimize

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
either_way = pytest.mark.parametrize("with_jac", [True, False])
rng, gammaln = np.random.default_rng, likelihoods.gammaln


def maximise(density, x0, with_jac, **options):
    """`density(*p)` gives each observation's logarithm."""
    likelihood = likelihoods.Likelihood(density, None)
    return minimize(likelihood.both if with_jac else likelihood.value, x0, jac=with_jac, **options)


def twice(problem):
    first = minimize(problem.fun, problem.x0, jac=problem.jac, bounds=problem.bounds)
    return first, minimize(problem.fun, first.x, jac=problem.jac, bounds=problem.bounds)


@pytest.mark.parametrize("family", drawn.FAMILIES)
def test_a_second_run_gains_nothing_on_a_drawn_problem(family):
    problems = [drawn.draw([seed, 28], family) for seed in range(6)]
    runs = [(problem, *twice(problem)) for problem in problems if problem.n <= 100]
    gains = [p.excess(first.x) - p.excess(second.x) for p, first, second in runs if first.success]
    assert len(gains) >= len(runs) - 1
    assert max(gains) <= 1


@pytest.mark.parametrize("family", likelihoods.FAMILIES)
def test_a_second_run_gains_nothing_on_a_likelihood(family):
    runs = [twice(likelihoods.draw(family, seed)) for seed in range(1000, 1006)]
    gains = [first.fun - second.fun for first, second in runs if first.success]
    assert len(gains) >= len(runs) - 1
    assert max(gains) <= likelihoods.CLOSE


# What was measured at the start no longer holds.


@pytest.mark.parametrize("low", [0, 1e-15])
@pytest.mark.parametrize("exposure", np.geomspace(1e3, 1e12, 10))
def test_a_rate_far_below_its_start(exposure, low):
    run = minimize(lambda p: exposure * p[0] - 40 * log(p[0]), [1], bounds=[(low, None)])
    assert run.success
    assert run.x[0] * exposure == pytest.approx(40, rel=1e-4)


def gamma_shape(y):
    return brentq(lambda k: log(k) - digamma(k) - log(y.mean()) + log(y).mean(), 0.01, 1e7)


@pytest.mark.parametrize("unit", [1e5, 1e7, 1e9])
def test_a_variable_leaves_a_bound_that_is_far_below_the_first_difference(unit):
    y = rng(0).gamma(3, unit, 150)
    run = maximise(
        lambda k, rate: k * log(rate * y) - rate * y - gammaln(k),
        [1, 1],
        False,
        bounds=[(1e-13, None)] * 2,
    )
    assert run.success
    assert_allclose(run.x, gamma_shape(y) / np.array([1, y.mean()]), rtol=1e-3)


@pytest.mark.parametrize("centre", np.geomspace(1e2, 1e6, 9))
def test_a_smooth_loss_from_many_widths_away(centre):
    errors = rng(1).standard_t(3, 30)
    run = minimize(lambda p: np.hypot(1, centre + errors - p[0]).sum(), [0])
    assert run.success
    assert run.fun == pytest.approx(minimize_scalar(lambda m: np.hypot(1, errors - m).sum()).fun)


@either_way
def test_a_height_that_its_bound_holds_at_zero_leaves_no_plateau(with_jac):
    t = np.linspace(-4, 4, 33)
    y = np.round(30 - 6 * exp(-t * t / 4))  # a dip, which no positive peak can fit

    def density(height, centre, width, background):
        mean = height * exp(-(((t - centre) / width) ** 2) / 2) + background
        return y * log(mean) - mean

    bounds = [(0, None), (-30, 30), (0.1, 50), (1, None)]
    run = maximise(density, [4, 0.1, 1, 20], with_jac, bounds=bounds)
    assert run.success
    assert_allclose(run.x[[0, 3]], [0, y.mean()], rtol=1e-5)


@either_way
@pytest.mark.parametrize("seed", range(8))
def test_a_penalty_that_is_zero_at_the_start(seed, with_jac):
    A, x0 = rng(seed).normal(size=(15, 3)), rng(seed).normal(size=3)
    b = A @ x0 + rng(seed).uniform(0.2, 2, 15)

    def both(x):
        excess = np.maximum(A @ x - b, 0)
        return excess @ excess, 2 * excess @ A

    run = minimize(both if with_jac else lambda x: both(x)[0], x0, jac=with_jac)
    assert (run.success, run.fun) == (True, 0)


# Probes stay near.


@either_way
@pytest.mark.parametrize("seed", range(5))
def test_the_check_does_not_leap_to_negative_shapes(seed, with_jac):
    y = rng(seed).gamma(900, 3, 120)
    run = maximise(
        lambda k, scale: k * log(y / scale) - y / scale - gammaln(k),
        [y.mean() ** 2 / y.var(), y.var() / y.mean()],
        with_jac,
    )
    assert run.success
    assert run.x[0] == pytest.approx(gamma_shape(y), rel=0.01)


@either_way
@pytest.mark.parametrize(("a", "b"), [(20, 60), (120, 440), (0.8, 120), (14, 1.6)])
@pytest.mark.parametrize("x0", [[1, 1], [12, 4], [1500, 4]])
def test_a_search_does_not_leap_a_pole(a, b, x0, with_jac):
    y = rng(0).beta(a, b, 200)
    run = maximise(
        lambda a, b: a * log(y) + b * log(1 - y) + gammaln(a + b) - gammaln(a) - gammaln(b),
        x0,
        with_jac,
    )
    assert run.success
    assert_allclose(run.x, stats.beta.fit(y, floc=0, fscale=1)[:2], rtol=1e-3)


@either_way
@pytest.mark.parametrize("unit", [1e-4, 1, 1e3])
def test_a_variable_that_does_not_matter_yet_is_probed_nearby(unit, with_jac):
    t, rates = np.linspace(0, 6, 25) / unit, []

    def density(height, rate):
        rates.append(abs(rate).max())
        return -((height * (1 - exp(-rate * t)) - 3 * (1 - exp(-0.6 * unit * t))) ** 2)

    assert_allclose(maximise(density, [0, unit], with_jac).x, [3, 0.6 * unit], rtol=1e-5)
    assert max(rates) < 30 * unit


# From 0.2 to 0.5, differences see nothing, and a probe finds first that a huge height fits a point.
@pytest.mark.parametrize("height", [100, 1000])
@pytest.mark.parametrize(
    ("tau", "with_jac"),
    [(tau, True) for tau in (1e-4, 0.1, 0.2, 0.3, 0.5, 1, 2)]
    + [(tau, False) for tau in (1e-4, 0.1, 1, 2)],
)
def test_a_decay_from_too_short_a_start(height, tau, with_jac):
    t = 10.0 * np.arange(1, 17)
    run = maximise(
        lambda a, b: -((a * exp(-t / b) - 550 * exp(-t / 30)) ** 2), [height, tau], with_jac
    )
    assert run.success
    assert_allclose(run.x, [550, 30], rtol=1e-5)


@either_way
def test_a_plateau_is_searched_towards_zero(with_jac):
    y = rng(0).wald(3e-9, 2e-8, 100)
    run = maximise(lambda m, k: log(k) - k * (y - m) ** 2 / (m * m * y), [1, 1e-8], with_jac)
    assert run.success
    assert run.x[0] == pytest.approx(y.mean(), rel=1e-3, abs=0)


# A fall counts only above the rounding where it is found.


def negative_binomial(y, mean, size):
    counting = gammaln(y + size) - gammaln(size) - gammaln(y + 1.0)
    return counting + size * log(size / (size + mean)) + y * log(mean / (size + mean))


@either_way
@pytest.mark.parametrize("seed", range(4))
def test_a_size_whose_best_value_is_infinite(seed, with_jac):
    y = rng(seed).binomial(30, 0.5, 100)
    run = maximise(lambda *p: negative_binomial(y, *p), [1, 1], with_jac, bounds=[(1e-9, None)] * 2)
    assert run.fun == pytest.approx(-stats.poisson.logpmf(y, y.mean()).sum(), abs=0.01)
    assert run.x[0] == pytest.approx(y.mean(), rel=1e-3)
    assert "infinite" in run.message or "runs away" in run.message


@either_way
@pytest.mark.parametrize("seed", range(6))
def test_its_logarithm_is_not_followed_into_rounding(seed, with_jac):
    y = rng(seed).binomial(80, 0.4, 120)
    run = maximise(lambda *p: negative_binomial(y, exp(p[0]), exp(p[1])), [0, 0], with_jac)
    assert run.fun == pytest.approx(-stats.poisson.logpmf(y, y.mean()).sum(), abs=0.01)
    assert exp(run.x[0]) == pytest.approx(y.mean(), rel=1e-3)


@either_way
def test_a_group_with_no_events_converges_to_a_limit(with_jac):
    y, group = np.array([4, 7, 5, 0, 0]), np.array([0, 0, 0, 1, 1])
    run = maximise(lambda a, b: y * (a + b * group) - exp(a + b * group), [0, 0], with_jac)
    assert run.success
    assert "may be infinite" in run.message
    assert exp(run.x[0]) == pytest.approx(16 / 3, rel=1e-4)


LIVES, X = np.array([310, 420, 180, 95.0]), np.linspace(-1, 2, 8)
BOTTOMLESS = {
    "one last failure": (
        lambda s, k: (LIVES == 420) * (log(k / s) + (k - 1) * log(LIVES / s)) - (LIVES / s) ** k,
        [300, 1],
    ),
    "equal data": (lambda m, s: likelihoods.gaussian(np.full(9, 0.37) - m, s), [1, 1]),
    "an exact line": (lambda a, b, s: likelihoods.gaussian(2 + 3 * X - a - b * X, exp(s)), [0] * 3),
    "a logarithm": (lambda a, b: log(1 + b * b) - (a - 2) ** 2 * np.ones(1), [1, 1]),
}


@either_way
@pytest.mark.parametrize("name", BOTTOMLESS)
def test_no_lower_bound_is_no_success(name, with_jac):
    assert not maximise(*BOTTOMLESS[name], with_jac).success


def test_a_width_that_shrinks_to_the_last_digits_is_named():
    run = maximise(*BOTTOMLESS["an exact line"], True)
    assert run.status == Status.UNBOUNDED
    assert "last digits" in run.message


@pytest.mark.parametrize("seed", [20207, 21631, 31435, 31916, 32971])
def test_drawn_problems_whose_first_units_mislead(seed):
    problem = drawn.draw(seed)
    run = minimize(problem.fun, problem.x0, jac=problem.jac, bounds=problem.bounds)
    assert problem.judge(run.x, run.success) == drawn.Verdict.SOLVED


@pytest.mark.parametrize(("family", "seed"), [("decay", 193), ("decay", 310), ("rise", 354)])
def test_a_slope_at_a_pole_does_not_hold_a_variable_on_its_bound(family, seed):
    problem = likelihoods.draw(family, seed)
    run = minimize(problem.fun, problem.x0, jac=problem.jac, bounds=problem.bounds)
    assert problem.judge(run.x, run.success) == drawn.Verdict.SOLVED
