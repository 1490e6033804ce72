import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from ncgfast import robust_fit
from ncgfast.cli import main

RENTS = Path(__file__).parents[2] / "examples" / "rents.csv"
SLIPPED_ROWS = [6, 13, 21, 30]
MODEL = ["--response", "rent", "--predictors", "area", "age", "district"]


@pytest.fixture
def fit_command(capsys):
    def run(file, *options):
        assert main(["fit", str(file), *map(str, options)]) == 0
        return capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def expected():
    frame = pd.get_dummies(pd.read_csv(RENTS), drop_first=True, dtype=float)
    return robust_fit(frame.drop(columns="rent"), frame["rent"])


def test_json_matches_a_fit_of_the_table_read_by_pandas(fit_command, expected):
    record = json.loads(fit_command(RENTS, *MODEL, "--json").out)
    assert record["names"][1:] == ["area", "age", "district[north]", "district[south]"]
    for field in ("params", "stderr", "scale"):
        np.testing.assert_allclose(record[field], getattr(expected, field), rtol=1e-6)
    assert record["outliers"] == SLIPPED_ROWS
    assert np.all(abs(np.array(record["params"]) - [300, 9, -2, -120, -60]) < 4 * expected.stderr)


def test_outliers_keep_their_place_after_a_title_and_a_dropped_row(fit_command, tmp_path):
    file = tmp_path / "rents.csv"
    file.write_text("Rents\n" + RENTS.read_text().replace("\n", "\n,50,1,north\n", 1))
    output = fit_command(file, *MODEL, "--json")
    assert json.loads(output.out)["outliers"] == [row + 1 for row in SLIPPED_ROWS]
    assert "dropped 1 of 41 rows" in output.err
    assert "on lines 10, 17, 25, 34" in fit_command(file, *MODEL).out


def test_rows(fit_command, expected):
    rows = pd.read_csv(io.StringIO(fit_command(RENTS, *MODEL, "--rows").out))
    np.testing.assert_allclose(rows["fitted"] + rows["residual"], rows["rent"])
    np.testing.assert_allclose(rows["weight"], expected.weights, atol=1e-6)


def test_advice_names_the_flag_and_leaves_the_users_text_alone(fit_command, tmp_path):
    file = tmp_path / "rents.csv"
    pd.read_csv(RENTS).assign(**{"small_sample=True": 1})[:20].to_csv(file, index=False)
    notes = json.loads(fit_command(file, "--response", "rent", "--json").out)["notes"]
    assert any("'small_sample=True'" in note for note in notes)
    assert notes[-1].endswith("use --small-sample")


def test_least_scale(fit_command, tmp_path):
    file, y = tmp_path / "counts.csv", [5] * 24 + [6] * 16
    pd.DataFrame({"t": range(40), "y": y, "site": "a"}).to_csv(file, index=False)
    expected = robust_fit(range(40), y, least_scale=0.5)
    options = "--response", "y", "--least-scale", "0.5", "--json"
    whole = json.loads(fit_command(file, *options).out)
    (group,) = json.loads(fit_command(file, *options, "--by", "site").out)["groups"]
    for record in whole, group:
        assert record["scale"] == pytest.approx(0.5)
        np.testing.assert_allclose(record["params"], expected.params)
    assert expected.params[1] == pytest.approx(np.polyfit(range(40), y, 1)[0], rel=0.1)


def test_exact_fit_warns_and_plots_any_name(fit_command, tmp_path):
    file, plot = tmp_path / "line.csv", tmp_path / "line.png"
    file.write_text("$\\y$,x\n" + "".join(f"{2 * x},{x}\n" for x in range(9)) + "1e300,4\n")
    output = fit_command(file, "--response", "$\\y$", "--json", "--plot", plot)
    assert json.loads(output.out)["scale"] == 0
    assert "warning" in output.err
    assert imread(plot).std() > 0


def test_repeated_column_is_named(tmp_path, capsys):
    file = tmp_path / "twice.csv"
    pd.read_csv(RENTS).eval("again = area").to_csv(file, index=False)
    main(["fit", str(file), "--response", "rent"])
    assert "again" in capsys.readouterr().err


