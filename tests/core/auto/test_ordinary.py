"""Ordinary problems, each of a kind that a rule made for another kind can break."""

import math

import models
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, approx_fprime, rosen, rosen_der
from scipy.spatial.distance import pdist, squareform
from scipy.special import xlogy

from ncgfast import Status, minimize, minimize_batch

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def solve(both, x0, with_jac=True, **options):
    return minimize(both if with_jac else lambda x: both(x)[0], x0, jac=with_jac, **options)


def test_a_chain_with_a_local_source():
    run = solve(*models.chain())
    assert run.success
    assert run.fun == pytest.approx(-1.06939, abs=1e-5)
    assert run.gnorm <= 1e-5


@pytest.mark.parametrize(("with_jac", "most"), [(True, 40), (False, 1000)])
def test_a_blurred_point(with_jac, most):
    t = np.linspace(0, 1, 30)
    K = np.exp(-((np.subtract.outer(t, t) / 0.02) ** 2))

    def both(u):
        residuals = K @ u - K[15]
        return residuals @ residuals + 0.01 * u @ u, 2 * K @ residuals + 0.02 * u

    run = solve(both, np.zeros(30), with_jac)
    assert run.success
    assert_allclose(run.x, np.linalg.solve(K @ K + 0.01 * np.eye(30), K @ K[15]), atol=1e-5)
    assert run.nfev <= most


@pytest.mark.parametrize("with_jac", [True, False])
def test_gradient_entries_that_are_zero_by_symmetry(with_jac):
    t = np.linspace(-1, 1, 101)
    X, y = np.polynomial.legendre.legvander(t, 12), 1 + 0.9 * np.cos(4 * t)

    def both(b):
        return np.sum(np.exp(X @ b) - y * (X @ b)), (np.exp(X @ b) - y) @ X

    run = solve(both, np.zeros(13), with_jac)
    assert run.success
    assert np.linalg.norm(both(run.x)[1]) <= 1.1e-5


def pair_energy(potential):
    def both(x):
        atoms = x.reshape(-1, 3)
        distances = pdist(atoms)
        energies, forces = potential(distances)
        pulls = squareform(forces / distances)
        return energies.sum(), (pulls.sum(1)[:, None] * atoms - pulls @ atoms).ravel()

    return both


def test_no_atom_flies_off_a_shaken_cluster():
    both = pair_energy(lambda d: (4 * (d**-12 - d**-6), 4 * (6 * d**-7 - 12 * d**-13)))
    corners = [[0, a, b * (1 + 5**0.5) / 2] for a in (-1, 1) for b in (-1, 1)]
    atoms = 0.58 * np.vstack([np.zeros(3), *(np.roll(corners, k, 1) for k in range(3))])
    shakes = np.random.default_rng(0).uniform(-0.5, 0.5, (40, 39))
    runs = [solve(both, atoms.ravel() + shake) for shake in shakes]
    assert all(run.success for run in runs)
    assert max(pdist(run.x.reshape(-1, 3)).max() for run in runs) < 5
    assert np.median([run.nfev for run in runs]) < 140


@pytest.mark.parametrize("with_jac", [True, False])
@pytest.mark.parametrize("n", [2, 5, 12, 30])
def test_a_start_near_zero_with_a_minimum_entry_near_zero(n, with_jac):
    for seed in range(5):
        random = np.random.default_rng(seed)
        curvatures, centre = random.uniform(1, 10, n), random.standard_normal(n)
        centre[0] *= 1e-7

        def both(x, curvatures=curvatures, centre=centre):
            return 1 + curvatures @ (x - centre) ** 2, 2 * curvatures * (x - centre)

        run = solve(both, 1e-8 * random.standard_normal(n), with_jac)
        assert run.success
        assert_allclose(run.x, centre, atol=1e-5)


@pytest.mark.parametrize("with_jac", [True, False])
def test_a_variable_that_cancels_is_no_plateau(with_jac):
    run = solve(*models.maximum_entropy(), with_jac)
    assert run.success
    assert_allclose(run.x[1:], [-0.524869316, 0.487525860], atol=1e-5)


