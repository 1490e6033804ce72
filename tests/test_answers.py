"""The logic of bench/answers, and the references by which it judges."""

import drawn_curves
import drawn_regressions
import likelihoods
import numpy as np
import pytest
import scipy.optimize
from answers import parts, store, versions
from answers.changes import compare
from answers.outcome import CRASH, Outcome
from answers.parts import Task
from answers.public import keep_public
from drawn import Verdict
from numpy.testing import assert_allclose

RIGHT, WRONG = Outcome("solved", "", "right"), Outcome("false success", "")
BAD_ERRORS, NO_ERRORS = RIGHT._replace(errors="wrong"), RIGHT._replace(errors=None)


class Scripted:
    """A version whose outcomes, by nudge, repeat this list."""

    def __init__(self, script):
        self.script = script

    def outcomes(self, tasks):
        return [[self.script[task.nudge % len(self.script)]] for task in tasks]


@pytest.mark.parametrize(
    "then, now, change",
    [
        ([RIGHT], [RIGHT], None),
        ([WRONG], [WRONG], None),
        ([NO_ERRORS], [BAD_ERRORS], None),
        ([WRONG], [RIGHT], "gained"),
        ([BAD_ERRORS], [RIGHT], "gained"),
        ([RIGHT], [WRONG], "lost"),
        ([RIGHT], [BAD_ERRORS], "lost"),
        ([RIGHT], [WRONG, RIGHT], "lost"),
        ([RIGHT], [Outcome(CRASH, "")] + [RIGHT] * 99, "lost"),
        ([RIGHT], [WRONG] + [RIGHT] * 99, "flips"),
        ([RIGHT] + [WRONG] * 99, [WRONG], "flips"),
        ([RIGHT, WRONG], [WRONG, RIGHT], "flips"),
    ],
)
def test_changes(then, now, change):
    (pair,) = compare([Task("drawn", "chain", 0)], Scripted(then), Scripted(now))
    found = [name for name in ("gained", "lost", "flips") if getattr(pair, name)]
    assert found == ([change] if change else [])


def test_names_lead_back_to_their_problems():
    chosen = parts.select(["gamma", "curves/batch-sigma"], 0.25)
    assert {part: {task.family for task in tasks} for part, tasks in chosen.items()} == {
        "likelihoods": {"gamma"},
        "curves": {"batch-sigma"},
    }
    for task in chosen["likelihoods"][-1], chosen["curves"][-1]:
        assert parts.find(task.name(task.size - 1)) == (task, task.size - 1)


@pytest.mark.parametrize("name", ["gamma", "drawn/gamma/1", "drawn/chain/x", "drawn/chain/1/0"])
def test_a_name_of_no_problem(name):
    with pytest.raises(LookupError):
        parts.find(name)


def test_a_crash_costs_one_task_and_only_other_outcomes_are_kept(tmp_path, monkeypatch):
    (tmp_path / "dying.py").write_text(
        "import json, os, sys\n"
        "print(json.dumps(['0', 'here', 'generic']), flush=True)\n"
        "for line in sys.stdin:\n"
        "    if json.loads(line)[2] == 1:\n"
        "        os._exit(3)\n"
        "    print(json.dumps([['solved', str(os.getpid())]]), flush=True)\n"
    )
    monkeypatch.setattr(versions, "WORKER", [str(tmp_path / "dying.py")])
    monkeypatch.setattr(store, "FILE", tmp_path / "kept.sqlite")
    tasks = [Task("drawn", "chain", seed) for seed in range(3)]
    with versions.Version(1, tmp_path, "a commit") as version:
        first = version.outcomes(tasks)
        assert [outcome.verdict for (outcome,) in first] == ["solved", CRASH, "solved"]
        assert version.outcomes(tasks) == first  # with the ids of processes that have ended
    assert store.execute("SELECT count(*) FROM kept") == (2,)


def test_private_tests_are_cut(tmp_path):
    files = {
        "pyproject.toml": 'ncgfast = "ncgfast.cli:main"',
        "ncgfast/__init__.py": '__all__ = ["minimize"]',
        "ncgfast/plots.py": "",
        "tests/helper.py": "from ncgfast.core import x\ndef inner(): x\ndef outer(): pass",
        "tests/test_a.py": """
from helper import inner, outer
from ncgfast import minimize, tables
from ncgfast.cli import main
from ncgfast.plots import plot
@fixture
def table(): tables.read()
def test_fixture(table): pass
def test_helper(): inner()
def test_patch(): patch("ncgfast.solve.limit")
def test_public(): main(plot(outer(minimize)))
""",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    assert keep_public(tmp_path) == 3
    lines = (tmp_path / "tests/test_a.py").read_text().splitlines()
    assert lines[1:3] == ["from helper import outer", "from ncgfast import minimize"]
    assert lines[5:] == [""] * 5 + ["def test_public(): main(plot(outer(minimize)))"]


@pytest.mark.parametrize("name", likelihoods.FAMILIES)
def test_a_likelihood_rises_by_a_half_over_one_standard_error(name):
    """With the other parameters at their best, as SciPy finds them."""
    problem, share = likelihoods.draw(name, 0), 0.02
    basis = problem.likelihood.whitening(problem.answer)
    first = basis[:, 0]
    along = first @ basis / (first @ first) * share * problem.stderr[0]
    across = basis - np.outer(first, along / along[0])  # moves that keep the first parameter

    def rise(moves, point):
        return problem.likelihood.value(point + moves @ across) - problem.least

    for point in problem.answer + along, problem.answer - along:
        profile = scipy.optimize.minimize(rise, 0 * first, (point,), options={"eps": 1e-4})
        assert_allclose(profile.fun, share**2 / 2, rtol=0.03)
    assert problem.judge(problem.answer, True) is Verdict.SOLVED
    assert problem.judge(problem.answer + 10 * along, True) is Verdict.FALSE_SUCCESS


@pytest.mark.parametrize("kind", ["squares", "sigma"])
def test_a_curves_reference_is_scipys_fit(kind):
    problem = drawn_curves.draw(kind, 0)
    (curve,) = problem.curves
    right = curve.reference()
    params, covariance = scipy.optimize.curve_fit(
        lambda x, *z: curve.fitted(z),
        problem.x,
        curve.y,
        curve.truth,
        curve.sigma,
        problem.options.get("absolute_sigma", False),
    )
    assert_allclose(right.stderr, np.sqrt(covariance.diagonal()) * curve.units, rtol=0.01)
    assert curve.judge(right, params * curve.units, right.stderr, True) is Verdict.SOLVED
    assert (
        curve.judge(right, right.params + right.stderr, right.stderr, True) is Verdict.FALSE_SUCCESS
    )


def test_a_regression_that_outliers_drag_is_false():
    (sample,) = drawn_regressions.draw("vertical", 0).samples
    right = sample.reference()
    dragged = np.linalg.lstsq(sample.X, sample.y, rcond=None)[0]
    assert sample.judge(right, right.params, right.scale, True) is Verdict.SOLVED
    assert sample.judge(right, dragged, right.scale, True) is Verdict.FALSE_SUCCESS
    assert sample.judge(right, right.params, 1.1 * right.scale, True) is Verdict.FALSE_SUCCESS
