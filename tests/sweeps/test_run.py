import errno
import json
import os
import signal
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
from sweep_checks import same, wait_for_chunks

import ncgfast
from ncgfast import Generated, load_sweep, sweep
from ncgfast.cli import main

GRID = {"beta": ["prp+", "hz"], "p": [0.5, 0.75]}
SMALL = Generated("tukey", 25)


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


def test_stored_rows_open_in_pandas_and_damage_is_mended(tmp_path):
    grid = [{"method": "standard"}, {"p": 0.5}]
    runs = sweep(SMALL, grid=grid, out=tmp_path, chunk_size=6)
    same(runs, load_sweep(tmp_path))
    files = sorted(tmp_path.glob("chunk-*.csv"))
    assert_array_equal(pd.concat(map(pd.read_csv, files)).nit, runs["nit"])
    files[1].write_bytes(files[1].read_bytes()[:-2] + b"9\n")
    files[2].unlink()
    untouched = files[0].stat().st_mtime_ns
    with pytest.raises(ValueError, match="damaged"):
        load_sweep(tmp_path)
    same(runs, sweep(SMALL, grid=grid, out=tmp_path))
    same(runs, load_sweep(tmp_path))
    assert files[0].stat().st_mtime_ns == untouched


def test_other_folders_are_left_alone(tmp_path):
    A, b = ncgfast.make_regression(count=3)
    out = tmp_path / "runs"
    sweep(ncgfast.Tukey(A, b), out=out)
    before = {path: path.read_bytes() for path in out.iterdir()}
    for objective, options in (ncgfast.Tukey(A, b + 1), {}), (ncgfast.Tukey(A, b), {"p": 1}):
        with pytest.raises(ValueError, match="another sweep"):
            sweep(objective, out=out, **options)
    with pytest.raises(ValueError, match="other files"):
        sweep(SMALL, out=tmp_path)
    assert {path: path.read_bytes() for path in out.iterdir()} == before
    manifest = json.loads((out / "sweep.json").read_text())
    (out / "sweep.json").write_text(json.dumps({**manifest, "chunk_size": -1}))
    with pytest.raises(ValueError, match="damaged"):
        sweep(ncgfast.Tukey(A, b), out=out)
    (out / "sweep.json").write_text(json.dumps({"version": 2}))
    with pytest.raises(ValueError, match="version 2"):
        load_sweep(out)


def test_resumes_after_a_full_disk(tmp_path, monkeypatch):
    write = Path.write_bytes

    def fill(path, content):
        if len(list(tmp_path.iterdir())) < 3:
            return write(path, content)
        write(path, content[:9])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="resume"):
        patch.setattr(Path, "write_bytes", fill)
        sweep(SMALL, out=tmp_path, chunk_size=5)
    same(sweep(SMALL, out=tmp_path), sweep(SMALL))


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_cluster_that_loses_a_worker(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source, out = Generated("biweight", 1500), tmp_path / "runs"
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))
        killer = threading.Thread(
            target=lambda: (wait_for_chunks(out), os.kill(victim, signal.SIGKILL))
        )
        killer.start()
        runs = sweep(source, grid=GRID, client=client, out=out, chunk_size=25)
        killer.join()
        command = f"sweep --instances 25 --scheduler {cluster.scheduler_address} --out few"
        assert main(command.split()) == 0
    same(load_sweep("few"), sweep(SMALL, gtol=1e-4))
    same(runs, sweep(source, grid=GRID))
    same(runs, load_sweep(out))
