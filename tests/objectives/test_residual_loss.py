"""A loss of the user's own, against plain NumPy and the built-in losses."""

import itertools
import math
import pickle

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import ncgfast
from ncgfast import ResidualLoss, Status, minimize, minimize_batch

METHODS = ["auto", "restarted", "standard", "orthog", "gd", "semi-adaptive-gd"]


def biweight(t):
    return t**2 / (1 + t**2)


def cauchy(t):
    return np.log1p(t**2)


def huber(t):
    return np.where(abs(t) <= 1, t**2 / 2, abs(t) - 0.5)


def tukey(t, c=6**0.5):
    return c**2 / 6 * np.where(abs(t) < c, 1 - (1 - (t / c) ** 2) ** 3, np.ones_like(t))


# Each with its derivative, on paper.
LOSSES = {
    "cauchy": (cauchy, lambda t: 2 * t / (1 + t**2)),
    "welsch": (lambda t: -np.exp(-(t**2) / 2), lambda t: t * np.exp(-(t**2) / 2)),
    "huber": (huber, lambda t: np.clip(t, -1, 1)),
    "shifted": (lambda t: (t - 3) ** 2 + 7, lambda t: 2 * (t - 3)),
    "linex": (lambda t: np.exp(t / 4) - t / 4, lambda t: np.expm1(t / 4) / 4),
    "expectile": (lambda t: np.where(t > 0, 9, 1) * t**2, lambda t: np.where(t > 0, 18, 2) * t),
    "power": (lambda t: abs(t) ** 1.5, lambda t: 1.5 * np.sign(t) * abs(t) ** 0.5),
    "gammaln": (lambda t: special.gammaln(2 + t * t), lambda t: 2 * t * special.psi(2 + t * t)),
}
LAYOUTS = {
    "packed": ((61, 5), np.asarray),
    "packed, long": ((1003, 5), np.asarray),
    "rows": ((7003, 6), np.asarray),
    "columns": ((7003, 6), np.asfortranarray),
    "float32": ((7003, 6), np.float32),
    "sparse": ((1003, 5), scipy.sparse.csr_array),
}


def draw(m, n, seed=0):
    random = np.random.default_rng(seed)
    A = random.standard_normal((m, n)).astype(np.float32).astype(float)
    return A, A @ np.ones(n) + random.standard_normal(m), random.integers(0, 3, m) / 2


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", LOSSES)
def test_values_gradients_and_minima_are_numpys(name, layout, is_weighted):
    (function, derivative), (shape, lay_out) = LOSSES[name], LAYOUTS[layout]
    A, b, weights = draw(*shape)
    loss = ResidualLoss(function, lay_out(A), b, 2.0, weights if is_weighted else None)
    weights = weights if is_weighted else 1

    def gradient(x):
        return (weights * derivative((A @ x - b) / 2)) @ A / (2 * len(b))

    x = np.linspace(0.5, 1.5, shape[1])
    assert_allclose(loss(x), np.mean(weights * function((A @ x - b) / 2)), rtol=1e-12)
    assert_allclose(loss.gradient(x), gradient(x), atol=1e-12)
    for method in "auto", "restarted":
        run = minimize(loss, x, method=method, gtol=1e-5)
        assert run.success
        assert np.linalg.norm(gradient(run.x)) < 1.001e-5
        assert method != "auto" or run.nfev < 40


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(60, 30), (300, 10), (5000, 10)])
@pytest.mark.parametrize("pair", [(biweight, ncgfast.SmoothedBiweight), (tukey, ncgfast.Tukey)])
def test_it_follows_the_built_in_loss(pair, shape, method):
    A, b, weights = draw(*shape)
    losses = ResidualLoss(pair[0], A, b, 5, weights), pair[1](A, b, scale=5, weights=weights)
    # The default method whitens with other weights, and so only ends at the same place.
    options = {"gtol": 1e-9} if method == "auto" else {"maxiter": 12, "gtol": 1e-6}
    ours, theirs = (minimize(f, np.full(shape[1], 0.8), method=method, **options) for f in losses)
    assert_allclose(ours.x, theirs.x, atol=1e-5 if method == "auto" else 1e-9)
    assert method == "auto" or ours.nfev == theirs.nfev


