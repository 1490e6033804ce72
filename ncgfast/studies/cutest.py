"""The paper's CUTEst experiment. Each finished problem is stored, so that a run can resume."""

import json
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from ncgfast import minimize
from ncgfast.studies.cutest_problems import (
    Problem,
    UnavailableError,
    Vector,
    installed_sources,
    load_problem,
    paper_problems,
)
from ncgfast.studies.variants import Variant, restarted

FORMAT = 1
BETAS = ("prp+", "hz", "fr")
VARIANTS = (Variant("standard"), Variant("orthog"), *restarted(0, 0.5, 0.75, 1))
STOPPING: dict[str, Any] = {"gtol": 1e-5, "rtol": 1e-5, "maxiter": 10_000}
QUICK = ("BARD", "BEALE", "BOX3", "BRKMCC", "CUBE", "DENSCHNA", "DIXMAANB", "HAIRY", "ROSENBR")


class TimeLimitError(Exception):
    """A run has used up its processor time."""


def limited(fun: Callable[[Vector], float], seconds: float) -> Callable[[Vector], float]:
    """Make `fun` raise once `seconds` of processor time have passed, however busy the machine."""
    deadline = time.process_time() + seconds

    def guarded(x: Vector) -> float:
        if time.process_time() > deadline:
            raise TimeLimitError
        return fun(x)

    return guarded


def solve(problem: Problem, beta: str, variant: Variant, seconds: float) -> dict[str, Any]:
    """One run, as a row."""
    row, fun = variant.options(beta), limited(problem.fun, seconds)
    try:
        with np.errstate(all="ignore"):  # long trial steps overflow, and are then rejected
            result = minimize(fun, problem.x0, jac=problem.jac, **row, **STOPPING)
    except TimeLimitError:
        return row | {"success": False, "outcome": "timed_out"}
    counts = {key: int(result[key]) for key in ("nit", "nfev", "nrestart")}
    return row | {"success": bool(result.success), "outcome": result.status.name.lower()} | counts


def _study_problem(name: str, seconds: float) -> dict[str, Any]:
    listed = {"name": name, "paper_n": int(paper_problems()[name]["n"])}
    try:
        problem = load_problem(name)
    except UnavailableError:
        return {"problem": listed | {"source": "missing"}, "runs": []}
    runs = [{"name": name} | solve(problem, b, v, seconds) for b in BETAS for v in VARIANTS]
    used = {
        "source": problem.source,
        "n": len(problem.x0),
        "fixed": problem.fixed,
        "bounds_ignored": problem.bounded,
        "timed_out": sum(run["outcome"] == "timed_out" for run in runs),
    }
    return {"problem": listed | used, "runs": runs}


def _stored(path: Path, settings: dict[str, Any]) -> dict[str, Any] | None:
    try:
        record = json.loads(path.read_text())
        theirs, _, _ = record["settings"], record["problem"], record["runs"]
    except (FileNotFoundError, KeyError, TypeError, ValueError):  # not written, or cut short
        return None
    if theirs != settings:
        raise ValueError(f"{path} was made with {theirs}, not {settings}: use another folder")
    return record


def run_study(
    names: Sequence[str] | None, folder: Path, seconds: float
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Run what `folder` does not yet hold. Return a row for each problem, and one for each run."""
    names = names or list(paper_problems())
    if unknown := [name for name in names if name not in paper_problems()]:
        raise ValueError(f"not among the paper's CUTEst problems: {', '.join(unknown)}")
    if not seconds > 0:
        raise ValueError(f"the time limit must be positive, not {seconds}")
    settings = {"format": FORMAT, "time_limit": seconds, "sources": installed_sources()}
    records = {name: _stored(folder / f"{name}.json", settings) for name in names}
    folder.mkdir(parents=True, exist_ok=True)
    problems, runs = [], []
    for name, record in tqdm(records.items(), unit="problem", disable=None):
        if record is None:
            record = {"settings": settings} | _study_problem(name, seconds)
            (folder / f"{name}.json").write_text(json.dumps(record))
        problems.append(record["problem"])
        runs += record["runs"]
    return problems, runs


def columns_of(runs: list[dict[str, Any]], beta: str, variant: Variant) -> dict[str, list[Any]]:
    """The runs of one setting, as columns over the problems."""
    own = [run for run in runs if (run["beta"], run["method"], run["p"]) == (beta, *variant)]
    return {k: [run.get(k, np.nan) for run in own] for k in ("success", "outcome", "nit", "nfev")}


def summarise(runs: list[dict[str, Any]], beta: str, variant: Variant) -> dict[str, Any]:
    """How many problems one setting solved, and on how many it ran out of time."""
    own = columns_of(runs, beta, variant)
    return variant.options(beta) | {
        "problems": len(own["success"]),
        "solved": sum(own["success"]),
        "timed_out": own["outcome"].count("timed_out"),
    }
