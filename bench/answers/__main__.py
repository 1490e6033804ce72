"""Find the problems that a commit got right, and that the installed ncgfast does not.

    python bench/answers HEAD~3
    python bench/answers HEAD~3 --only likelihoods curves/counts tests/solve
    python bench/answers HEAD~3 --problem likelihoods/gamma/17

docs/answers.md explains the report. The exit status is 1 if an answer or a test was lost.
"""

import argparse
import os
import sys
from pathlib import Path

# Python put this folder first. Its modules are imported as a package, beside those that they use.
BENCH = Path(__file__).resolve().parent.parent
sys.path[:1] = [str(BENCH), str(BENCH.parent / "tests")]

from answers import report  # noqa: E402
from answers.changes import compare  # noqa: E402
from answers.old_tests import lost_tests  # noqa: E402
from answers.parts import PARTS, find, select  # noqa: E402
from answers.versions import Version  # noqa: E402
from compare import build, git  # noqa: E402


def parser():
    parser = argparse.ArgumentParser("python bench/answers", description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("commit")
    add(
        "--only",
        nargs="+",
        default=[*PARTS, "tests"],
        metavar="NAME",
        help=f"parts ({', '.join(PARTS)}, tests), families, or paths under tests/",
    )
    add("--problem", help="rerun this problem on both versions, and show the details")
    add("--seeds", type=float, default=1, metavar="FACTOR", help="times the usual number of seeds")
    add("--tags", action="store_true", help="add a row for each family and each other tag")
    add("--list", action="store_true", help="also list what was gained, changed or is still wrong")
    add("--jobs", type=int, default=min(os.cpu_count() or 1, 4), help="default: %(default)s")
    return parser


def main():
    arguments = parser().parse_args()
    paths = [name for name in arguments.only if name.split("/")[0] == "tests"]
    try:
        chosen = select([name for name in arguments.only if name not in paths], arguments.seeds)
        problem = arguments.problem and find(arguments.problem)
    except LookupError as error:
        parser().error(str(error))
    site = build(arguments.commit)
    commit = git("rev-parse", f"{arguments.commit}^{{commit}}").decode().strip()[:12]
    lost = 0
    with Version(arguments.jobs, site, commit) as then, Version(arguments.jobs) as now:
        print(f"then: {then}\nnow:  {now}", flush=True)
        if problem:
            return report.problem(*problem, then, now)
        for part, tasks in chosen.items():
            pairs = compare(tasks, then, now)
            report.part(part, pairs, commit, arguments.tags, arguments.list)
            lost += sum(pair.lost for pair in pairs)
    if paths:
        lost += lost_tests(commit, site, paths, arguments.jobs)
    print(f"\n{lost or 'Nothing'} lost since {arguments.commit}.")
    return lost > 0


if __name__ == "__main__":
    sys.exit(int(main()))
