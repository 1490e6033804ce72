"""Count evaluations on CUTEst problems, for "auto" and its peers.

One referee stops every solver, at the first gradient with |g| <= 1e-5 max(1, |g_0|); with bounds, g
is the projected gradient. A joint call of f and the gradient costs 1. Alternate problems form the
tuning and held-out halves.

    python bench/cutest.py --out results/cutest.jsonl
    python bench/cutest.py --out results/cutest.jsonl --half tuning --memory 5 10 40
    python bench/cutest.py --out results/bounded.jsonl --bounded
    python bench/cutest.py --out results/outside.jsonl --outside --again auto --max-n 100

The problems are the paper's, unless a flag names one of three sets from sif2jax, with up to 10,000
variables. Runs that the output file already holds are not repeated. Compiled problems and boxes are
kept in a folder "cache" beside it.
"""

import argparse
import json
import warnings
import zlib
from functools import lru_cache, partial
from importlib import import_module
from pathlib import Path
from statistics import geometric_mean

import jax
import numpy as np
import scipy.optimize

import ncgfast
from ncgfast.studies import TIME_LIMIT
from ncgfast.studies.cutest import STOPPING, TimeLimitError, limited
from ncgfast.studies.cutest_problems import (
    UnavailableError,
    compile_sif2jax,
    load_problem,
    paper_problems,
    sif2jax_modules,
)

MAXITER = STOPPING["maxiter"]
HALVES = {"tuning": slice(0, None, 2), "held-out": slice(1, None, 2)}
SETS = {
    "bounded": "the problems with bounds",
    "outside": "the unconstrained problems that are not in the paper",
    "boxed": "those of --outside, in boxes that cut off the free minimum",
}
MOST_VARIABLES = 10_000
BASELINE = "L-BFGS-B"
FREE_CALLS = 500  # enough to see where the free minimum lies, to place a box
CUT_SHARE = 0.3  # of the variables, which a box keeps from their free minimum


class Solved(Exception):
    """The referee has seen a small enough gradient."""


def auto(both, x0, **options):
    ncgfast.minimize(both, x0, jac=True, method="auto", gtol=0, maxiter=MAXITER, **options)


def scipy_solver(both, x0, method, bounds=None, **options):
    options = {"gtol": 0, "maxiter": MAXITER, **options}
    return scipy.optimize.minimize(
        both, x0, jac=True, method=method, bounds=bounds, options=options
    )


def cg_descent(both, x0, memory):
    """It asks for f and the gradient apart, so the two at one point share a call."""
    at = lru_cache(1)(lambda point: both(np.frombuffer(point)))

    def fill(gradient, x):
        gradient[:] = at(x.tobytes())[1]

    options = {"memory": memory, "maxit": MAXITER}
    minimize = import_module("pycgdescent").minimize
    minimize(lambda x: at(x.tobytes())[0], x0, jac=fill, tol=0.0, options=options)


SOLVERS = {
    "auto": auto,
    BASELINE: partial(scipy_solver, method="L-BFGS-B", ftol=0, maxfun=10**9),
    "SciPy CG": partial(scipy_solver, method="CG"),
    "CG_DESCENT, memory 11": partial(cg_descent, memory=11),
    "CG_DESCENT, no memory": partial(cg_descent, memory=0),
}


def names_in(collection):
    if collection == "paper":
        return list(paper_problems())
    if collection == "bounded":
        return sorted(name for name, module in sif2jax_modules().items() if "_bounded_" in module)
    in_paper = {row[key] for row in paper_problems().values() for key in ("name", "alias")}
    classes = {name for name, module in sif2jax_modules().items() if "_unconstrained_" in module}
    return sorted(name for name in classes - in_paper if name.isupper())  # not the base classes


def box(name, problem, cache):
    """Bounds around the start. Some stand between it and the free minimum; the rest are loose."""
    path, x0 = cache / f"{name}.npy", problem.x0
    if not path.exists():
        free = SOLVERS[BASELINE](lambda x: (problem.fun(x), problem.jac(x)), x0, maxfun=FREE_CALLS)
        np.save(path, free.x)
    move, random = np.load(path) - x0, np.random.default_rng(zlib.crc32(name.encode()))
    margin = 1 + abs(x0) + abs(move)
    lower, upper = x0 + np.minimum(move, 0) - margin, x0 + np.maximum(move, 0) + margin
    moved = np.flatnonzero(move)
    cut = random.permutation(moved)[: max(round(CUT_SHARE * len(moved)), 1)]
    wall = x0[cut] + random.uniform(0.5, 0.9, len(cut)) * move[cut]
    lower[cut] = np.where(move[cut] < 0, wall, lower[cut])
    upper[cut] = np.where(move[cut] > 0, wall, upper[cut])
    return scipy.optimize.Bounds(lower, upper)


def load(name, collection, sif2jax_only, cache):
    """The problem, and its bounds or None."""
    if collection == "paper":
        return load_problem(name, ["sif2jax"] if sif2jax_only else None), None
    try:
        problem, bounds = compile_sif2jax(name) or (None, None)
    except NotImplementedError as error:
        raise UnavailableError(f"{name} is only a stub") from error
    if problem is None or len(problem.x0) > MOST_VARIABLES:
        raise UnavailableError(f"{name} is too large, or does not load")
    if collection != "bounded":
        return problem, box(name, problem, cache) if collection == "boxed" else None
    if not bounds or len(bounds[0]) != len(problem.x0):
        raise UnavailableError(f"{name} has no bounds that fit its start")
    return problem, scipy.optimize.Bounds(*bounds)


