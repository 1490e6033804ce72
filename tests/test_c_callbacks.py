import ctypes
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import LowLevelCallable

import ncgfast

EXAMPLES = Path(__file__).parent.parent / "examples"
VECTOR = ctypes.POINTER(ctypes.c_double)


def python(*arguments, cwd):
    run = subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout.splitlines()


def check(lines, count):
    assert len(lines) == count
    for line in lines:
        assert line.startswith("10000 solved")
        assert float(line.split()[-1]) < 1e-6


def test_numba_example(tmp_path):
    check(python(EXAMPLES / "numba_fits.py", cwd=tmp_path), 1)


def test_cython_example(tmp_path):
    shutil.copytree(EXAMPLES / "cython_objective", tmp_path, dirs_exist_ok=True)
    python("-m", "Cython.Build.Cythonize", "-i", "rosenbrock.pyx", cwd=tmp_path)
    check(python("solve.py", cwd=tmp_path), 2)


@ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, VECTOR, VECTOR, ctypes.c_void_p)
def parabola(n, x, grad, data):
    offset = x[0] - ctypes.cast(data, VECTOR)[0]
    if grad:
        grad[0] = 2 * offset
    return offset**2


@pytest.mark.parametrize("method", ["auto", "restarted"])
def test_user_data_and_rows_of_data(method):
    centre = ctypes.c_double(3)
    callback = LowLevelCallable(parabola, ctypes.cast(ctypes.pointer(centre), ctypes.c_void_p))
    assert ncgfast.minimize(callback, 0, method=method).x == pytest.approx(3, abs=1e-5)
    runs = ncgfast.minimize_batch(callback, 0, data=np.arange(8.0)[::2], method=method)
    assert runs.x[:, 0] == pytest.approx([0, 2, 4, 6], abs=1e-5)


def test_a_wrong_signature_is_refused():
    callback = LowLevelCallable(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs))
    with pytest.raises(TypeError, match="signature"):
        ncgfast.minimize(callback, 0)