def test_standard_input_without_extras():
    script = (
        "import sys; sys.modules.update(pandas=None, matplotlib=None, sklearn=None);"
        "from ncgfast.cli import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", script, "fit", "-", *MODEL, "--json"]
    output = subprocess.check_output(command, input=RENTS.read_text().encode("utf-16"))
    assert json.loads(output)["outliers"] == SLIPPED_ROWS


@pytest.fixture
def in_cp1252(tmp_path):
    """Run the command on Russian names, with a standard output in Windows' Western code page."""
    file = tmp_path / "rents.csv"
    text = RENTS.read_text().replace("area", "площадь").replace("north", "север")
    file.write_text(text, encoding="utf-8")

    def run(*options, errors="strict"):
        with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "cp1252", errors)) as output:
            assert main(["fit", str(file), "--response", "rent", *options]) == 0
        return output.buffer.getvalue()

    return run


def test_text_that_the_output_cannot_encode_is_escaped(in_cp1252, tmp_path):
    summary = in_cp1252("--categorical", "district").decode("unicode_escape")
    assert "площадь" in summary
    assert "district[север]" in summary
    assert "площадь" in json.loads(in_cp1252("--json"))["names"]
    # Standard error is as the interpreter sets it up, so this takes a process.
    command = [sys.executable, "-m", "ncgfast", "fit", tmp_path / "rents.csv"]
    command += ["--response", "rent", "--predictors", "этаж"]
    environment = {**os.environ, "PYTHONIOENCODING": "cp1252:strict"}
    refusal = subprocess.run(command, capture_output=True, env=environment)
    assert "no column is named 'этаж'" in refusal.stderr.decode("unicode_escape")


@pytest.mark.parametrize("errors", ["strict", "replace"])
def test_rows_that_the_output_cannot_encode_come_in_utf8(in_cp1252, tmp_path, capsys, errors):
    output = in_cp1252("--rows", errors=errors)
    original = pd.read_csv(tmp_path / "rents.csv")
    pd.testing.assert_frame_equal(pd.read_csv(io.BytesIO(output))[[*original]], original)
    assert "written in UTF-8" in capsys.readouterr().err


def test_a_very_wide_table_needs_its_predictors_named(fit_command, tmp_path, capsys):
    file = tmp_path / "wide.csv"
    header = "y,x," + ",".join(f"c{j}" for j in range(99_998))
    rows = [f"{2 * x + np.sin(x) / 10},{x}" + ",1" * 99_998 for x in range(8)]
    file.write_text("\n".join(["A title", header, *rows]))
    for response, message in ("y", "has 100000 columns"), ("z", "no column is named 'z'"):
        assert main(["fit", str(file), "--response", response]) == 1
        error = capsys.readouterr().err
        assert message in error
        assert len(error) < 400
    output = fit_command(file, "--response", "y", "--predictors", "x", "--json")
    assert json.loads(output.out)["params"] == pytest.approx([0, 2], abs=0.1)


def test_weights_exclusions_and_the_small_sample(fit_command):
    flags = "--response rent --weights area --exclude age --categorical district --small-sample"
    record = json.loads(fit_command(RENTS, *flags.split(), "--json").out)
    fit = robust_fit("rent ~ district", pd.read_csv(RENTS), weights="area", small_sample=True)
    np.testing.assert_allclose(record["conf_int"], fit.conf_int())
    np.testing.assert_allclose(record["pvalues"], fit.pvalues)
    assert record["rows_dropped"] == 0
    assert "became dummies" in record["notes"][0]


def test_the_summary_speaks_of_lines_and_flags(fit_command):
    summary = fit_command(RENTS, *MODEL).out
    assert summary.endswith("outliers: 4 (on lines 8, 15, 23, 32)\n")
    assert "--small-sample" in summary


def test_a_constant_column_is_dropped_unless_it_was_named(fit_command, tmp_path, capsys):
    file = tmp_path / "constant.csv"
    pd.read_csv(RENTS).assign(year=2015).to_csv(file, index=False)
    assert "left out 'year'" in fit_command(file, "--response", "rent").err
    assert main(["fit", str(file), "--response", "rent", "--predictors", "year", "area"]) == 1
    assert capsys.readouterr().err.endswith("drop it\n")