def referee(solver, problem, bounds, seconds):
    def size(x, gradient):
        return np.linalg.norm(
            np.clip(gradient, x - bounds.ub, x - bounds.lb) if bounds else gradient
        )

    x0 = np.clip(problem.x0, bounds.lb, bounds.ub) if bounds else problem.x0.copy()
    tolerance = max(STOPPING["gtol"], STOPPING["rtol"] * size(x0, problem.jac(x0)))
    timed_fun, cost = limited(problem.fun, seconds), 0

    def both(x):
        nonlocal cost
        cost += 1
        value, gradient = timed_fun(x), np.array(problem.jac(x))
        if size(x, gradient) <= tolerance:
            raise Solved
        return value, gradient

    try:
        solver(both, x0, **({"bounds": bounds} if bounds else {}))
    except Solved:
        return {"outcome": "solved", "cost": cost}
    except TimeLimitError:
        return {"outcome": "timed out", "cost": cost}
    return {"outcome": "failed", "cost": cost}


class Results:
    """The runs of one set at one time limit, in a file where a later line replaces an earlier."""

    def __init__(self, path, collection, seconds):
        path.touch()
        self.path, self.settings = path, {"set": collection, "limit": seconds}
        lines = map(json.loads, path.read_text().splitlines())
        own = [run for run in lines if self.settings.items() <= run.items()]
        self.runs = {(run["name"], run["solver"]): run for run in own}
        self.sizes = {run["name"]: run["n"] for run in own}

    def add(self, **run):
        self.runs[run["name"], run["solver"]] = run
        with self.path.open("a") as file:
            print(json.dumps(self.settings | run), file=file)


def complete(results, name, solvers, arguments):
    """Make a problem's missing runs. Return whether it is available, and small enough."""
    known = results.sizes.get(name) or int(paper_problems().get(name, {"n": 0})["n"])
    missing = [s for s in solvers if s in arguments.again or (name, s) not in results.runs]
    if known > arguments.max_n:
        return False
    if not missing:
        return True
    try:
        problem, bounds = load(name, arguments.set, arguments.sif2jax_only, arguments.cache)
    except UnavailableError as error:
        print(f"left out: {error}")
        return False
    if len(problem.x0) > arguments.max_n:
        return False
    for solver in missing:
        outcome = referee(solvers[solver], problem, bounds, arguments.time_limit)
        results.add(name=name, n=len(problem.x0), solver=solver, **outcome)
    return True


def report(title, runs, names, solvers):
    def solved(solver):
        own = {name: runs[name, solver] for name in names}
        return {name: run["cost"] for name, run in own.items() if run["outcome"] == "solved"}

    baseline = solved(BASELINE)
    print(f"\n{title}\n\n| solver | solved of {len(names)} | timed out | cost | solved by both |")
    print("| --- " * 5 + "|")
    for solver in solvers:
        ratios = [cost / baseline[n] for n, cost in solved(solver).items() if n in baseline]
        late = sum(runs[name, solver]["outcome"] == "timed out" for name in names)
        cost = geometric_mean(ratios) if ratios else np.nan
        print(f"| {solver} | {len(solved(solver))} | {late} | {cost:.3f} | {len(ratios)} |")


def describe(runs, name, solvers):
    costs = (f"{s} {runs[name, s]['cost']} {runs[name, s]['outcome']}" for s in solvers)
    print(f"{name}, n {runs[name, BASELINE]['n']}: {'; '.join(costs)}", flush=True)


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--out", type=Path, required=True, help="a file of runs, one on a line")
    sets = parser.add_mutually_exclusive_group()
    for name, meaning in SETS.items():
        sets.add_argument(f"--{name}", dest="set", action="store_const", const=name, help=meaning)
    add("--sif2jax-only", action="store_true", help="of the paper's problems; S2MPJ's are slow")
    add("--half", choices=HALVES, help="by default, both")
    add("--max-n", type=int, default=np.inf, help="leave out problems with more variables")
    add("--solvers", nargs="+", choices=SOLVERS, help="beside L-BFGS-B")
    add("--again", nargs="+", choices=SOLVERS, default=[], help="rerun on the file's problems")
    add("--memory", type=int, nargs="+", default=[], help="on the tuning half")
    add("--time-limit", type=float, default=TIME_LIMIT, help="for a run")
    add("--list", action="store_true", help="print each problem's runs")
    parser.set_defaults(set="paper")
    arguments = parser.parse_args()
    arguments.cache = arguments.out.parent / "cache"
    return arguments


def main():
    arguments = parse_arguments()
    warnings.simplefilter("ignore")  # overflow at long trial steps
    arguments.cache.mkdir(parents=True, exist_ok=True)
    jax.config.update("jax_compilation_cache_dir", str(arguments.cache))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    results = Results(arguments.out, arguments.set, arguments.time_limit)
    listed = names_in(arguments.set)
    wanted = set(results.sizes if arguments.again else listed)
    if not wanted:
        raise SystemExit(f"{arguments.out} holds no runs of this set at this time limit")
    usual = arguments.again or (SOLVERS if arguments.set == "paper" else ["auto"])
    chosen = [*(arguments.solvers or usual), *arguments.again, BASELINE]
    peers = {name: SOLVERS[name] for name in chosen}
    trials = {f"auto, memory={m}": partial(auto, memory=m) for m in arguments.memory}
    every_name = []
    for half in [arguments.half] if arguments.half else HALVES:
        solvers, names = peers | trials if half == "tuning" else peers, []
        for name in listed[HALVES[half]]:
            if name in wanted and complete(results, name, solvers, arguments):
                names.append(name)
                if arguments.list:
                    describe(results.runs, name, solvers)
        report(f"{half} half", results.runs, names, solvers)
        every_name += names
    if not arguments.half:
        report("both halves", results.runs, every_name, peers)


if __name__ == "__main__":
    main()
