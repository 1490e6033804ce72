"""Count evaluations on the paper's CUTEst problems, for "auto" and its peers.

One referee stops every solver, at the first gradient with |g| <= 1e-5 max(1, |g_0|). Each call of f
and each call of the gradient costs 1. Alternate problems form the tuning and held-out halves.

    python bench/cutest.py --out results/cutest.jsonl
    python bench/cutest.py --out results/cutest.jsonl --half tuning --memory 5 10 40
    python bench/cutest.py --out results/bounded.jsonl --bounded

With --bounded, the problems are sif2jax's with bounds and up to 10,000 variables, and g is the
projected gradient. Runs that the output file already holds are not repeated.
"""

import argparse
import json
import warnings
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import pycgdescent
import scipy.optimize

import ncgfast
from ncgfast.studies import TIME_LIMIT
from ncgfast.studies.cutest import STOPPING, TimeLimitError, limited
from ncgfast.studies.cutest_problems import (
    UnavailableError,
    bounded_in_sif2jax,
    compile_sif2jax,
    load_problem,
    paper_sizes,
)

MAXITER = STOPPING["maxiter"]
HALVES = {"tuning": slice(0, None, 2), "held-out": slice(1, None, 2)}
MOST_VARIABLES = 10_000
BASELINE = "L-BFGS-B"


class Solved(Exception):
    """The referee has seen a small enough gradient."""


def auto(fun, jac, x0, **options):
    ncgfast.minimize(fun, x0, jac=jac, method="auto", gtol=0, maxiter=MAXITER, **options)


def scipy_solver(fun, jac, x0, method, bounds=None, **options):
    options = {"gtol": 0, "maxiter": MAXITER, **options}
    scipy.optimize.minimize(fun, x0, jac=jac, method=method, bounds=bounds, options=options)


def cg_descent(fun, jac, x0, memory):
    def fill(gradient, x):
        gradient[:] = jac(x)

    options = {"memory": memory, "maxit": MAXITER}
    pycgdescent.minimize(fun, x0, jac=fill, tol=0.0, options=options)


SOLVERS = {
    "auto": auto,
    BASELINE: partial(scipy_solver, method="L-BFGS-B", ftol=0, maxfun=10**9),
    "SciPy CG": partial(scipy_solver, method="CG"),
    "CG_DESCENT, memory 11": partial(cg_descent, memory=11),
    "CG_DESCENT, no memory": partial(cg_descent, memory=0),
}


def load(name, bounded):
    """The problem, and its bounds or None."""
    if not bounded:
        return load_problem(name), None
    found = compile_sif2jax(name)
    if not (found and found[1] and len(found[1][0]) == len(found[0].x0) <= MOST_VARIABLES):
        raise UnavailableError(f"{name} is too large, or has no bounds that fit its start")
    return found[0], scipy.optimize.Bounds(*found[1])


def referee(solver, problem, bounds, seconds):
    def size(x, gradient):
        return np.linalg.norm(
            np.clip(gradient, x - bounds.ub, x - bounds.lb) if bounds else gradient
        )

    x0 = np.clip(problem.x0, bounds.lb, bounds.ub) if bounds else problem.x0.copy()
    tolerance = max(STOPPING["gtol"], STOPPING["rtol"] * size(x0, problem.jac(x0)))
    timed_fun, cost = limited(problem.fun, seconds), 0

    def fun(x):
        nonlocal cost
        cost += 1
        return timed_fun(x)

    def jac(x):
        nonlocal cost
        cost += 1
        gradient = np.array(problem.jac(x))
        if size(x, gradient) <= tolerance:
            raise Solved
        return gradient

    try:
        solver(fun, jac, x0, **({"bounds": bounds} if bounds else {}))
    except Solved:
        return {"outcome": "solved", "cost": cost}
    except TimeLimitError:
        return {"outcome": "timed out", "cost": cost}
    return {"outcome": "failed", "cost": cost}


def report(runs, names, solvers):
    def solved(solver):
        own = {name: runs[name, solver] for name in names}
        return {name: run["cost"] for name, run in own.items() if run["outcome"] == "solved"}

    baseline = solved(BASELINE)
    print(f"| solver | solved of {len(names)} | timed out | cost | solved by both |")
    print("| --- " * 5 + "|")
    for solver in solvers:
        ratios = [cost / baseline[n] for n, cost in solved(solver).items() if n in baseline]
        late = sum(runs[name, solver]["outcome"] == "timed out" for name in names)
        cost = geometric_mean(ratios) if ratios else np.nan
        print(f"| {solver} | {len(solved(solver))} | {late} | {cost:.3f} | {len(ratios)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True, help="a file of runs, one on a line")
    parser.add_argument("--half", choices=HALVES, help="by default, both")
    parser.add_argument("--bounded", action="store_true", help="the problems with bounds")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, help="beside L-BFGS-B")
    parser.add_argument("--memory", type=int, nargs="+", default=[], help="on the tuning half")
    parser.add_argument("--time-limit", type=float, default=TIME_LIMIT, help="for a run")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # overflow at long trial steps
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    arguments.out.touch()
    stored = map(json.loads, arguments.out.read_text().splitlines())
    runs = {(r["name"], r["solver"]): r for r in stored if r["limit"] == arguments.time_limit}
    trials = {f"auto, memory={m}": partial(auto, memory=m) for m in arguments.memory}
    chosen = arguments.solvers or (["auto"] if arguments.bounded else SOLVERS)
    peers = {name: SOLVERS[name] for name in [*chosen, BASELINE]}
    listed = sorted(bounded_in_sif2jax()) if arguments.bounded else list(paper_sizes())
    for half in [arguments.half] if arguments.half else HALVES:
        solvers = peers | trials if half == "tuning" else peers
        names = []
        for name in listed[HALVES[half]]:
            missing = [solver for solver in solvers if (name, solver) not in runs]
            try:
                problem = load(name, arguments.bounded) if missing else None
            except UnavailableError as error:
                print(f"left out: {error}")
                continue
            names.append(name)
            for solver in missing:
                run = {"name": name, "solver": solver, "limit": arguments.time_limit}
                runs[name, solver] = run | referee(solvers[solver], *problem, arguments.time_limit)
                with arguments.out.open("a") as file:
                    print(json.dumps(runs[name, solver]), file=file)
        print(f"\n{half} half\n")
        report(runs, names, solvers)


if __name__ == "__main__":
    main()