def test_a_fit_for_each_group(fit_command, tmp_path):
    file, flats = tmp_path / "groups.csv", pd.read_csv(RENTS)
    flats.loc[40], flats.loc[41] = [500, 50, 9, "=island"], [None, 50, 9, "west"]
    flats.to_csv(file, index=False)
    flags = "--response", "rent", "--by", "district"
    output = fit_command(file, *flags)
    table = pd.read_csv(io.StringIO(output.out), index_col="district")
    groups = json.loads(fit_command(file, *flags, "--json").out)["groups"]
    rows = pd.read_csv(io.StringIO(fit_command(file, *flags, "--rows").out))
    for record in groups[1:4]:
        own = flats[flats["district"] == record["group"]]
        fit = robust_fit(own[["area", "age"]].astype(float), own["rent"].astype(float))
        np.testing.assert_allclose(table.loc[record["group"], fit.names].astype(float), fit.params)
        np.testing.assert_allclose(rows["fitted"][own.index], fit.fitted)
        assert record["outlier_lines"] == (own.index[fit.outliers] + 2).tolist()
    assert table["message"][["'=island", "west"]].str.contains("more rows").all()
    assert "2 of 5 groups could not be fitted" in output.err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--by district --plot p.png", "--plot draws one fit, so it cannot go with --by"),
        ("--by area", "no group could be fitted, such as"),
        ("--predictors area rent", "'rent' cannot be the response, and a predictor too"),
        ("--by age --predictors age", "'age' cannot form the groups, and be in their fits too"),
    ],
)
def test_requests_that_cannot_be_met(options, words, capsys):
    assert main(["fit", str(RENTS), "--response", "rent", *options.split()]) == 1
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flag", "value", "kind"),
    [
        ("--delimiter", ";;", "delimiter"),
        ("--delimiter", '"', "delimiter"),
        ("--skip", "-1", "number of lines"),
    ],
)
def test_bad_values_of_flags(flag, value, kind, capsys):
    with pytest.raises(SystemExit):
        main(["fit", str(RENTS), *MODEL, flag, value])
    assert f"{value!r} is not a {kind}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "remedy"), [([], ": use --small-sample"), (["--small-sample"], "")]
)
def test_what_is_said_of_each_group(flags, remedy, fit_command, tmp_path):
    file, x = tmp_path / "groups.csv", np.arange(8)
    groups = {10: ("a", np.sin(x)), 9: (["a", "b"] * 4, 0), 100: (["a", "b"] * 4, np.sin(x))}
    pd.concat(
        pd.DataFrame({"g": g, "x": x, "kind": kind, "y": 2 * x + noise})
        for g, (kind, noise) in groups.items()
    ).to_csv(file, index=False)
    options = "--response y --predictors x kind --by g --json"
    record = json.loads(fit_command(file, *options.split(), *flags).out)
    assert [(group["group"], group["message"]) for group in record["groups"]] == [
        ("9", "fitted exactly, so the scale is 0"),
        ("10", "fitted without kind[b]: constant, or a combination of other columns"),
        ("100", "fitted"),
    ]
    assert record["notes"][-1].endswith(f"too short in {2 if flags else 3} groups{remedy}")


def test_ctrl_c_is_reported(monkeypatch, capsys):
    monkeypatch.setattr("builtins.open", Mock(side_effect=KeyboardInterrupt))
    assert main(["fit", str(RENTS), *MODEL]) == 130
    assert capsys.readouterr().err == "ncgfast: interrupted\n"


def test_rows_without_weight_count_as_dropped(fit_command, tmp_path):
    assert json.loads(fit_command(RENTS, *MODEL, "--json").out)["rows_dropped"] == 0
    file = tmp_path / "weighted.csv"
    pd.read_csv(RENTS).assign(w=np.arange(40) // 3).to_csv(file, index=False)
    assert (
        json.loads(fit_command(file, *MODEL, "--weights", "w", "--json").out)["rows_dropped"] == 3
    )
