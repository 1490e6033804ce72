import csv
import sys

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.optimize import rosen, rosen_der

import ncgfast
from ncgfast.cli import main
from ncgfast.studies import cutest
from ncgfast.studies.cutest_problems import Problem, UnavailableError


def reproduce(study, folder, *arguments):
    return main(["reproduce", study, "--out", str(folder), *arguments])


def read(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture
def no_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)


@pytest.fixture
def loaded(monkeypatch):
    """Stand in for the CUTEst packages with SciPy's Rosenbrock function. Lists what was loaded."""
    names = []

    def load(name):
        names.append(name)
        if name == "STRATEC":
            raise UnavailableError(name)
        return Problem("scipy", np.array([-1.2, 1.0]), rosen, rosen_der)

    monkeypatch.setattr(cutest, "load_problem", load)
    monkeypatch.setattr(cutest, "installed_sources", lambda: ["scipy"])
    monkeypatch.setitem(cutest.STOPPING, "maxiter", 200)
    return names


def test_regression_writes_tables_and_figures(tmp_path, capsys):
    assert reproduce("regression", tmp_path, "--instances", "3", "--beta", "prp+") == 0
    rows = read(tmp_path / "tables.csv")
    assert len(rows) == 16
    assert {"beta", "loss", "method", "p", "solved", "restart_percent"} <= rows[0].keys()
    assert (rows[1]["p"], rows[1]["solved"], rows[1]["paper_restart_percent"]) == ("0", "3", "83.5")
    assert "solves a second" in capsys.readouterr().out
    for name in ("losses", "data-profile-prp+", "convergence-prp+"):
        assert imread(tmp_path / f"{name}.png").std() > 0


def test_tables_do_not_need_matplotlib(tmp_path, capsys, no_matplotlib):
    assert reproduce("regression", tmp_path, "--instances", "1") == 0
    assert len(read(tmp_path / "tables.csv")) == 52
    assert capsys.readouterr().err.count("pip install") == 1


@pytest.mark.parametrize(
    ("study", "option", "value", "cause"),
    [
        ("regression", "--instances", "0", "instances"),
        ("regression", "--seed", "-1", "seed"),
        ("regression", "--beta", "dy", "'dy'"),
        ("cutest", "--problems", "NOSUCH", "NOSUCH"),
        ("cutest", "--problems", "STRATEC", "no installed source has STRATEC"),
        ("cutest", "--time-limit", "nan", "time limit"),
    ],
)
def test_bad_arguments_are_named(study, option, value, cause, tmp_path, capsys, loaded):
    assert reproduce(study, tmp_path, option, value) == 1
    assert cause in capsys.readouterr().err


def test_cutest_records_runs_and_omissions(tmp_path, capsys, loaded):
    assert reproduce("cutest", tmp_path, "--problems", "ROSENBR", "STRATEC") == 0
    assert [row["source"] for row in read(tmp_path / "problems.csv")] == ["scipy", "missing"]
    assert "has them: STRATEC" in capsys.readouterr().out
    runs = read(tmp_path / "runs.csv")
    gtol = 1e-5 * np.linalg.norm(rosen_der([-1.2, 1.0]))
    lone = ncgfast.minimize(rosen, [-1.2, 1], jac=rosen_der, method="standard", gtol=gtol)
    assert (len(runs), int(runs[0]["nfev"])) == (18, lone.nfev)
    assert len(list(tmp_path.glob("performance-profile-*.png"))) == 3


def test_cutest_resumes_and_repairs(tmp_path, capsys, loaded, no_matplotlib):
    arguments = ("--problems", "ROSENBR", "CUBE")
    reproduce("cutest", tmp_path, *arguments)
    before = read(tmp_path / "runs.csv")
    damaged = tmp_path / "runs" / "CUBE.json"
    damaged.write_text(damaged.read_text()[:100])
    assert reproduce("cutest", tmp_path, *arguments) == 0
    assert loaded == ["ROSENBR", "CUBE", "CUBE"]
    assert read(tmp_path / "runs.csv") == before
    assert reproduce("cutest", tmp_path, *arguments, "--time-limit", "99") == 1
    assert "another folder" in capsys.readouterr().err


def test_cutest_lists_time_outs(tmp_path, capsys, loaded, no_matplotlib, monkeypatch):
    ticks = iter(range(0, 10**6, 100))
    monkeypatch.setattr(cutest.time, "process_time", lambda: next(ticks))
    assert reproduce("cutest", tmp_path, "--problems", "CUBE") == 0
    assert {(r["solved"], r["timed_out"]) for r in read(tmp_path / "tables.csv")} == {("0", "1")}
    assert "unsolved: CUBE" in capsys.readouterr().out
