"""``ncgfast reproduce``: the paper's two studies, as tables and figures."""

import argparse
import csv
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ncgfast._text import align
from ncgfast.core import kernels
from ncgfast.runtime.extras import MissingExtraError
from ncgfast.runtime.threads import resolve_threads
from ncgfast.studies import TIME_LIMIT

_HEADINGS = {
    "paper_solved": "paper",
    "restart_percent": "restart %",
    "paper_restart_percent": "paper",
    "median_nit": "median nit",
    "solves_per_second": "solves/s",
}


def register(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser("reproduce", help="repeat a study from the paper")
    studies = parser.add_subparsers(title="studies", metavar="STUDY", required=True)

    study = studies.add_parser("regression", help="generated regression instances, two losses")
    study.add_argument("--out", type=Path, default="results/regression", help="%(default)s")
    study.add_argument("--instances", type=int, default=1000, help="default: %(default)s")
    study.add_argument("--seed", type=int, default=0, help="default: %(default)s")
    study.add_argument("--beta", nargs="+", help="some of prp+, hz, fr and pr; default: all")
    study.add_argument("--threads", type=int, help="default: every core")
    study.set_defaults(run=run_regression)

    study = studies.add_parser("cutest", help="the CUTEst problems; run it again to resume")
    study.add_argument("--out", type=Path, default="results/cutest", help="%(default)s")
    subset = study.add_mutually_exclusive_group()
    subset.add_argument("--quick", action="store_true", help="only a few small problems")
    subset.add_argument("--problems", nargs="+", type=str.upper, metavar="NAME", help="only these")
    study.add_argument(
        "--time-limit", type=float, default=TIME_LIMIT, help="CPU seconds for a run: %(default)s"
    )
    study.set_defaults(run=run_cutest)


def run_regression(arguments: argparse.Namespace) -> None:
    from ncgfast.studies import figures, regression

    threads = resolve_threads(arguments.threads)
    betas = [beta.lower() for beta in arguments.beta or regression.BETAS]
    if unknown := [beta for beta in betas if beta not in regression.BETAS]:
        raise ValueError(f"beta must be one of {list(regression.BETAS)}, not {unknown[0]!r}")
    arguments.out.mkdir(parents=True, exist_ok=True)
    study = regression.run_study(arguments.instances, arguments.seed, betas, threads)
    rows = [regression.summarise(runs) for runs in study]
    _write_csv(arguments.out / "tables.csv", rows)
    _print_table([{key: row[key] for key in row if key != "instances"} for row in rows])
    solves, seconds = arguments.instances * len(study), sum(runs.seconds for runs in study)
    print(f"\nEach row has {arguments.instances} instances here, and 1000 in the paper.")
    print(
        f"{solves} solves in {seconds:.1f} s: {solves / seconds:.0f} solves a second "
        f"(threads: {threads}, kernels: {kernels.in_use()})."
    )
    _finish(arguments.out, lambda: figures.draw_regression(study, arguments.seed, arguments.out))


def run_cutest(arguments: argparse.Namespace) -> None:
    from ncgfast.studies import cutest, figures

    names = cutest.QUICK if arguments.quick else arguments.problems
    problems, runs = cutest.run_study(names, arguments.out / "runs", arguments.time_limit)
    missing = ", ".join(row["name"] for row in problems if row["source"] == "missing")
    if not runs:
        raise ValueError(f"no installed source has {missing}")
    rows = [cutest.summarise(runs, beta, v) for beta in cutest.BETAS for v in cutest.VARIANTS]
    for name, table in (("problems", problems), ("runs", runs), ("tables", rows)):
        _write_csv(arguments.out / f"{name}.csv", table)
    _print_table(rows)
    late = ", ".join(row["name"] for row in problems if row.get("timed_out"))
    print(f"\nLeft out, as no installed source has them: {missing or 'none'}")
    print(f"With runs that timed out, and count as unsolved: {late or 'none'}")
    _finish(arguments.out, lambda: figures.draw_cutest(runs, arguments.out))


def _finish(folder: Path, draw: Callable[[], None]) -> None:
    try:
        draw()
    except MissingExtraError as error:
        print(f"ncgfast: no figures: {error}", file=sys.stderr)
        print(f"Wrote the tables to {folder}")
    else:
        print(f"Wrote the tables and figures to {folder}")


def _write_csv(path: Path, rows: list[dict[str, Any]]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows(rows)


def _print_table(rows: list[dict[str, Any]]) -> None:
    lines = [[_HEADINGS.get(key, key.replace("_", " ")) for key in rows[0]]]
    lines += [["-" if cell is None else str(cell) for cell in row.values()] for row in rows]
    print(align(lines))
