import multiprocessing
import os

import joblib
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal
from scipy.optimize import Bounds

import ncgfast
from ncgfast.runtime.threads import resolve_threads

FIELDS = ("x", "fun", "jac", "success", "status", "nit", "nfev", "njev", "nrestart", "message")


@pytest.mark.parametrize("method", ["auto", "restarted"])
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("kind", ["data sets", "responses", "starts", "in step", "F", "sparse"])
def test_a_batch_gives_the_bits_of_lone_solves(kind, threads, method):
    small = kind in ("data sets", "responses", "starts")
    A, b = ncgfast.make_regression(*((21, 5) if small else (1201, 45)), count=19)
    x0 = np.random.default_rng(0).random((19, A.shape[-1]))
    convert = {"F": np.asfortranarray, "sparse": scipy.sparse.csr_array}.get(kind, np.asarray)
    A = A if kind == "data sets" else convert(A[0])
    b, x0 = (b[0], x0) if kind == "starts" else (b, x0[0])
    options = {"method": method, "maxiter": 150, "history": True}
    batch = ncgfast.minimize_batch(ncgfast.Tukey(A, b, scale=4), x0, threads=threads, **options)
    for i in range(19):
        objective = ncgfast.Tukey(A[i] if A.ndim == 3 else A, b[i] if b.ndim == 2 else b, scale=4)
        lone = ncgfast.minimize(objective, x0[i] if x0.ndim == 2 else x0, **options)
        for field in FIELDS:
            assert_array_equal(batch[field][i], lone[field])
        assert_array_equal(batch.history[i].gnorm, lone.history.gnorm)


@pytest.mark.parametrize("method", ["auto", "restarted"])
def test_a_failure_shows_in_its_own_status_alone(method):
    A, b = ncgfast.make_regression(21, 5, count=6)
    x0 = np.zeros((6, 5))
    clean = ncgfast.minimize_batch(ncgfast.Tukey(A, b), x0, method=method)
    A[1] *= 1e300
    b[2] += 1e9
    x0[3] = 1e308
    runs = ncgfast.minimize_batch(ncgfast.Tukey(A, b), x0, method=method, threads=1)
    assert list(runs.status) == [0, 3, 4, 3, 0, 0]
    assert_array_equal(runs.x[[0, 4, 5]], clean.x[[0, 4, 5]])


def test_progress(capsys):
    objective = ncgfast.Tukey(*ncgfast.make_regression(count=8))
    assert ncgfast.minimize_batch(objective, np.zeros(30), progress=True).success.all()
    assert "8/8" in capsys.readouterr().err


def test_counts_must_agree():
    with pytest.raises(ValueError, match="x0 has 3, A has 2"):
        ncgfast.minimize_batch(ncgfast.Tukey(*ncgfast.make_regression(count=2)), np.ones((3, 30)))


@pytest.mark.parametrize("kind", [float, int])
def test_a_batch_too_large_for_memory_is_refused(kind):
    A, b = ncgfast.make_regression()
    many = 10**12
    starts, weights = (np.broadcast_to(np.ones(n, kind), (many, n)) for n in (30, 60))
    for given, x0 in (None, starts), (weights, starts[0]):
        with pytest.raises(MemoryError, match=f"{many} instances.*split the batch"):
            ncgfast.minimize_batch(ncgfast.Tukey(A, b, weights=given), x0)


def solve(objective):
    return ncgfast.minimize_batch(objective, np.zeros(30), threads=2).x


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs Linux")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_threads_after_fork_under_joblib_and_within_the_affinity():
    objective = ncgfast.Tukey(*ncgfast.make_regression(count=20))
    expected = solve(objective)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(solve, [objective]).get(60), expected)
        pool.apply(os.sched_setaffinity, [0, [min(os.sched_getaffinity(0))]])
        assert pool.apply(resolve_threads, [None]) == 1
    job = joblib.delayed(ncgfast.minimize_batch)(objective, np.zeros(30))
    assert_array_equal(joblib.Parallel(2)([job, job])[1].x, expected)


@pytest.mark.parametrize("vectorized", [True, False])
def test_nan_in_a_row_of_x0_or_bounds_fails_only_that_instance(vectorized):
    def fun(x):
        assert np.isfinite(x).all()
        return np.sum((x - 1) ** 2, axis=-1)

    x0, low = np.zeros((5, 2)), np.full((5, 2), -np.inf)
    x0[0, 1], x0[4, 0], low[2, 0] = np.nan, np.inf, np.nan
    options = {"vectorized": vectorized, "history": True, "covariance": True}
    runs = ncgfast.minimize_batch(fun, x0, bounds=Bounds(low, np.inf), **options)
    assert runs.status.tolist() == [3, 0, 3, 0, 3]
    assert np.isnan(runs.x[::2]).all() and runs.x[1::2] == pytest.approx(1)
    assert "x0" in runs.message[0] and runs.nfev[0] == 0
    with pytest.raises(ValueError, match="x0 must be finite"):
        ncgfast.minimize_batch(fun, x0[0], vectorized=vectorized)
    with pytest.raises(ValueError, match="bounds of variable 0"):
        ncgfast.minimize_batch(fun, x0, bounds=Bounds(low[2], 9), vectorized=vectorized)


@pytest.mark.parametrize("option", ["progress", "disp"])
def test_the_progress_bar(option, capsys):
    loss = ncgfast.Tukey(*ncgfast.make_regression(20, 2, count=7))
    ncgfast.minimize_batch(loss, [0, 0], **{option: True})
    assert "7/7" in capsys.readouterr().err
