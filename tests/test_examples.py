import subprocess
import sys
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples"


def words(name):
    return subprocess.check_output([sys.executable, EXAMPLES / name], text=True).split()


def test_pixel_fits():
    solved, *_, error = words("pixel_fits.py")
    assert int(solved) == 64 * 64
    assert float(error) < 0.03


def test_jax_starts():
    solved, *_, minima = words("jax_starts.py")
    assert (int(solved), int(minima)) == (1000, 4)


def test_dask_trends():
    assert float(words("dask_trends.py")[-3]) < 0.1
