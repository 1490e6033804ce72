import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from sweep_checks import LOCAL, same, wait_for_chunks

import ncgfast
from ncgfast import Generated, load_sweep, sweep
from ncgfast.cli import main


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("blow", ["SIGINT", "SIGKILL"])
def test_resumes_after_a_signal(blow, tmp_path, capsys):
    out = tmp_path / "runs"
    command = f"sweep --instances 3000 --p 0.5 0.75 --chunk-size 10 --out {out}".split()
    with subprocess.Popen(
        [sys.executable, "-m", "ncgfast", *command],
        stderr=subprocess.PIPE,
        # A shell's background jobs ignore Ctrl-C, and so would their children.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        wait_for_chunks(out)
        process.send_signal(getattr(signal, blow))
        assert b"Traceback" not in process.communicate()[1]
    assert main(command) == 0
    assert "3000/3000" in capsys.readouterr().out
    same(load_sweep(out), sweep(Generated("tukey", 3000), grid={"p": [0.5, 0.75]}, gtol=1e-4))


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_killed_scheduler_is_one_line(tmp_path):
    serve = (
        "import distributed;"
        "cluster = distributed.LocalCluster("
        f"n_workers=1, processes=False, **{LOCAL});"
        "print(cluster.scheduler_address, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", serve], **pipes) as scheduler:
        command = [sys.executable, "-m", "ncgfast", "sweep", "--instances", "100000"]
        command += ["--chunk-size", "5", "--out", str(tmp_path)]
        command += ["--scheduler", scheduler.stdout.readline().strip()]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            wait_for_chunks(tmp_path)
            scheduler.kill()
            errors = process.communicate()[1]
    assert process.returncode == 1
    assert [line for line in errors.splitlines() if line and "solve" not in line] == [
        "ncgfast: the Dask scheduler was lost, or cancelled the work. "
        f"Finished chunks are in {tmp_path}: run the sweep again to resume"
    ]


def test_on_the_users_data(tmp_path, capsys):
    A, b = ncgfast.make_regression(count=25)
    np.savez(tmp_path / "good.npz", A=A, b=b)
    np.savez(tmp_path / "bad.npz", X=A)
    assert main(f"sweep --data {tmp_path}/good.npz --out {tmp_path}/runs".split()) == 0
    same(load_sweep(tmp_path / "runs"), sweep(Generated("tukey", 25), gtol=1e-4))
    assert main(f"sweep --data {tmp_path}/bad.npz".split()) == 1
    assert "named A and b" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--keep-x", "--keep-x needs --out"),
        ("--scale 2", "--scale is for --data"),
        ("--data two.npz --m 5", "--m is for generated instances"),
        ("--data two.npz --instances 3", "--instances is 3, but two.npz holds 2"),
        ("--data text.npz", "text.npz is not an .npz file"),
        ("--data damaged.npz", "damaged.npz is damaged"),
    ],
)
def test_requests_that_cannot_be_met(options, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savez("two.npz", A=np.ones((2, 5, 1)), b=np.full(5, 7.0))
    whole = (tmp_path / "two.npz").read_bytes()
    (tmp_path / "damaged.npz").write_bytes(whole.replace(np.float64(7).tobytes(), bytes(8)))
    (tmp_path / "text.npz").write_text("A,b\n1,2\n")
    assert main(["sweep", "--instances", "1", *options.split()]) == 1
    assert words in capsys.readouterr().err
