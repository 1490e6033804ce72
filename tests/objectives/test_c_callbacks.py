import ctypes
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy import LowLevelCallable

import ncgfast

EXAMPLES = Path(__file__).parents[2] / "examples"
HEADERS = Path(__file__).parents[1] / "stored/headers-1"
VECTOR = ctypes.POINTER(ctypes.c_double)
as_c = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, VECTOR, VECTOR, ctypes.c_void_p)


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


@pytest.mark.parametrize("as_released", [False, True])
def test_cython_example(as_released, tmp_path):
    shutil.copytree(EXAMPLES / "cython_objective", tmp_path, dirs_exist_ok=True)
    if as_released:  # Cython looks for headers beside the source first
        shutil.copytree(HEADERS, tmp_path, dirs_exist_ok=True)
    python("-m", "Cython.Build.Cythonize", "-i", "rosenbrock.pyx", cwd=tmp_path)
    check(python("solve.py", cwd=tmp_path), 2)


@as_c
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


@pytest.mark.parametrize("dtype", [">f8", [("centre", ">f8"), ("other", "<i8")]])
def test_data_in_another_byte_order(dtype):
    data = np.array([1.0, 2.0]).astype(dtype)
    assert ncgfast.minimize(parabola, 0, data=data).x == pytest.approx(1)
    assert ncgfast.minimize_batch(parabola, 0, data=data).x[:, 0] == pytest.approx([1, 2])


def test_masked_data_is_refused():
    row = np.ma.masked_equal([1.0, -999], -999)
    records = np.ma.array([(1.0, 2.0)], "f8,f8", mask=[(False, True)])
    for data in row, [row, row], ([1.0, 2.0], [1.0, np.ma.masked]), records:
        with pytest.raises(ValueError, match="data has masked"):
            ncgfast.minimize_batch(parabola, 0, data=data)
    assert ncgfast.minimize(parabola, 0, data=np.ma.array([1.0], mask=False)).success


SOLVES = [
    lambda f: ncgfast.minimize(f, 0),
    lambda f: ncgfast.minimize_batch(f, np.zeros((50, 1)), threads=3),
]


@pytest.mark.parametrize("solve", SOLVES)
@pytest.mark.parametrize("error", [KeyError, KeyboardInterrupt])
def test_a_ctypes_exception_reaches_the_caller(solve, error):
    @as_c
    def failing(n, x, grad, data):
        if x[0] > 0.5:
            raise error
        assert ncgfast.minimize(parabola, 0, data=[2.0]).success  # solves may nest
        grad[0] = 2 * (x[0] - 3)
        return (x[0] - 3) ** 2

    before = sys.unraisablehook
    with pytest.raises(error):
        solve(failing)
    assert sys.unraisablehook is before


@pytest.mark.parametrize("solve", SOLVES)
def test_a_numba_exception_reaches_the_caller(solve):
    @numba.cfunc("float64(intc, CPointer(float64), CPointer(float64), voidptr)")
    def failing(n, x, grad, data):
        grad[0] = 0
        return 1 / x[0]

    with pytest.raises(ZeroDivisionError):
        solve(failing)


def test_a_callback_that_returns_no_number():
    with pytest.raises(TypeError, match="real number"):
        ncgfast.minimize(as_c(lambda *_: None), 0)


def test_the_error_of_a_finaliser_is_not_the_callbacks(monkeypatch):
    class Litter:
        def __del__(self):
            raise OSError

    @as_c
    def untidy(*arguments):
        Litter()
        return parabola(*arguments)

    seen = []
    monkeypatch.setattr(sys, "unraisablehook", seen.append)
    assert ncgfast.minimize(untidy, 0, data=[1.0]).success
    assert seen[0].exc_type is OSError