@pytest.mark.parametrize("with_jac", [True, False])
@pytest.mark.parametrize("constant", [0, 3])
@pytest.mark.parametrize("n", [5, 100])
def test_a_minimum_exactly_on_its_bounds(n, constant, with_jac):
    random = np.random.default_rng(0)
    A, centre = random.standard_normal((2 * n, n)) / n**0.5, random.standard_normal(n)

    def both(x):
        z = A @ (x - centre)
        return constant + np.sum(np.cosh(z) - 1), np.sinh(z) @ A

    run = solve(both, centre + random.random(n), with_jac, bounds=Bounds(centre))
    assert run.success
    assert_allclose(run.x, centre, atol=1e-4)
    assert run.nfev < 1000 * (1 if with_jac else n)


@pytest.mark.parametrize("x0", [[-1.2, 1], [0, 0], [2, 2], [1.3, 0.7, 0.8, 1.9, 1.2]])
def test_a_gradient_by_the_users_own_differences(x0):
    run = minimize(rosen, x0, jac=lambda x: approx_fprime(x, rosen))
    assert run.success
    assert run.fun < 1e-9


@pytest.mark.parametrize("limit", [{"maxiter": 20}, {"maxiter": 30}, {"maxfun": 30}])
def test_a_limit_after_the_gradient_test_is_met(limit):
    run = minimize(lambda x: np.sum(x**4), [1, 2], jac=lambda x: 4 * x**3, **limit)
    assert run.success
    assert run.gnorm <= 1e-5


@pytest.mark.parametrize("limit", [{"maxiter": 5}, {"maxfun": 12}])
def test_a_limit_with_a_small_gradient_far_from_the_minimum(limit):
    run = solve(lambda x: (1e-12 * rosen(x), 1e-12 * rosen_der(x)), [-1.2, 1], **limit)
    assert run.status in (Status.OUT_OF_ITERATIONS, Status.OUT_OF_EVALUATIONS)


@pytest.mark.parametrize("with_jac", [True, False])
def test_a_domain_error_after_the_gradient_test_is_met(with_jac):
    run = solve(*models.separable_logistic(), with_jac)
    assert run.success
    assert run.fun < 1e-5


@pytest.mark.parametrize("with_jac", [True, False])
def test_a_domain_error_before_it_can_be_met_is_an_edge(with_jac):
    """The probability at 4 rounds to 1 at odds of 2^53, where those at -1 and 1 still cost this."""
    run = solve(*models.separable_logistic([-3, -2, -1, 1, 2.5, 4]), with_jac)
    assert not run.success
    assert run.fun == pytest.approx(2 * 2 ** (-53 / 4), rel=0.02)


def test_an_infinite_gradient_at_the_bound_is_too_long_a_step():
    c = np.array([5, -1])
    run = solve(lambda x: (np.sum(xlogy(x, x) + c * x), np.log(x) + 1 + c), [0.5, 0.5],
                bounds=Bounds(0))  # fmt: skip
    assert run.success
    assert_allclose(run.x, np.exp(-1 - c), rtol=1e-4)


@pytest.mark.parametrize("log", [np.log, math.log])
def test_a_domain_narrower_than_the_usual_difference(log):
    run = minimize(lambda p: -log(p[0]) - log(1 - p[0] / 1e-9), [2e-10])
    assert run.success
    assert run.x == pytest.approx(5e-10, rel=1e-5, abs=0)


@pytest.mark.parametrize("n", [1, 3, 30])
@pytest.mark.parametrize("jac", [np.zeros_like, None])
@pytest.mark.parametrize(
    "fun",
    [
        lambda x: np.sum(1 - (1 - np.minimum((x - 1e4) ** 2 / 6, 1)) ** 3),
        lambda x: np.nansum((x - np.nan) ** 2),
        lambda x: 3.0,  # as is the first, for n = 3, wherever it is probed
    ],
)
def test_nothing_changes_f(fun, jac, n):
    run = minimize(fun, np.ones(n), jac=jac)
    assert run.status == Status.FLAT
    assert "nothing changes f" in run.message


