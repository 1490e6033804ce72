import errno
import json
import os
import shutil
import stat
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sweep_checks import GRID, SMALL, builds_in, same

import ncgfast
from ncgfast import Generated, load_sweep, sweep
from ncgfast.core import kernels
from ncgfast.sweeps import files, instances

STORED = Path(__file__).parents[1] / "stored"
STORED_CALL = {"objective": Generated("tukey", 3), "grid": {"p": [0.5, 0.75]}}


def contents(folder, pattern="*"):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.glob(pattern)}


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
    (out / "sweep.json").write_text(json.dumps({**manifest, "count": -1}))
    with pytest.raises(ValueError, match="damaged"):
        sweep(ncgfast.Tukey(A, b), out=out)
    (out / "sweep.json").write_text(json.dumps({"version": 3}))
    with pytest.raises(ValueError, match="version 3: upgrade"):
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


@pytest.mark.parametrize("name", ["sweep-1", "sweep-2"])
@pytest.mark.filterwarnings("ignore:rows from")
def test_stored_folders_resume_with_any_chunk_size(name, tmp_path):
    out = shutil.copytree(STORED / name, tmp_path / "runs")
    runs = load_sweep(out)
    assert runs["p"].tolist() == [0.5, 0.75] * 3
    min(out.glob("chunk-*")).unlink()
    kept = contents(out, "chunk-*")
    resumed = sweep(**STORED_CALL, out=out, chunk_size=1)
    assert_allclose(resumed["fun"], runs["fun"], rtol=1e-6)
    same(resumed, load_sweep(out))
    kept |= contents(out, "chunk-*[01]-*")
    (out / "sweep.json").write_bytes(b"")
    same(resumed, sweep(**STORED_CALL, out=out, chunk_size=2))
    assert contents(out, "chunk-*") == kept


def test_format_1_counts_as_another_release(tmp_path):
    out = shutil.copytree(STORED / "sweep-1", tmp_path / "runs")
    before = contents(out)
    with pytest.warns(RuntimeWarning, match=r"release 0\.1\.0 with unknown kernels"):
        sweep(**STORED_CALL, out=out)
    assert contents(out) == before


@pytest.mark.parametrize("field", ["release", "kernels"])
def test_resuming_with_another_build_warns(field, tmp_path, monkeypatch):
    here = {"release": ncgfast.__version__, "kernels": kernels.in_use()}
    with monkeypatch.context() as patch:
        if field == "release":
            patch.setattr(ncgfast, "__version__", "other")
        else:
            patch.setattr(kernels, "in_use", lambda: "other")
        sweep(SMALL, out=tmp_path, chunk_size=10)
    max(tmp_path.glob("chunk-*")).unlink()
    with pytest.warns(RuntimeWarning, match="other") as caught:
        sweep(SMALL, out=tmp_path)
    assert [warning.filename for warning in caught] == [__file__]
    assert builds_in(tmp_path) == [{**here, field: "other"}, here]


@pytest.mark.skipif(os.name != "posix", reason="only there can a folder be synced")
def test_files_are_synced_before_they_are_named_and_folders_after(tmp_path, monkeypatch):
    out, synced = tmp_path / "runs", []

    def record(descriptor):
        status = os.fstat(descriptor)
        named = {path.stat().st_ino for path in out.glob("[!.]*")}
        assert stat.S_ISDIR(status.st_mode) or status.st_ino not in named
        synced.append(status.st_ino)

    monkeypatch.setattr(os, "fsync", record)
    sweep(SMALL, out=out, chunk_size=10)
    assert tmp_path.stat().st_ino in synced
    for path in out.iterdir():
        assert synced[synced.index(path.stat().st_ino) + 1] == out.stat().st_ino


@pytest.mark.parametrize("remains", [b"", b"\0" * 99, b'{\n "version": 2,\n "da', None])
@pytest.mark.parametrize("good", [0, 2])
@pytest.mark.filterwarnings("ignore:rows from")
def test_resumes_after_a_power_cut(remains, good, tmp_path):
    runs = sweep(SMALL, grid=GRID, out=tmp_path, chunk_size=10)
    chunks = sorted(tmp_path.glob("chunk-*"), reverse=True)
    kept = {path: content for path, content in contents(tmp_path).items() if path in chunks[:good]}
    for path in chunks[good:]:
        path.write_bytes(b"")
    (tmp_path / "sweep.json").unlink()
    if remains is not None:
        (tmp_path / "sweep.json").write_bytes(remains)
    if good:
        with pytest.raises(ValueError, match="choose another folder"):
            sweep(SMALL, out=tmp_path)
    same(runs, sweep(SMALL, grid=GRID, out=tmp_path, chunk_size=10))
    same(runs, load_sweep(tmp_path))
    assert kept.items() <= contents(tmp_path).items()


def start_together(calls, out, monkeypatch):
    """Each call has found the folder empty before any writes to it."""
    barrier, write = threading.Barrier(len(calls), timeout=60), files.write

    def write_together(path, content, replace=True):
        if not replace:
            barrier.wait()
        write(path, content, replace=replace)

    monkeypatch.setattr(files, "write", write_together)
    with ThreadPoolExecutor(len(calls)) as pool:
        return [pool.submit(sweep, SMALL, out=out, progress=False, **call) for call in calls]


def test_one_of_two_different_sweeps_is_refused(tmp_path, monkeypatch):
    futures = start_together([{"p": 0.5}, {"p": 0.75}], tmp_path, monkeypatch)
    winner, loser = sorted(futures, key=lambda future: future.exception() is not None)
    assert "another sweep" in str(loser.exception())
    same(winner.result(), load_sweep(tmp_path))


def test_two_writers_of_one_sweep(tmp_path, monkeypatch):
    for future in start_together([{"chunk_size": 2}, {"chunk_size": 3}], tmp_path, monkeypatch):
        same(future.result(), sweep(SMALL))
    same(load_sweep(tmp_path), sweep(SMALL))


def test_without_hard_links_a_sweep_that_lost_its_folder_stops(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)
    sweep(SMALL, out=tmp_path / "rival", p=0.5)
    solve = instances.Chunk.solve

    def lose_and_solve(*arguments):
        shutil.copy(tmp_path / "rival" / "sweep.json", tmp_path / "runs")
        return solve(*arguments)

    monkeypatch.setattr(instances.Chunk, "solve", lose_and_solve)
    with pytest.raises(ValueError, match="another sweep"):
        sweep(SMALL, out=tmp_path / "runs")
    assert not list(tmp_path.glob("runs/chunk-*"))


@pytest.mark.skipif(os.name != "posix", reason="needs folders that can be opened")
def test_a_disk_that_fails_to_sync_a_folder_is_reported(tmp_path, monkeypatch):
    def fsync(descriptor):
        if os.path.isdir(descriptor):
            raise OSError(errno.EIO, "the disk has failed")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match="the disk has failed"):
        sweep(SMALL, out=tmp_path)
