import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from sweep_checks import same, wait_for_chunks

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


def test_on_the_users_data(tmp_path, capsys):
    A, b = ncgfast.make_regression(count=25)
    np.savez(tmp_path / "good.npz", A=A, b=b)
    np.savez(tmp_path / "bad.npz", X=A)
    assert main(f"sweep --data {tmp_path}/good.npz --out {tmp_path}/runs".split()) == 0
    same(load_sweep(tmp_path / "runs"), sweep(Generated("tukey", 25), gtol=1e-4))
    assert main(f"sweep --data {tmp_path}/bad.npz".split()) == 1
    assert "named A and b" in capsys.readouterr().err
