import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import ncgfast
from ncgfast.plots import convergence_plot, data_profile, performance_profile

RUNS = {
    "a": {"success": [True, True, False, False], "nit": [10, 40, 5, 7]},
    "b": pd.DataFrame({"success": [True, True, True, False], "nit": [30, 20, 90, np.nan]}),
}


@pytest.fixture
def ax():
    return Figure().subplots()


def heights(line, places):
    x, y = line.get_data()
    return y[np.searchsorted(x, places, side="right") - 1].tolist()


def test_data_profile_counts_only_solved_runs(ax):
    data_profile(RUNS, ax)
    assert heights(ax.lines[0], [9, 10, 39, 40, 99]) == [0, 0.25, 0.25, 0.5, 0.5]
    assert heights(ax.lines[1], [19, 20, 30, 90]) == [0, 0.25, 0.5, 0.75]


def test_performance_profile_compares_with_the_best_success(ax):
    performance_profile(RUNS, ax)
    assert heights(ax.lines[0], [1, 1.9, 2, 3.5]) == [0.25, 0.25, 0.5, 0.5]
    assert heights(ax.lines[1], [1, 2.9, 3]) == [0.5, 0.5, 0.75]


@pytest.mark.parametrize("profile", [data_profile, performance_profile])
@pytest.mark.parametrize("solved", [False, True])
def test_nothing_solved_or_solved_at_the_start(profile, solved, ax):
    profile({"a": {"success": [solved], "nit": [0]}}, ax)
    assert heights(ax.lines[0], [1.1]) == [solved]


def test_equal_curves_differ_without_colour(ax):
    data_profile({str(i): RUNS["a"] for i in range(8)}, ax)
    assert len({line.get_marker() for line in ax.lines}) == 8
    places = [x for line in ax.lines for x in line.get_xdata()[line.get_markevery()]]
    assert len(set(places)) == len(places) > 8


def test_convergence_marks_the_restarts(ax):
    result = ncgfast.minimize(
        ncgfast.Tukey(*ncgfast.make_regression()), [0] * 30, p=0, history=True
    )
    convergence_plot({"run": result}, ax)
    (line,), norms = ax.lines, result.history.gnorm
    assert line.get_ydata().tolist() == [min(norms[: k + 1]) for k in range(len(norms))]
    assert len(line.get_markevery()) == result.nrestart > 0
    assert all(result.history.restarted[k - 1] for k in line.get_markevery())


@pytest.mark.parametrize(
    ("plot", "runs", "cause"),
    [
        (data_profile, {}, "a mapping from at least one label"),
        (data_profile, {"a": {"nit": [1]}}, "'success'"),
        (data_profile, {"a": {"success": [1, 1], "nit": [1]}}, "one length"),
        (data_profile, {"a": {"success": [1], "nit": [np.nan]}}, "finite"),
        (performance_profile, RUNS | {"c": {"success": [1], "nit": [1]}}, "same problems"),
        (convergence_plot, RUNS, "history=True"),
    ],
)
def test_bad_runs_are_refused(plot, runs, cause, ax):
    with pytest.raises(ValueError, match=cause):
        plot(runs, ax)
