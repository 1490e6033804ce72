"""Inputs that trip other optimisers."""

import _thread
import gc
import signal
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import rosen, rosen_der
from scipy.sparse import csr_array

import ncgfast
from ncgfast import Status, minimize

START = [-1.2, 1.0]


@pytest.fixture(params=["auto", "restarted"])
def solve(request):
    def run(fun, x0, jac=None, **options):
        with np.errstate(all="ignore"):
            return minimize(fun, x0, jac=jac, method=request.param, **options)

    return run


def test_reused_gradients_and_overwritten_points_change_nothing(solve):
    buffer, kept = np.empty(2), []

    def fun(x):
        value = rosen(x)
        x[:] = np.nan
        return np.array([value])

    def jac(x):
        kept.append((x, x.copy()))
        buffer[:] = rosen_der(x)
        return buffer

    run = solve(fun, START, jac, callback=lambda x: x.fill(7))
    assert_array_equal(run.x, solve(rosen, START, rosen_der).x)
    assert all((x == copy).all() for x, copy in kept)


@pytest.mark.parametrize(
    "x0", [[3, 4], 3, np.float32([3, 4]), np.arange(6.0)[::2], np.broadcast_to(3.0, 2)]
)
def test_forms_of_x0(solve, x0):
    before = np.array(x0)
    assert_allclose(
        solve(lambda x: np.sum((x - 1) ** 2), x0, lambda x: 2 * (x - 1)).x, 1, atol=1e-5
    )
    assert_array_equal(x0, before)


def test_gradient_of_the_wrong_length(solve):
    with pytest.raises(ValueError, match=r"\(3,\).*\(2,\)"):
        solve(rosen, START, lambda x: np.ones(3))


def test_backs_off_from_nan(solve):
    run = solve(lambda x: x - np.log(x), 10, lambda x: 1 - 1 / x)
    assert run.success
    assert_allclose(run.x, 1, atol=1e-4)


@pytest.mark.parametrize(
    ("fun", "jac", "x0", "status", "words"),
    [
        (lambda x: np.nan, lambda x: x, [1], 3, "function value f is not finite at x0"),
        (np.sum, lambda x: x * np.inf, [1], 3, "gradient is not finite at x0"),
        (lambda x: x @ x, lambda x: -2 * x, [1, 2], 2, "gradient disagrees with f"),
        (rosen, lambda x: rosen_der(x) + 1, START, 2, "gradient disagrees with f"),
        (lambda x: -x[0], lambda x: [-1, 0], [0, 0], 5, "no lower bound"),
        (lambda x: -np.exp(x), None, 0, 5, "no lower bound"),
        (
            lambda x: (x[0] - x[1]) ** 2 - x.sum(),
            lambda x: 2 * (x - x[::-1]) - 1,
            [0, 0.3],
            5,
            "no lower bound",
        ),
        (lambda x: abs(x - 0.3) + 1, lambda x: np.where(x < 0.3, -1, 1), 1.1, 2, "kink"),
    ],
)
def test_a_failure_is_soon_and_explained(solve, fun, jac, x0, status, words):
    run = solve(fun, x0, jac)
    assert (run.success, run.status) == (False, status)
    assert words in run.message
    assert run.nfev < 2000
    assert np.isfinite(run.x).all()


def test_a_large_constant_hides_the_gradient(solve):
    run = solve(lambda x: 1e12 + x @ x, [1.3, 2.7], gtol=1e-5)
    assert run.status == Status.LINE_SEARCH_FAILED
    assert "rounding is the limit" in run.message
    assert run.nfev < 2000


def test_a_kink_gives_the_best_point_seen(solve):
    seen = []
    run = solve(lambda x: seen.append(abs(x[0])) or seen[-1], 1.1, np.sign)
    assert run.fun == min(seen) == abs(run.x[0]) < 1e-8
    assert run.nfev == len(seen)


def test_zero_tolerance_ends_at_rounding(solve):
    for run in (
        solve(
            lambda x: rosen(x) + np.cos(x).sum(),
            [1, 2, 3],
            lambda x: rosen_der(x) - np.sin(x),
            gtol=0,
        ),
        solve(ncgfast.Tukey(*ncgfast.make_regression()), np.zeros(30), gtol=0),
    ):
        assert "rounding is the limit" in run.message
        assert run.nit < 2000
        assert run.gnorm < 1e-3


