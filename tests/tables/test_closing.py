"""Closing rows are known by their numbers, and ordinary last rows are not lost to that."""

import statistics

import numpy as np
import pandas as pd
import pytest
from table_checks import read

STATISTICS = {
    "sum": sum,
    "mean": statistics.mean,
    "median": statistics.median,
    "least": min,
    "greatest": max,
    "deviation": statistics.pstdev,
    "sample deviation": statistics.stdev,
}


def written(rows, digits=2):
    return "".join("," + ",".join(f"{cell:.{digits}f}" for cell in row) + "\n" for row in rows)


def closed_by(*kinds):
    table = np.random.default_rng(3).uniform(10, 90, (24, 2)).round(2)
    closing = [[STATISTICS[kind](column) for column in table.T.tolist()] for kind in kinds]
    return "name,y,x\n" + written(table) + written(closing)


@pytest.mark.parametrize("kinds", [*zip(STATISTICS), tuple(STATISTICS), ("greatest", "sum")])
@pytest.mark.parametrize("style", [{}, {",": ";", ".": ","}])
def test_statistics_without_a_label_are_skipped(kinds, style):
    model, notes = read(closed_by(*kinds).translate(str.maketrans(style)))
    assert model.lines.tolist() == list(range(2, 26))
    assert "skipped line" in notes
    assert "kept" not in notes


def test_a_labelled_mean_among_other_statistics():
    *data, mean, least = closed_by("mean", "least").splitlines()
    model, notes = read("\n".join([*data, f"Mean{mean}", f"lowest{least}"]))
    assert len(model.lines) == 24
    assert "kept" not in notes


def test_an_unknown_row_below_the_statistics_is_named():
    model, notes = read(closed_by("sum") + "skew,0.31,0.12\n")
    assert model.lines[-2:].tolist() == [25, 27]
    assert "kept line 27" in notes
    assert "--last-line 25" in notes


def test_codes_for_missing_values_are_no_part_of_a_statistic():
    text = closed_by("mean").replace("x\n", "x\n,-999,-999\n")
    assert len(read(text, na=["-999"])[0].lines) == 25


def test_a_sum_in_only_one_column_is_a_datum():
    text = closed_by("sum")
    assert len(read(text[: text.rindex(",")] + ",41.07\n")[0].lines) == 25


@pytest.mark.parametrize("rows", ["0,0|10,1|20,2|30,3", "1.52,3.1|2.77,5.9|4.31,8.2|4.31,8.2"])
def test_where_the_numbers_cannot_decide_the_row_stays(rows):
    model, notes = read("y,x\n" + rows.replace("|", "\n"))
    assert len(model.lines) == 4
    assert "kept line 5" in notes
    assert "--last-line 4" in notes


def test_parquet_keeps_the_row_with_a_note():
    frame = pd.DataFrame(np.random.default_rng(0).random((20, 2)), columns=["y", "x"])
    frame.loc[20] = frame.sum()
    model, notes = read(frame.to_parquet())
    assert len(model.lines) == 21
    assert "kept line 22" in notes


def ordinary_table(random, kind):
    size, width = random.choice([4, 5, 6, 8, 12, 20, 50, 200]), random.integers(1, 5)
    X = {
        "measured": random.uniform(0, 100, (size, width)).round(random.integers(3)),
        "small integers": random.integers(0, random.integers(2, 8), (size, width)),
        "skewed": random.lognormal(3, 2, (size, width)).round(),
        "sorted": np.sort(random.uniform(0, 30, (size, width)), axis=0).round(random.integers(3)),
        "tied": np.sort(random.random((size // 2, width)).round(2), axis=0).repeat(2, axis=0),
        "centre last": np.r_[random.choice([10, 20], (size, width)), np.full((1, width), 15)],
    }[kind]
    y = X.sum(axis=1) + random.choice([0, 0.1, 1]) * random.normal(size=len(X))
    return np.c_[y.round(0 if kind == "small integers" else random.integers(3)), X]


KINDS = ["measured", "small integers", "skewed", "sorted", "tied", "centre last"]


@pytest.mark.parametrize("kind", KINDS)
def test_ordinary_last_rows_are_kept(kind):
    random = np.random.default_rng(0)
    for _ in range(60):
        table = ordinary_table(random, kind)
        header = ",".join([",y", *"abcd"[: table.shape[1] - 1]])
        assert len(read(f"{header}\n{written(table)}")[0].lines) == len(table)
