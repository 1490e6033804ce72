"""A quick sample of the drawn problems, of which bench/reliability.py runs thousands."""

import pytest
from drawn import Verdict, draw

from ncgfast import minimize


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_no_false_success_and_hardly_a_failure():
    bad = {}
    for problem in map(draw, range(200)):
        if problem.n <= 1000:
            run = minimize(problem.fun, problem.x0, jac=problem.jac, bounds=problem.bounds)
            verdict = problem.judge(run.x, run.success)
            if verdict not in (Verdict.SOLVED, Verdict.ANOTHER_MINIMUM):
                bad[problem.seed] = verdict
    assert Verdict.FALSE_SUCCESS not in bad.values()
    assert len(bad) <= 2, bad