@pytest.mark.parametrize("x0", [[-1.2, 1], [0, 0], [2, 2], [-1, -1]])
def test_a_rounded_f_is_followed_down_its_valley(x0):
    assert rosen(minimize(lambda x: round(rosen(x), 3), x0).x) < 0.02


@pytest.mark.parametrize("samples", [10, 1000, 100_000])
def test_sampling_noise_is_called_noise(samples):
    random = np.random.default_rng(0)

    def cost(x):
        return np.sum((x - [1, 2]) ** 2) + 1 + random.standard_normal() / samples**0.5

    for _ in range(10):
        run = minimize(cost, [0, 0])
        assert "noise" in run.message
        assert np.sum((run.x - [1, 2]) ** 2) < (0.05 if run.success else 5.1)


def test_smooth_tukey_fits_are_not_called_kinked():
    t, random = 0.2e-9 * np.arange(64), np.random.default_rng(0)

    def cost(p, y):
        z = (p[:, :1] * np.exp(-t / p[:, 1:2]) + p[:, 2:] - y) / (15 * 4.685)
        return np.sum(1 - (1 - np.minimum(z * z, 1)) ** 3, axis=1)

    truth = random.uniform([400, 1e-9, 20], [1500, 4e-9, 80], (4000, 3))
    y = truth[:, :1] * np.exp(-t / truth[:, 1:2]) + truth[:, 2:] + random.normal(0, 15, (4000, 64))
    y += (random.random(y.shape) < 0.1) * random.uniform(200, 2000, y.shape)
    x0 = np.column_stack([np.median(y[:, :5], 1), np.full(4000, 2e-9), np.median(y[:, -15:], 1)])
    bounds = [(0, 1e4), (1e-10, 2e-8), (0, 1e3)]
    runs = minimize_batch(cost, x0, vectorized=True, data=y, bounds=bounds)
    assert set(runs.status) <= {Status.CONVERGED, Status.FLAT}
    assert runs.success.mean() > 0.995


@pytest.mark.parametrize("constant", [0, 1])
def test_a_large_bowl_from_near_its_minimum_ends_soon(constant):
    random = np.random.default_rng(0)
    curvatures, centre = np.linspace(1, 30, 1000), random.standard_normal(1000)

    def both(x):
        return constant + curvatures @ (x - centre) ** 2 / 2, curvatures * (x - centre)

    run = solve(both, centre + 1e-4 * random.standard_normal(1000))
    assert run.success
    assert run.nfev <= minimize(both, run.x * 0 + centre + 1e-4, jac=True, gtol=1e-5).nfev + 10


def test_a_pair_of_atoms_ends_soon():
    def morse(d):
        decay = np.exp(1 - d)
        return decay * (decay - 2), 2 * decay * (1 - decay)

    run = solve(pair_energy(morse), [0.1, 0.2, 0.3, 1, 0.8, 1.1])
    assert run.success
    assert run.fun == pytest.approx(-1)
    assert run.nfev <= 28


@pytest.mark.parametrize("bounds", [None, [(0, 1e4), (1, 3000)]])
def test_a_pixel_of_zeros_ends_soon(bounds):
    t = 10.0 * np.arange(1, 17)
    run = minimize(lambda p: np.sum((p[0] * np.exp(-t / p[1])) ** 2), [0, 80], bounds=bounds)
    assert (run.success, run.fun) == (True, 0)
    assert run.nfev <= 80


def test_a_fit_to_pure_noise_ends_or_says_that_a_variable_runs_away():
    doses, runs = np.geomspace(1e-3, 1e2, 12), []
    for y in np.random.default_rng(0).standard_normal((40, 12)):

        def misfit(p, y=y):
            return np.sum((p[0] + (p[1] - p[0]) / (1 + (doses / p[2]) ** p[3]) - y) ** 2)

        runs.append(minimize(misfit, [y.min(), y.max(), 1, 1]))
    assert np.median([run.nfev for run in runs]) < 2000
    assert np.mean([run.nfev for run in runs]) < 5000
    assert max(abs(run.x).max() for run in runs if run.success) < 1e8
    assert any("runs away" in run.message for run in runs)
