"""What is written reads back as the same text, under distinct names."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from ncgfast import robust_fit, robust_fit_batch
from ncgfast.cli import main

X = np.arange(30.0)
Y = 2 * X + np.random.default_rng(0).normal(size=30)
BREAKS = ["\r", "\n", "\r\n", "\v", "\f", "\x1e", "\x85", "\u2028", "\u2029"]


def written(capsys, file, *options):
    """Split at every line break there is, as the least careful reader would."""
    assert main(["fit", str(file), "--response", "y", *options]) == 0
    return list(csv.reader(capsys.readouterr().out.splitlines(keepends=True), strict=True))


@pytest.mark.parametrize("mark", BREAKS)
def test_a_line_break_stays_in_its_cell(mark, tmp_path, capsys):
    remarks = [f'a "b",{mark}=1+1', f"see{mark}=2+2", f"{mark}=3"] * 10
    pd.DataFrame({"remark": remarks, "x": X, "y": Y}).to_parquet(tmp_path / "t")
    _, *rows = written(capsys, tmp_path / "t", "--rows")
    assert [row[0] for row in rows] == [*remarks[:2], "'=3"] * 10
    assert [float(row[2]) for row in rows] == Y.tolist()


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (["g", "scale", "scale_"], ["--by", "g"]),
        (["message", "a", "a_stderr"], ["--by", "message"]),
        (["g", "intercept", "b"], ["--by", "g"]),
        (["a", "a", "fitted"], ["--rows", "--predictors", "fitted"]),
        (["", "", "weight"], ["--rows", "--predictors", "weight"]),
    ],
)
def test_names_are_distinct(names, options, tmp_path, capsys):
    text = io.StringIO()
    rows = zip("pq" * 15, np.cos(X), X, Y, strict=True)
    csv.writer(text, lineterminator="\n").writerows([[*names, "y"], *rows])
    (tmp_path / "t").write_text(text.getvalue())
    header, first, *_ = written(capsys, tmp_path / "t", *options)
    assert len(set(header)) == len(header) == len(first)
    assert set(header) >= set(names)


def test_frames_and_summaries():
    names, columns = ["intercept", "scale", "two\rlines"], np.c_[X, np.cos(X), np.sin(X)]
    fits = robust_fit_batch(columns, [Y], names=names)
    table, fit = fits.to_frame(), robust_fit(columns, Y, names=names)
    assert table.columns.is_unique
    assert fit.to_frame().index.is_unique
    assert (table["scale"][0], table["fit_scale"][0]) == (fit.params[2], fit.scale)
    assert "\ntwo\\rlines " in fit.summary()