def test_finite_differences(solve):
    run = solve(rosen, START)
    assert run.success
    assert_allclose(run.x, 1, atol=1e-4)
    assert np.linalg.norm(rosen_der(run.x)) <= 1.01e-5


@pytest.mark.parametrize("factor", [1e-8, 1e8])
def test_auto_ignores_the_scale_of_f(factor):
    run = minimize(
        lambda x: factor * rosen(x), START, jac=lambda x: factor * rosen_der(x), gtol=factor * 1e-5
    )
    assert run.success
    assert run.nfev == pytest.approx(minimize(rosen, START, jac=rosen_der, gtol=1e-5).nfev, 0.1)


def test_exceptions_reach_the_caller(solve):
    with pytest.raises(ZeroDivisionError):
        solve(lambda x: rosen(x) if x[0] < 0 else 1 / 0, START, rosen_der)
    assert solve(rosen, START, rosen_der).success


@contextmanager
def interrupted():
    """The block must hear five signals, each sent once the one before is heard. The last raises.

    One would prove nothing: Python raises it as soon as code that is deaf to it has finished.
    """
    timers = [threading.Timer(0.05, _thread.interrupt_main) for _ in range(5)]
    waiting = timers[1:]

    def hear(*_):
        if not waiting:
            raise KeyboardInterrupt
        waiting.pop().start()

    # Python drops an interrupt that lands in a callback of the garbage collector. Hypothesis and
    # JAX have such callbacks, and late in the suite a collection can outlast the timer.
    gc.disable()
    signal.signal(signal.SIGINT, hear)
    try:
        with pytest.raises(KeyboardInterrupt):
            timers[0].start()
            yield
    finally:
        for timer in timers:
            timer.cancel()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        gc.enable()


@pytest.mark.parametrize("call", [minimize, ncgfast.minimize_batch])
def test_ctrl_c(call):
    # Steps this short would take hours to converge. `maxtime` only lets a failing test end.
    A, b = ncgfast.make_regression(5000, 60)
    objective = ncgfast.SmoothedBiweight(A * 1e-4, b, scale=10)
    x0 = np.zeros(60 if call is minimize else (4, 60))
    endless = {"gtol": 0, "maxiter": 10**12, "maxtime": 20}
    with interrupted():
        call(objective, x0, method="gd", step_rule="unit", threads=2, **endless)
    assert np.all(call(objective, x0, threads=2).success)


@pytest.mark.parametrize("call", [minimize, ncgfast.minimize_batch])
def test_ctrl_c_in_a_function_that_never_runs_python(call):
    @numba.njit
    def fun(x, calls):
        calls[0] += 1
        return 1e-12 * np.sum(x * x), 2e-12 * x

    calls, most = np.zeros(1), 10**8
    fun(np.ones(2), calls)
    options = {"method": "gd", "step_rule": "unit", "maxfun": most, "gtol": 0, "maxiter": most}
    with interrupted():
        call(fun, np.ones(2), args=(calls,), jac=True, **options)
    assert calls[0] < most - 1


def test_nesting_and_shared_objectives(solve):
    def outer(x):
        return solve(lambda y: np.sum((y - x) ** 2 + (y - 2) ** 2), [0], gtol=1e-7).fun

    assert_allclose(solve(outer, [0]).x, 2, atol=1e-3)
    objective = ncgfast.Tukey(*ncgfast.make_regression())
    starts = np.random.default_rng(0).standard_normal((40, 30))
    with ThreadPoolExecutor(4) as pool:
        shared = list(pool.map(lambda x0: solve(objective, x0).x, starts))
    assert_array_equal(shared, [solve(objective, x0).x for x0 in starts])


