from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import OptimizeWarning, basinhopping, dual_annealing, minimize, rosen, rosen_der
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel

import ncgfast

solve = partial(minimize, x0=[-1.2, 1.0], method=ncgfast.scipy_method)


@pytest.mark.parametrize("jac", [None, True, "3-point", lambda x, a: rosen_der(x - a)])
def test_agrees_with_cg(jac):
    def fun(x, a):
        return (rosen(x - a), rosen_der(x - a)) if jac is True else rosen(x - a)

    ours, theirs = (solve(fun, args=0.5, jac=jac, method=m) for m in (ncgfast.scipy_method, "CG"))
    assert ours.success
    assert set(ours) >= set(theirs)
    assert_allclose(ours.x, theirs.x, atol=1e-4)


def test_tolerances():
    assert abs(solve(rosen, jac=rosen_der, tol=1e-11).jac).max() <= 1e-11
    # The gradient at the start is (-215.6, -88).
    assert solve(rosen, jac=rosen_der, tol=1e-11, options={"gtol": 220}).nit == 0
    assert solve(rosen, jac=rosen_der, options={"gtol": 220, "norm": 2}).nit > 0


def test_callbacks_and_return_all():
    points = []

    def stop(intermediate_result):
        assert intermediate_result.fun == rosen(intermediate_result.x)
        raise StopIteration

    run = solve(rosen, jac=rosen_der, callback=points.append, options={"return_all": True})
    assert_array_equal(run.allvecs, [[-1.2, 1], *points])
    ours, theirs = (solve(rosen, callback=stop, method=m) for m in (ncgfast.scipy_method, "CG"))
    assert (ours.status, ours.nit, ours.success) == (theirs.status, theirs.nit, theirs.success)
    assert ours.message.startswith(theirs.message)


def test_eps_maxiter_and_disp(capsys):
    with pytest.warns(OptimizeWarning, match="Maximum number.*Raise maxiter"):
        run = solve(lambda x: x @ x, options={"eps": 0.5, "maxiter": 0, "disp": True})
    assert_allclose(run.jac, [-1.9, 2.5])
    assert "Iterations: 0" in capsys.readouterr().out


def test_maxiter_need_not_be_whole():
    for method in (ncgfast.scipy_method, "CG"):
        assert solve(rosen, method=method, options={"maxiter": 2.1}).nit == 3
        assert solve(rosen, method=method, jac=rosen_der, options={"maxiter": np.inf}).success
    with pytest.raises(ValueError, match="maxiter"):
        solve(rosen, options={"maxiter": np.nan})


def test_a_joint_function_is_used_as_one():
    calls = []

    def both(x):
        calls.append(x)
        return rosen(x), rosen_der(x)

    run = solve(both, jac=True)
    assert run.nfev == run.njev == len(calls)
    assert_array_equal(run.x, ncgfast.minimize(both, [-1.2, 1], jac=True, norm=np.inf).x)


@pytest.mark.parametrize("hint", [{"workers": map}, {"finite_diff_rel_step": 1e-6}])
def test_unused_options_of_cg_warn(hint):
    with pytest.warns(RuntimeWarning, match=next(iter(hint))):
        assert solve(rosen, options=hint).success


def test_constraints_are_refused():
    with pytest.raises(ValueError, match="constraints"):
        solve(rosen, constraints={"type": "eq", "fun": np.sum})


@pytest.mark.parametrize(
    ("peer", "options"),
    [
        ("L-BFGS-B", {"maxcor": 5, "ftol": 1e-14, "gtol": 1e-8, "maxfun": 1e4, "maxls": 30}),
        ("BFGS", {"xrtol": 1e-12, "c1": 1e-3, "c2": 0.8, "hess_inv0": np.diag([0.01, 0.02])}),
    ],
)
def test_the_options_of_other_methods(peer, options):
    given = {"jac": rosen_der, "options": options}
    given["bounds"] = [(None, 0.5), (0, None)] if peer == "L-BFGS-B" else None
    ours, theirs = solve(rosen, **given), solve(rosen, method=peer, **given)
    assert ours.success
    assert set(ours) >= set(theirs)
    assert_allclose(ours.x, theirs.x, atol=1e-5)


