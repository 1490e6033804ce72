import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from ncgfast import robust_fit
from ncgfast.cli import main
from ncgfast.tables.diagnostic import draw_diagnostic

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


def test_plot_marks_the_outliers(expected):
    figure = draw_diagnostic(expected, "rent", np.arange(40))
    (marks,) = (line for line in figure.axes[1].lines if line.get_marker() == "x")
    assert marks.get_xdata().tolist() == SLIPPED_ROWS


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