def test_a_flat_start_is_no_success(solve):
    A, b = ncgfast.make_regression()
    for loss in ncgfast.Tukey, ncgfast.SmoothedBiweight:
        run = solve(loss(A, b + 1e4), np.zeros(30))
        assert (run.success, run.status) == (False, Status.FLAT)
        assert "scale" in run.message


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"gtoll": 1}, "gtoll"),
        ({"gtol": -1}, "gtol"),
        ({"eta": 1}, "eta"),
        ({"maxiter": 1.5}, "maxiter"),
        ({"beta": "ls"}, "beta"),
        ({"p": [1]}, "p must"),
        ({"method": "standard", "p": 1}, "'p'"),
        ({"method": "gd", "beta": "fr"}, "'beta'"),
        ({"method": "auto", "sigma": 0.1}, "'sigma'"),
        ({"method": "restarted", "c2": 0.1}, "'c2'"),
        ({"c1": 0.95}, "c1"),
        ({"preconditioner": [1, 0]}, "preconditioner"),
        ({"threads": 0}, "threads"),
        ({"callback": 3}, "callback"),
    ],
)
def test_bad_options_are_named_before_any_work(options, name):
    with pytest.raises((TypeError, ValueError), match=name):
        minimize(pytest.fail, START, **options)


@pytest.mark.parametrize("memory", [0, 3])
def test_memory_is_the_methods_own_vectors_plus_two(memory):
    curvatures, x0 = np.linspace(1, 100, 100_000), np.ones(100_000)

    def fun(x):
        gradient = curvatures * x
        return gradient @ x / 2, gradient

    tracemalloc.start()
    minimize(fun, x0, jac=True, memory=memory, maxiter=10)
    peak = tracemalloc.get_traced_memory()[1] / x0.nbytes
    tracemalloc.stop()
    own, returned_by_fun = 4 + (2 * memory + 1 if memory else 0), 1
    assert peak < own + 2 + returned_by_fun + 0.2


def test_solves_leak_nothing():
    objective = ncgfast.Tukey(*ncgfast.make_regression(10, 2))

    def solves():
        for _ in range(200):
            minimize(objective, [0, 0], history=True)
            minimize(objective, [1e308, 1e308])
            ncgfast.minimize_batch(objective, np.zeros((3, 2)), threads=1)
            try:
                minimize(lambda x: 1.0, START, jac=lambda x: [1])
            except ValueError:
                continue
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    growth = -solves() + solves()
    tracemalloc.stop()
    assert growth < 5000


@pytest.mark.parametrize("with_jac", [True, False])
def test_x0_of_any_shape(solve, with_jac):
    target, shapes = np.arange(6.0).reshape(2, 3), set()

    def fun(x):
        shapes.add(x.shape)
        return np.sum((x - target) ** 2)

    jac = (lambda x: np.asfortranarray(2 * (x - target))) if with_jac else None
    run = solve(fun, np.ones((3, 2)).T, jac, callback=lambda x: shapes.add(x.shape))
    assert shapes == {run.jac.shape} == {(2, 3)}
    assert_allclose(run.x, target, atol=1e-5)
    capped = minimize(fun, np.ones((2, 3)), bounds=[(0, high) for high in [9, 9, 1, 9, 9, 2]])
    assert_allclose(capped.x, [[0, 1, 1], [3, 4, 2]], atol=1e-5)
    with pytest.raises(ValueError, match=r"\(3, 2\), but x has shape \(2, 3\)"):
        solve(fun, target, lambda x: x.T)


@pytest.mark.parametrize("m", [4, 5000])
@pytest.mark.parametrize("sparse", [False, True])
def test_a_row_of_zeros_is_no_fit(m, sparse):
    A = np.arange(m)[:, None] * 1.0
    loss = ncgfast.Tukey(csr_array(A) if sparse else A, 100 * A[:, 0])
    assert minimize(loss, [0]).status == Status.FLAT
    assert minimize(loss, [100]).success


@pytest.mark.parametrize("scale", [1e-149, 1e-80, 1e140])
def test_auto_copes_with_extreme_units_of_b(scale):
    A, b = ncgfast.make_regression(100, 4)
    runs = [
        minimize(ncgfast.Tukey(A, b * s, scale=s), np.zeros(4), gtol=0, rtol=1e-6)
        for s in (1, scale)
    ]
    assert runs[1].success
    assert runs[1].x / scale == pytest.approx(runs[0].x, rel=1e-4)
