"""Problems that users bring: "auto" beside L-BFGS-B, both with default options.

    python bench/users.py problems.py --out results/before.json
    python bench/users.py problems.py --against results/before.json

The module gives NAMES and get(name). A problem has `fun`, `both` (f and its gradient, or None),
`x0`, `bounds`, `best` (the least f known, or None), `noise` (its size in f) and `many` (whether
there are several minima). A joint call of f and the gradient counts as one.
"""

import argparse
import json
import runpy
import warnings
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import scipy.optimize

import ncgfast

PEER = partial(scipy.optimize.minimize, method="L-BFGS-B")
SAME = 1e-4  # of the fall from the start: two answers so close have found the same minimum
WORSE = 1e-6  # of the fall from the start: an answer higher by so much is worse
NOISE_MULTIPLE = 10  # values of f within so many times its noise cannot be told apart
LARGE = 1000  # variables


def run(solver, problem):
    """One run, as a record. An error is a failure, with an infinite f."""
    calls = 0

    def fun(x):
        nonlocal calls
        calls += 1
        return (problem.both or problem.fun)(x)

    options = {"bounds": problem.bounds} if problem.bounds else {}
    try:
        result = solver(fun, problem.x0.copy(), jac=bool(problem.both) or None, **options)
    except Exception as error:
        return {"calls": calls, "f": np.inf, "success": False, "status": type(error).__name__}
    return {
        "calls": calls,
        "f": float(problem.fun(result.x)),
        "success": bool(result.success),
        "status": getattr(result.status, "name", str(result.status)).lower(),
    }


def compare(problem, earlier):
    """Our run and the peer's, with remarks on how ours differs from it and from an earlier one."""
    ours = run(ncgfast.minimize, problem)
    peer = earlier["peer"] if earlier else run(PEER, problem)
    best = min(ours["f"], peer["f"]) if problem.best is None else problem.best
    bounds = problem.bounds
    x0 = np.clip(problem.x0, bounds.lb, bounds.ub) if bounds else problem.x0
    fall = float(problem.fun(x0)) - best
    blur = NOISE_MULTIPLE * (problem.noise + np.spacing(abs(best)))
    same = bool(abs(ours["f"] - peer["f"]) <= SAME * fall + blur)
    remarks = [] if same else ["below the peer" if ours["f"] < peer["f"] else "above the peer"]
    if earlier:
        before = earlier["ours"]
        if not ours["f"] <= before["f"] + WORSE * fall + blur:
            remarks.append(f"WORSE than {before['f'] - best:.1e}")
        if before["success"] and not ours["success"]:
            remarks.append("WORSE: it was a success")
    if remarks and problem.many:
        remarks.append("several minima")
    runs = {"ours": ours, "peer": peer}
    return {"n": len(x0), "best": best, "same": same, "remarks": remarks, **runs}


def show(name, record):
    def cells(run):
        status = "success" if run["success"] else f"failed: {run['status']}"
        return f"{run['calls']:6} | {run['f'] - record['best']:8.1e} | {status:9}"

    runs = f"{cells(record['ours'])} | {cells(record['peer'])}"
    print(f"| {name:25} | {record['n']:5} | {runs} | {'; '.join(record['remarks'])} |", flush=True)


def summarise(records):
    print()
    for label, least in {"all": 0, f"n >= {LARGE}": LARGE}.items():
        same = [record for record in records.values() if record["same"] and record["n"] >= least]
        if ratios := [record["ours"]["calls"] / record["peer"]["calls"] for record in same]:
            print(f"{label}: {geometric_mean(ratios):.2f} of L-BFGS-B's calls, ", end="")
            print(f"on {len(ratios)} problems where both find the same minimum")
    failed = [name for name, record in records.items() if not record["ours"]["success"]]
    worse = [name for name, record in records.items() if "WORSE" in "".join(record["remarks"])]
    for label, names in {"failures": failed, "worse than before": worse}.items():
        if names:
            print(f"{label}: {', '.join(names)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", help="the module of problems")
    parser.add_argument("--out", type=Path, help="store the runs in this JSON file")
    parser.add_argument("--against", type=Path, help="stored runs: the peer's, and ours to beat")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="by default, every problem")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # overflow at long trial steps
    module = runpy.run_path(arguments.file)
    if unknown := set(arguments.only or ()) - set(module["NAMES"]):
        parser.error(f"no such problems: {', '.join(sorted(unknown))}")
    earlier = json.loads(arguments.against.read_text()) if arguments.against else {}
    print("| problem | n | calls | f - best | status ", end="")
    print("| L-BFGS-B's calls | f - best | status | remarks |\n" + "| --- " * 9 + "|")
    records = {}
    for name in arguments.only or module["NAMES"]:
        records[name] = compare(module["get"](name), earlier.get(name))
        show(name, records[name])
    summarise(records)
    if arguments.out:
        arguments.out.parent.mkdir(parents=True, exist_ok=True)
        arguments.out.write_text(json.dumps(records, indent=1))


if __name__ == "__main__":
    main()