def test_newtons_step_solves_a_parabola_at_once():
    run = minimize(ResidualLoss(lambda t: (t - 3) ** 2, [[1], [2]], [1, 5], scale=10), [0])
    assert (run.nit, run.x[0]) == (1, pytest.approx((31 + 2 * 35) / 5))


def test_whitening_undoes_the_columns_units():
    A, b, _ = draw(200, 8)
    run = minimize(ResidualLoss(huber, A * np.logspace(0, 5, 8), b), np.zeros(8))
    assert run.success
    assert run.nit < 60


def test_bounds():
    A, b, _ = draw(80, 4)
    run = minimize(ResidualLoss(lambda t: t**2, A, b), np.zeros(4), bounds=[(0, 0.95)] * 4)
    assert_allclose(run.x, scipy.optimize.lsq_linear(A, b, (0, 0.95)).x, atol=1e-4)


@pytest.mark.parametrize("method", ["auto", "restarted"])
def test_threads_and_batches_change_no_bit(method):
    A, b = ncgfast.make_regression(count=6)
    runs = minimize_batch(ResidualLoss(cauchy, A, b), np.zeros(30), method=method, threads=2)
    lone = minimize(ResidualLoss(cauchy, A[4], b[4]), np.zeros(30), method=method)
    assert_array_equal(runs.x[4], lone.x)

    loss, starts = ResidualLoss(cauchy, *draw(200_003, 10)[:2]), np.eye(10)[:3]
    options = {"method": method, "maxiter": 8}
    alone = minimize(loss, starts[1], threads=1, **options).x
    assert_array_equal(minimize(loss, starts[1], threads=3, **options).x, alone)
    if method == "restarted":  # a lone run of the default method may guess its steps
        assert_array_equal(minimize_batch(loss, starts, threads=2, **options).x[1], alone)


@pytest.mark.parametrize("method", ["auto", "restarted"])
def test_a_loss_that_is_not_finite_somewhere(method):
    """t - log(t) is NaN below 0, where the last row is; but that has no weight."""
    loss = ResidualLoss(lambda t: t - np.log(t), np.ones((3, 1)), [0, 0, 99], weights=[1, 1, 0])
    assert_allclose(minimize(loss, [30], method=method).x, 1, atol=1e-3)
    assert minimize(loss, [-1], method=method).status == Status.NOT_FINITE


@pytest.mark.parametrize("method", ["auto", "restarted"])
def test_the_branch_not_taken_adds_nothing(method):
    loss = ResidualLoss(lambda t: np.where(t > 1, 4 * np.sqrt(t) - 3, t * t), [[1], [1]], [1, 2])
    assert loss.gradient([0]) == -3
    assert_allclose(minimize(loss, [-3], method=method).x, 1.5, atol=1e-4)


def test_an_overflowing_residual_is_not_capped():
    assert ResidualLoss(abs, [[1]], [-1e300], scale=1e-100)([0]) == np.inf


@pytest.mark.parametrize(
    ("function", "b", "status"),
    [
        (tukey, [2.46, -2.46], Status.FLAT),
        (LOSSES["welsch"][0], [50, 60], Status.FLAT),
        (cauchy, [1e9, 2e9], Status.FLAT),
        (lambda t: np.where(t > 0, t * t, biweight(t)), [1e4, 2e4], Status.FLAT),
        # These are minima, though every residual is large, or the loss level.
        (huber, [-1e4, 1e4], Status.CONVERGED),
        (lambda t: np.minimum(t * t, 1), [-0.99, 0.99], Status.CONVERGED),
        (lambda t: np.maximum(abs(t) - 100, 0) ** 2, [50, 60], Status.CONVERGED),
        (lambda t: np.maximum(t, 0) ** 2, [50, 60], Status.CONVERGED),
        (lambda t: biweight(t + 50), [50, 50], Status.CONVERGED),
    ],
)
def test_only_a_plateau_is_flat(function, b, status):
    assert minimize(ResidualLoss(function, [[1], [1]], b), [0]).status == status


