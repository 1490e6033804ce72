import os
import signal
import threading

import numba
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from sweep_checks import CENTRES, GIVEN, GRID, LOCAL, SMALL, bowl, builds_in, same, wait_for_chunks

import ncgfast
from ncgfast import Generated, load_sweep, sweep
from ncgfast.cli import main

# All are too large to be packed, so the core reads them where they lie.
DATA = np.random.default_rng(0).standard_normal((40_000, 8))
LAYOUTS = {
    "frame": pd.DataFrame(DATA).iloc[:9000],
    "columns": np.asfortranarray(DATA)[:9000, ::-2],
    "float32": np.asfortranarray(DATA, np.float32)[:9000],
    "rows": DATA[::-4, :5],
    "one column, by row": DATA[:, :1],
    "one column, by column": np.asfortranarray(DATA)[:, :1],
    "one row, by column": DATA.T[:1],
    "windows": sliding_window_view(DATA.ravel()[:9000], 8),
    "stack": DATA.reshape(4, 8, 10_000).swapaxes(1, 2),
    "broadcast": np.broadcast_to(np.asfortranarray(DATA)[:9000], (4, 9000, 8)),
}


@pytest.fixture(scope="module")
def shared_client():
    with LocalCluster(n_workers=2, **LOCAL) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture
def client(shared_client):
    """Two worker processes. Dask replaces one that a test has killed."""
    shared_client.wait_for_workers(2)
    return shared_client


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.filterwarnings("error:rows from")
def test_any_layout_gives_the_local_rows(layout, client):
    A, random = LAYOUTS[layout], np.random.default_rng(1)
    objective = ncgfast.SmoothedBiweight(A, random.standard_normal((A.shape[-2], 4)).T)
    call = {"x0": random.random((4, A.shape[-1])), "maxiter": 5, "chunk_size": 3}
    same(sweep(objective, client=client, **call), sweep(objective, **call))


def test_functions_of_the_users(client, tmp_path):
    @numba.cfunc("float64(intc, CPointer(float64), voidptr)", error_model="numpy")
    def compiled(n, x, data):  # at x0 it divides by 0, which is an error without that option
        return (x[0] - numba.carray(data, 1, np.float64)[0]) ** 2 + 1 / (1 / x[0] ** 2) - x[0] ** 2

    def missing(x):
        raise FileNotFoundError("no such mesh")

    same(sweep(bowl(1), [0, 0], client=client, **GIVEN), sweep(bowl(1), [0, 0], **GIVEN))
    runs = sweep(compiled, [0], data=CENTRES, keep_x=True, client=client)
    with pytest.raises(FileNotFoundError, match="no such mesh"):
        sweep(missing, [0], client=client)
    sweep(bowl(1), [0, 0], client=client, out=tmp_path, **GIVEN | {"chunk_size": None})
    assert len(list(tmp_path.glob("chunk-*"))) == 4
    assert_allclose(runs["x_0"], CENTRES[:, 0], atol=1e-6)


def test_a_worker_of_another_release_is_recorded(client, tmp_path):
    client.run(lambda: setattr(ncgfast, "__version__", "other"))
    try:
        with pytest.warns(RuntimeWarning, match="a worker .* release other") as caught:
            sweep(SMALL, client=client, out=tmp_path, chunk_size=5)
    finally:
        client.run(lambda release: setattr(ncgfast, "__version__", release), ncgfast.__version__)
    assert sum("a worker" in str(warning.message) for warning in caught) == 1
    assert [build["release"] for build in builds_in(tmp_path)] == ["other"]


def test_an_adaptive_cluster_with_no_workers_yet(capsys):
    with LocalCluster(n_workers=0, processes=False, **LOCAL) as cluster, Client(cluster) as client:
        cluster.adapt(minimum=0, maximum=1, interval="50ms")
        assert not client.nthreads()
        same(sweep(SMALL, client=client, chunk_size=3), sweep(SMALL))
    assert "no workers yet" in capsys.readouterr().err


def test_a_cluster_that_closes_midway(tmp_path):
    with LocalCluster(n_workers=1, processes=False, **LOCAL) as cluster:
        closer = threading.Thread(target=lambda: (wait_for_chunks(tmp_path), cluster.close()))
        closer.start()
        with Client(cluster, timeout=2) as client, pytest.raises(ConnectionError, match="resume"):
            sweep(Generated("tukey", 100_000), client=client, out=tmp_path, chunk_size=5)
        closer.join()


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_cluster_that_loses_a_worker(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source, out = Generated("biweight", 1500), tmp_path / "runs"
    victim = next(iter(client.run(os.getpid).values()))
    killer = threading.Thread(
        target=lambda: (wait_for_chunks(out), os.kill(victim, signal.SIGKILL))
    )
    killer.start()
    runs = sweep(source, grid=GRID, client=client, out=out, chunk_size=25)
    killer.join()
    command = f"sweep --instances 25 --scheduler {client.scheduler.address} --out few"
    assert main(command.split()) == 0
    same(load_sweep("few"), sweep(SMALL, gtol=1e-4))
    same(runs, sweep(source, grid=GRID))
    same(runs, load_sweep(out))


def test_a_client_must_be_one():
    with pytest.raises(TypeError, match=r"must be a dask.distributed.Client, not 'dask'"):
        sweep(SMALL, client="dask")


def test_an_objective_that_cannot_travel(client):
    lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot be sent to the cluster"):
        sweep(lambda x: lock and x @ x, [1], client=client)


def test_a_traced_lambda_gives_the_local_rows(client):
    loss = ncgfast.ResidualLoss(lambda t: np.log1p(t**2), *ncgfast.make_regression(count=5))
    rows = sweep(loss, client=client, chunk_size=2, progress=False)
    assert rows["fun"].tolist() == ncgfast.minimize_batch(loss, np.zeros(30)).fun.tolist()
