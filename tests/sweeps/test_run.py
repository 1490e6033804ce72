import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal
from sweep_checks import GRID, SMALL, same

import ncgfast
from ncgfast import Generated, load_sweep, sweep
from ncgfast.sweeps import instances, table

WIDE = {"p": [0.5, 0.75], "q": 1, "sigma": 0.1, "kappa": 9, "beta": "hz", "eta": 0.5, "maxiter": 0}


def test_rows_match_batches_for_any_chunks_and_threads():
    objective = ncgfast.Tukey(*ncgfast.make_regression(count=25))
    runs = sweep(objective, np.zeros(30), grid=GRID, gtol=1e-4)
    batch = ncgfast.minimize_batch(objective, np.zeros(30), beta="hz", p=0.5, gtol=1e-4)
    rows = pd.DataFrame(runs).query("beta == 'hz' and p == 0.5")
    assert list(rows.instance) == list(range(25))
    for name in rows.columns[3:]:
        assert_array_equal(rows[name], batch[name])
    for source in objective, SMALL:
        same(runs, sweep(source, grid=GRID, gtol=1e-4, chunk_size=4, threads=3))


@pytest.mark.parametrize("axis", [range(10**8), range(10**30), itertools.count()])
def test_a_huge_grid_is_refused(axis):
    with pytest.raises(ValueError, match="10000 settings, but has more"):
        sweep(SMALL, grid={"p": [0.5], "maxiter": axis})


@pytest.mark.parametrize("dtype", [float, np.float32, int])
def test_too_many_starts_are_refused_unread(dtype, monkeypatch, tmp_path):
    monkeypatch.setattr(instances, "as_start", lambda *_: pytest.fail("x0 was read"))
    x0 = np.broadcast_to(np.zeros(30, dtype), (10**9, 30))
    with pytest.raises(ValueError, match="at most 200000000 rows"):
        sweep(ncgfast.Tukey(*ncgfast.make_regression()), x0, out=tmp_path / "runs")
    assert not (tmp_path / "runs").exists()


def test_rows_take_the_stated_bytes():
    x0 = np.broadcast_to(0.0, (100_000, 1))
    sweep(Generated("tukey", 1))  # imports would count too
    tracemalloc.start()
    try:
        runs = sweep(ncgfast.Tukey([[1.0]], [1.0]), x0, WIDE)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.05 * len(runs["fun"]) * (53 + 8 * len(WIDE))


def test_rows_that_do_not_fit_are_refused_unsolved(monkeypatch):
    monkeypatch.setattr(instances.Chunk, "solve", lambda *_: pytest.fail("it solved"))
    monkeypatch.setattr(table, "memory", lambda: 50 * 100)
    with pytest.raises(ValueError, match="50 rows of 15 columns need"):
        sweep(SMALL, grid=WIDE)


def test_a_smaller_chunk_size_mends_a_lack_of_memory(tmp_path, monkeypatch):
    def make_few(m, n, seed, count, first):
        if count > 5:
            raise MemoryError
        return ncgfast.make_regression(m, n, seed, count, first=first)

    runs = sweep(SMALL)
    monkeypatch.setattr(instances, "make_regression", make_few)
    with pytest.raises(MemoryError, match="chunk_size of 20: lower it"):
        sweep(SMALL, out=tmp_path, chunk_size=20)
    same(runs, sweep(SMALL, out=tmp_path, chunk_size=5))
    same(runs, load_sweep(tmp_path))
    assert len(list(tmp_path.glob("chunk-*"))) == 5


@pytest.mark.parametrize(
    "share", [np.asarray, scipy.sparse.csr_array, lambda A: np.broadcast_to(A, (32, *A.shape))]
)
def test_starts_on_one_large_matrix_are_one_batch(share, tmp_path):
    A, b = ncgfast.make_regression(5000, 100)
    objective, x0 = ncgfast.Tukey(share(A), b), np.random.default_rng(0).random((32, 100))
    runs = sweep(objective, x0, out=tmp_path, maxiter=2, threads=1)
    assert_array_equal(runs["fun"], ncgfast.minimize_batch(objective, x0, maxiter=2).fun)
    assert len(list(tmp_path.glob("chunk-*"))) == 1


def test_broadcast_instances_each_get_a_row():
    A, b = ncgfast.make_regression()
    runs = sweep(ncgfast.Tukey(A, b), np.broadcast_to(0.0, (7, 30)), chunk_size=3)
    assert runs["fun"].tolist() == [ncgfast.minimize(ncgfast.Tukey(A, b), np.zeros(30)).fun] * 7


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"grid": {"p": [0.5]}, "p": 1}, ValueError, "'p' is both in grid and an option"),
        ({"grid": [0.5, 1]}, TypeError, "grid must be a dict of lists, or a list of dicts"),
        ({"x0": np.ones(3)}, ValueError, r"x0 has shape \(3,\), but A has 2 columns"),
        ({"x0": np.ones((3, 2))}, ValueError, "there are 3 rows for 1 instance"),
        ({"eps": 1e-8}, TypeError, "eps cannot be used with a compiled loss"),
        ({"objective": "tukey"}, TypeError, "objective must be a function"),
        ({"objective": np.sum}, TypeError, "a sweep of a function needs x0"),
        ({"objective": np.sum, "x0": np.ones((0, 2))}, ValueError, "at least one instance"),
    ],
)
def test_arguments_that_do_not_go_together(change, error, words, tmp_path):
    with pytest.raises(error, match=words):
        sweep(**{"objective": Generated("tukey", 1, m=9, n=2)} | change, out=tmp_path)
    assert not any(tmp_path.iterdir())


def test_an_unknown_loss_is_refused():
    with pytest.raises(ValueError, match=r"loss must be one of .* not 'huber'"):
        Generated("huber", 1)


def test_a_table_for_which_memory_runs_out(monkeypatch):
    def refuse(*arguments):
        raise MemoryError

    monkeypatch.setattr(np, "tile", refuse)
    with pytest.raises(ValueError, match="more memory than there is: split the sweep"):
        sweep(SMALL)