def test_dual_annealing():
    def rastrigin(x):
        assert abs(x).max() <= 5
        return np.sum(x**2 - 10 * np.cos(2 * np.pi * x) + 10)

    bounds = [(-5, 5)] * 3
    local = {"method": ncgfast.scipy_method, "bounds": bounds}
    assert dual_annealing(rastrigin, bounds, minimizer_kwargs=local, seed=0).fun < 1e-10


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_in_a_gaussian_process():
    def optimizer(cost, theta, bounds):
        run = minimize(cost, theta, jac=True, bounds=bounds, method=ncgfast.scipy_method)
        assert run.success
        return run.x, run.fun

    random = np.random.default_rng(0)
    X = random.uniform(0, 5, (40, 2))
    y = np.sin(X[:, 0]) + 0.1 * random.standard_normal(40)
    ours, theirs = (
        GaussianProcessRegressor(1.0 * RBF([1, 1]) + WhiteKernel(), optimizer=each).fit(X, y)
        for each in (optimizer, "fmin_l_bfgs_b")
    )
    assert ours.log_marginal_likelihood() >= theirs.log_marginal_likelihood() - 1e-7


def test_basinhopping():
    np.random.seed(0)  # noqa: NPY002 (the argument's name differs between versions of SciPy)
    run = basinhopping(
        lambda x: np.cos(14.5 * x[0] - 0.3) + (x[0] + 0.2) * x[0],
        [1.0],
        minimizer_kwargs={"method": ncgfast.scipy_method},
    )
    assert_allclose(run.x, -0.195, atol=1e-3)


def test_a_compiled_loss_with_any_gradient():
    loss = ncgfast.SmoothedBiweight(*ncgfast.make_regression(40, 2), scale=9)
    expected = solve(loss, jac=loss.gradient, method="CG")
    for jac in loss.gradient, lambda x: loss.gradient(x), None, "3-point":
        run = solve(loss, jac=jac, options={"eps": 1e-8})
        assert run.success
        assert run.fun == pytest.approx(expected.fun)


def test_hess_inv_serves_programs_written_for_bfgs_and_l_bfgs_b():
    run = minimize(rosen, np.zeros(70), jac=rosen_der, method=ncgfast.scipy_method)
    dense = run.hess_inv.todense()
    assert run.hess_inv[0, 1] == dense[0, 1]
    assert_allclose(run.hess_inv.diagonal(), np.diag(dense))
    assert_allclose(run.hess_inv @ np.ones(70), dense.sum(axis=1))
    assert run.hess_inv.n_corrs == len(run.hess_inv.sk) == 20


def test_a_third_value_is_ignored():
    def fun(x):
        return rosen(x), rosen_der(x), "more"

    run = minimize(fun, [-1.2, 1], jac=True, method=ncgfast.scipy_method)
    assert_allclose(run.x, 1, atol=1e-6)


@pytest.mark.parametrize("jac", [rosen_der, None])
def test_a_tol_below_rounding_is_met_at_the_minimum(jac):
    given = {"x0": [-1.2, 1, 0.5], "method": ncgfast.scipy_method, "tol": 1e-15}
    run = minimize(lambda x: rosen(x) + 1, jac=jac, **given)
    assert run.success
    assert_allclose(run.x, 1, atol=1e-6)
    assert not minimize(rosen, jac=lambda x: rosen_der(x) + 1, **given).success


@pytest.mark.parametrize("matrix", [np.eye(3), [[1, 2], [2, 1]]])
def test_hess_inv0_must_suit(matrix):
    with pytest.raises(ValueError, match=r"positive definite matrix of shape \(2, 2\)"):
        solve(rosen, options={"hess_inv0": matrix})


@pytest.mark.filterwarnings("error")
def test_disp_prints_a_success_and_does_not_warn(capsys):
    run = solve(rosen, jac=rosen_der, options={"disp": True})
    assert capsys.readouterr().out.startswith(run.message)


def test_the_default_maxiter():
    assert solve(rosen, jac=rosen_der).options.maxiter == 15_000
    assert solve(lambda x: (x @ x, 2 * x), x0=np.ones(100), jac=True).options.maxiter == 20_000


@pytest.mark.parametrize("has_jac", [False, True])
def test_a_compiled_loss_stays_compiled(has_jac):
    loss = ncgfast.SmoothedBiweight(*ncgfast.make_regression(40, 2), scale=9)
    run = solve(loss, jac=loss.gradient if has_jac else None)
    own = ncgfast.minimize(loss, [-1.2, 1], norm=np.inf)
    assert (run.nfev, run.message) == (own.nfev, own.message)
