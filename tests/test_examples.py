import subprocess
import sys
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples"


def words(name, *arguments):
    return subprocess.check_output([sys.executable, EXAMPLES / name, *arguments], text=True).split()


def test_spiky_image(tmp_path):
    printed = words("spiky_image.py", tmp_path / "maps.png")
    squares, tukey = (float(word) for word in printed if word.startswith("0."))
    assert squares < 0.3 and tukey > 0.99 and (tmp_path / "maps.png").exists()


def test_xarray_cube():
    assert 0.93 < float(words("xarray_cube.py")[-1]) < 0.97


def test_jax_starts():
    solved, *_, minima = words("jax_starts.py")
    assert (int(solved), int(minima)) == (1000, 4)


def test_dask_trends():
    assert float(words("dask_trends.py")[-3]) < 0.1
