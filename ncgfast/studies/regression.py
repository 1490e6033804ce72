"""The paper's regression experiment."""

import csv
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tqdm.auto import tqdm

from ncgfast import make_regression, minimize, minimize_batch
from ncgfast._checks import as_integer
from ncgfast.objectives.losses import LOSSES
from ncgfast.studies.variants import Variant, restarted

BETAS = ("prp+", "hz", "fr", "pr")
VARIANTS = (Variant("standard"), *restarted(0, 0.25, 0.5, 0.75, 1))
BASELINES = (Variant("gd"), Variant("semi-adaptive-gd"))
STOPPING: dict[str, Any] = {"gtol": 1e-4, "maxiter": 10_000}
_CHUNK = 1000  # instances made at a time: 15 MB


@dataclass
class Runs:
    """One setting on every instance. The gradient-descent baselines have no beta."""

    beta: str | None
    loss: str
    variant: Variant
    columns: dict[str, NDArray[Any]]
    seconds: float = 0.0


def run_study(
    instances: int, seed: int, betas: Sequence[str] = BETAS, threads: int | None = None
) -> list[Runs]:
    """Solve every instance with each loss and method, from x = 0."""
    instances = as_integer("instances", instances, 1)
    settings = [
        *product(dict.fromkeys(betas), LOSSES, VARIANTS),
        *product([None], LOSSES, BASELINES),
    ]
    kinds = {"success": bool, "nit": np.int32, "nrestart": np.int32}
    study = [
        Runs(beta, loss, variant, {key: np.empty(instances, kind) for key, kind in kinds.items()})
        for beta, loss, variant in settings
    ]
    with tqdm(total=instances * len(study), unit="solve", disable=None, leave=False) as bar:
        for first in range(0, instances, _CHUNK):
            A, b = make_regression(seed=seed, count=min(_CHUNK, instances - first), first=first)
            objectives = {name: loss(A, b) for name, loss in LOSSES.items()}
            for runs in study:
                objective = objectives[runs.loss]
                options = runs.variant.options(runs.beta) | STOPPING
                start = time.perf_counter()
                result = minimize_batch(objective, np.zeros(A.shape[2]), threads=threads, **options)
                runs.seconds += time.perf_counter() - start
                for key, column in runs.columns.items():
                    column[first : first + len(A)] = result[key]
                bar.update(len(A))
    return study


def summarise(runs: Runs) -> dict[str, Any]:
    """A row of the tables. The averages are over solved runs; the paper had 1000 instances."""
    solved = runs.columns["success"]
    iterations = runs.columns["nit"][solved]
    percent = 100.0 * runs.columns["nrestart"][solved] / np.maximum(iterations, 1)
    p = None if runs.variant.p is None else f"{runs.variant.p:g}"
    paper = _published().get((runs.beta, runs.loss, runs.variant.method, p or ""), {})
    return {
        "beta": runs.beta,
        "loss": runs.loss,
        "method": runs.variant.method,
        "p": p,
        "instances": len(solved),
        "solved": int(solved.sum()),
        "paper_solved": paper.get("solved"),
        "restart_percent": round(percent.mean(), 3) if runs.beta and solved.any() else None,
        "paper_restart_percent": paper.get("restart_percent"),
        "median_nit": round(np.median(iterations)) if solved.any() else None,
        "solves_per_second": round(len(solved) / runs.seconds),
    }


def recorded_runs(loss: str, beta: str, seed: int) -> dict[str, Any]:
    """Runs with their histories on the first instance, for the convergence figure."""
    A, b = make_regression(seed=seed)
    objective, x0 = LOSSES[loss](A, b), np.zeros(A.shape[1])
    return {
        variant.label: minimize(objective, x0, history=True, **variant.options(beta), **STOPPING)
        for variant in (Variant("standard"), *restarted(0, 0.5, 0.75))
    }


@cache
def _published() -> dict[tuple[str | None, ...], dict[str, str]]:
    rows = csv.DictReader(files(__package__).joinpath("paper_tables.csv").read_text().splitlines())
    return {(row["beta"], row["loss"], row["method"], row["p"]): row for row in rows}
