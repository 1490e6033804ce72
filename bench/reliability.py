"""Drawn problems with known minima: "auto" beside L-BFGS-B, both with default options.

    PYTHONPATH=tests python bench/reliability.py --count 1000 --list
    PYTHONPATH=tests python bench/reliability.py --seeds 17 204

tests/drawn.py makes the problems and judges the answers. A joint call of f and the gradient counts
as one. "Calls" is the geometric mean of ours over the peer's, where both reach the minimum.
"""

import argparse
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from statistics import geometric_mean

import numpy as np
import scipy.optimize
from drawn import Verdict, draw

import ncgfast

PEER = partial(scipy.optimize.minimize, method="L-BFGS-B")
AT_MINIMUM = Verdict.SOLVED, Verdict.FALSE_FAILURE
GOOD = Verdict.SOLVED, Verdict.ANOTHER_MINIMUM
COLUMNS = {
    "false successes": Verdict.FALSE_SUCCESS,
    "unsolved": Verdict.UNSOLVED,
    "just short": Verdict.SHORT,
    "failures at minimum": Verdict.FALSE_FAILURE,
    "other minima": Verdict.ANOTHER_MINIMUM,
}


@dataclass
class Run:
    verdict: Verdict
    calls: int
    excess: float  # in tolerances
    message: str


@dataclass
class Trial:
    seed: int
    n: int
    tags: tuple
    ours: Run
    peer: Run | None


def run(solver, problem):
    """One judged run. An error leaves the problem unsolved."""
    calls = 0

    def fun(x):
        nonlocal calls
        calls += 1
        return problem.fun(x)

    bounds = {"bounds": problem.bounds} if problem.bounds else {}
    try:
        result = solver(fun, problem.x0.copy(), jac=problem.jac, **bounds)
    except Exception as error:
        return Run(Verdict.UNSOLVED, calls, np.inf, f"raised {error!r}")
    verdict = problem.judge(result.x, result.success)
    return Run(verdict, calls, problem.excess(result.x), result.message)


def trial(seed, with_peer, only):
    """Both runs on a seed's problem, or None if it lacks one of the tags in `only`."""
    warnings.simplefilter("ignore")  # overflow at long trial steps
    problem = draw(seed)
    if not set(only) <= set(problem.tags):
        return None
    peer = run(PEER, problem) if with_peer else None
    return Trial(seed, problem.n, problem.tags, run(ncgfast.minimize, problem), peer)


def describe(trial):
    ours, peer = trial.ours, trial.peer
    print(f"seed {trial.seed}: {ours.verdict.value}, n {trial.n}, {ours.calls} calls, ", end="")
    print(f"excess {ours.excess:.3g}", end="")
    print(f" (L-BFGS-B: {peer.calls} calls, excess {peer.excess:.3g})" if peer else "")
    print(f"    {', '.join(trial.tags)}\n    {ours.message}")


def row(label, runs, peers):
    counts = Counter(run.verdict for run in runs)
    ratios = [
        ours.calls / peer.calls
        for ours, peer in zip(runs, peers, strict=True)
        if peer and ours.verdict in AT_MINIMUM and peer.verdict in AT_MINIMUM
    ]
    calls = f"{geometric_mean(ratios):.2f}" if ratios else ""
    typical = f"{geometric_mean(max(run.calls, 1) for run in runs):.0f}"
    cells = len(runs), *(counts[verdict] for verdict in COLUMNS.values()), typical, calls
    print(f"| {label:24} |", " | ".join(f"{cell:>5}" for cell in cells), "|")


def report(trials, by_tag):
    print("| | problems |", " | ".join(COLUMNS), "| mean calls | over L-BFGS-B's |")
    print("| --- " * (len(COLUMNS) + 4) + "|")
    tags = sorted({tag for trial in trials for tag in trial.tags}) if by_tag else []
    groups = {tag: [trial for trial in trials if tag in trial.tags] for tag in tags}
    for label, group in (groups | {"all": trials}).items():
        row(label, [trial.ours for trial in group], [trial.peer for trial in group])
    if peers := [trial.peer for trial in trials if trial.peer]:
        row("all, by L-BFGS-B", peers, peers)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=1000, help="of seeds")
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--seeds", type=int, nargs="+", help="run and describe only these")
    parser.add_argument("--tags", nargs="+", default=[], help="keep problems with all of these")
    parser.add_argument("--list", action="store_true", help="describe each bad run")
    parser.add_argument("--brief", action="store_true", help="leave out the rows by tag")
    parser.add_argument("--no-peer", action="store_true", help="do not run L-BFGS-B")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    arguments = parser.parse_args()
    seeds = arguments.seeds or range(arguments.first, arguments.first + arguments.count)
    task = partial(trial, with_peer=not arguments.no_peer, only=arguments.tags)
    trials = []
    with ProcessPoolExecutor(arguments.jobs) as pool:
        done = pool.map(task, seeds, chunksize=8) if arguments.jobs > 1 else map(task, seeds)
        for finished in filter(None, done):
            trials.append(finished)
            if arguments.seeds or (arguments.list and finished.ours.verdict not in GOOD):
                describe(finished)
    if not trials:
        parser.error("no problem has all of these tags")
    report(trials, by_tag=not (arguments.brief or arguments.seeds))


if __name__ == "__main__":
    main()
