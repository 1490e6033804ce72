import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds
from sweep_checks import CENTRES, GIVEN, bowl, same

import ncgfast
from ncgfast import load_sweep, sweep
from ncgfast.cli import main


def test_a_stored_sweep_keeps_x_resumes_and_refuses_others(tmp_path):
    given = GIVEN | {"bounds": Bounds(0, np.full((30, 2), 1.5)), "out": tmp_path}
    runs = sweep(bowl(0), [0, 0], {"memory": [0, 5]}, **given)
    assert_allclose(runs["x_1"], np.minimum(CENTRES[:, 1], 1.5).repeat(2), atol=1e-6)
    same(runs, load_sweep(tmp_path))
    max(tmp_path.glob("chunk-*")).unlink()
    same(runs, sweep(bowl(0), [0, 0], {"memory": [0, 5]}, **given))
    later = CENTRES + (np.arange(30) == 29)[:, None]
    # The first agrees with the stored function at the start itself.
    for fun, changes in (bowl(1), {}), (bowl(0), {"data": later}), (bowl(0), {"keep_x": False}):
        with pytest.raises(ValueError, match="another sweep"):
            sweep(fun, [0, 0], {"memory": [0, 5]}, **given | changes)


@pytest.mark.parametrize(
    ("blank", "inside"),
    [(np.nan, slice(10, -10)), (0, slice(10, -10)), (np.nan, slice(2001, 2004))],
)
def test_a_blank_border_does_not_hide_another_function(blank, inside, tmp_path):
    centres = np.full((3000, 2), blank, float)
    centres[inside] = 1.5
    given = {"vectorized": True, "data": centres, "out": tmp_path, "progress": False}
    runs = sweep(lambda x, c: np.sum(c * (x - c) ** 2, axis=1), [0, 0], **given)
    same(runs, sweep(lambda x, c: np.sum(c * (x - c) ** 2, axis=1), [0, 0], **given))
    with pytest.raises(ValueError, match="another function"):
        sweep(lambda x, c: np.sum(c * (x - 2 * c) ** 2, axis=1), [0, 0], **given)


def test_the_summary_passes_over_rows_of_nan(capsys):
    centres = np.array([[1, 1], [np.nan, 1], [3, 3]])
    sweep(bowl(2), [0, 0], **GIVEN | {"data": centres})
    assert "10 (of 2)" in capsys.readouterr().out


def test_the_command_scales_keeps_x_and_explains(tmp_path, capsys):
    A, b = ncgfast.make_regression(20, 2, count=4)
    np.savez(tmp_path / "data.npz", A=A, b=b + 1e3, weight=b)
    command = f"sweep --data {tmp_path}/data.npz".split()
    assert main(command) == 0
    printed = capsys.readouterr()
    assert "ignored weight" in printed.err
    assert "4 ended where f is flat" in printed.out
    assert main([*command, "--scale", "900", "--keep-x", "--out", f"{tmp_path}/runs"]) == 0
    batch = ncgfast.minimize_batch(ncgfast.Tukey(A, b + 1e3, scale=900), [0, 0], gtol=1e-4)
    assert_array_equal(load_sweep(tmp_path / "runs")["x_1"], batch.x[:, 1])