def test_failures_are_named():
    A, b, _ = draw(61, 5)
    assert "kink" in minimize(ResidualLoss(abs, A, b), np.zeros(5)).message
    assert minimize(ResidualLoss(lambda t: -t * t, A, b), np.zeros(5)).status == Status.UNBOUNDED
    with pytest.raises(AttributeError, match="no known Lipschitz"):
        _ = ResidualLoss(cauchy, A, b).lipschitz


CALLS, RANDOM = itertools.count(1), np.random.default_rng(0)


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        ("cauchy", "must be callable"),
        (np.cumsum, "cumsum"),
        (lambda t: t**2 / np.median(t), "median"),
        (lambda t: special.huber(1, t), "huber has no derivative"),
        (math.cosh, "math module"),
        (lambda t: t if t > 0 else -t, "branches"),
        (lambda t: np.where(abs(t) > 1, 1, 0), "0 everywhere"),
        *((lambda t, m=m: t**2 * np.arange(m), "array of shape") for m in (2, 4, 423)),
        (lambda t: t**2 * np.linspace(1, 2, t.size), "other values"),
        (lambda t: t**2 / t.size, "other values"),
        (lambda t: t.reshape(-1, 1) ** 2, "other values"),
        (lambda t: t**2 + 1e-20 * next(CALLS), "other values"),
        (lambda t: t**2 + RANDOM.random(t.shape), "other values"),
        (lambda t: t**4 + 1e-6 * isinstance(t, np.ndarray), "other values"),
    ],
)
def test_refusals(function, reason):
    with pytest.raises(TypeError, match=reason):
        ResidualLoss(function, np.ones((4, 1)), np.zeros(4))


@pytest.mark.parametrize("c", [1e-3, 4.685, 1e6])
def test_rounding_is_no_reason_to_refuse(c):
    loss = ResidualLoss(lambda t: tukey(t, c), [[1]], [0])
    assert_allclose(loss([c / 2]), ncgfast.Tukey([[1]], [0], c)([c / 2]))


def test_a_lambda_survives_a_pickle():
    A, b, weights = draw(61, 5)
    loss = ResidualLoss(lambda t: special.erf(t * t) + huber(t), A, b, 2, weights)
    twin = pickle.loads(pickle.dumps(loss))
    assert_array_equal(minimize(twin, np.zeros(5)).x, minimize(loss, np.zeros(5)).x)


def test_format_1():
    steps = ("input",), ("constant", "0.5"), ("numpy.multiply", 0, 1), ("scipy.special.erf", 2)
    arguments = {"A": [[1]], "b": [0], "scale": 1, "weights": None, "function": steps}
    loss = object.__new__(ResidualLoss)
    loss.__setstate__({"version": 1, "arguments": arguments})
    assert loss([3]) == pytest.approx(math.erf(1.5))
    with pytest.raises(ValueError, match="upgrade"):
        loss.__setstate__({"version": 2, "arguments": arguments})


def test_a_sweeps_folder_knows_its_function(tmp_path):
    A, b = ncgfast.make_regression(count=5)

    def sweep(function):
        loss = ResidualLoss(function, A, b)
        return ncgfast.sweep(loss, out=tmp_path, chunk_size=2, progress=False)["fun"]

    expected = minimize_batch(ResidualLoss(cauchy, A, b), np.zeros(30)).fun
    assert_array_equal(sweep(cauchy), expected)
    assert_array_equal(sweep(lambda t: np.log1p(t**2)), expected)
    with pytest.raises(ValueError, match="another sweep"):
        sweep(lambda t: np.log1p(1.000001 * t**2))
