import dataclasses
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from ncgfast.studies import cutest_problems
from ncgfast.studies.cutest_problems import Problem, agree, load_problem, without_fixed

ROSENBROCK = Problem("scipy", np.array([-1.2, 1.0, 0.5]), rosen, rosen_der)


def test_fixed_variables_are_held_and_other_bounds_counted():
    lower, upper = np.array([-np.inf, 2.0, 0.0]), np.array([np.inf, 2.0, np.inf])
    problem = without_fixed(ROSENBROCK, lower, upper)
    assert (problem.fixed, problem.bounded, problem.x0.tolist()) == (1, 1, [-1.2, 0.5])
    assert problem.fun(np.array([3.0, -4.0])) == rosen([3, 2, -4])
    assert problem.jac(np.array([3.0, -4.0])).tolist() == rosen_der([3.0, 2, -4])[[0, 2]].tolist()


def test_sources_agree_only_on_the_same_problem():
    x0 = ROSENBROCK.x0
    assert agree(ROSENBROCK, ROSENBROCK)
    for change in (
        {"x0": x0[:2]},
        {"x0": x0 + 1},
        {"jac": lambda x: 2 * rosen_der(x)},
        {"fun": lambda x: rosen(x) + 100 * (x - x0) @ (x - x0)},  # differs only away from the start
    ):
        assert not agree(ROSENBROCK, dataclasses.replace(ROSENBROCK, **change))


def test_no_source_says_how_to_install_one(monkeypatch):
    monkeypatch.setattr(cutest_problems, "find_spec", lambda name: None)
    monkeypatch.setitem(sys.modules, "sif2jax", None)
    with pytest.raises(ImportError, match=r"pip install.*sif2jax,s2mpj"):
        load_problem("ROSENBR")


@pytest.mark.parametrize(("source", "package"), [("sif2jax",) * 2, ("s2mpj", "optiprofiler")])
def test_each_source_alone(source, package, monkeypatch):
    if not find_spec(package):
        pytest.skip(f"needs the {source} extra")
    monkeypatch.setattr(cutest_problems, "installed_sources", lambda: [source])
    problem, x = load_problem("ROSENBR"), np.array([0.3, 1 / 7])
    assert problem.source == source
    assert problem.fun(x) == pytest.approx(rosen(x), rel=1e-13)
    assert problem.jac(x) == pytest.approx(rosen_der(x), rel=1e-13)
    assert len(load_problem("DIXMAANA").x0) == 15
    with pytest.raises(cutest_problems.UnavailableError, match="STRATEC"):
        load_problem("STRATEC")


def test_a_problem_that_cannot_be_had():
    with pytest.raises(cutest_problems.UnavailableError, match="ROSENBR is not in"):
        load_problem("ROSENBR", ["nowhere"])
