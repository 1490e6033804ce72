"""Switch off, one at a time, each rule that decides a status, a note or a message, and list those
that no test misses. `scope.py` says what a rule is, and which files decide.

    python tests/rules [PATH ...]

It works on a copy of the package in build/rules, with the compiled modules of the installed one.
The tests run once, to learn which of them make each rule fire. Then each rule is switched off for
the quickest of those, until one fails or the rule's time is spent. Some rules only save work, and
no test need miss those: the list is for reading, and the run does not fail because of it.
"""

import argparse
import os
import sys
from pathlib import Path

import pytest
from ledger import Ledger
from scope import TESTS
from scratch import BOARD, LEDGER, ROOT, SCRATCH, make_copy


def parse_arguments():
    parser = argparse.ArgumentParser(
        "python tests/rules", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("paths", nargs="*", type=Path, default=[ROOT / "ncgfast"], help="in ncgfast/")
    add("--tests", nargs="+", default=[str(ROOT / path) for path in TESTS], help="as for pytest")
    add("--seconds", type=float, default=5, help="of processor time for each rule (default: 5)")
    add(
        "--resume",
        action="store_true",
        help="keep the last copy and its findings, and try what is left on further or new tests",
    )
    return parser.parse_args()


def main():
    arguments = parse_arguments()
    paths = [path.resolve() for path in arguments.paths]

    def is_chosen(path):
        return any((ROOT / path).is_relative_to(chosen) for chosen in paths)

    ledger = Ledger.load(LEDGER) if arguments.resume else Ledger(LEDGER, make_copy(is_chosen))
    ledger.save()
    rules = [rule for rule in ledger.rules if is_chosen(rule.path)]
    if not rules:
        sys.exit("there are no rules in these paths")

    # The tests' subprocesses must see the copy too. The threads of BLAS would not survive a fork.
    os.environ.update(PYTHONPATH=str(SCRATCH), RULES_BOARD=str(BOARD), OPENBLAS_NUM_THREADS="1")
    sys.path.insert(0, str(SCRATCH))
    from trials import Trials  # maps the board, which now exists

    # A test may well crash with a rule off, and that needs no report.
    options = ["-qq", "--tb=no", "--timeout=0", "-p", "no:cacheprovider", "-p", "no:faulthandler"]
    if pytest.main([*options, *arguments.tests], [Trials(ledger, rules, arguments.seconds)]):
        sys.exit("the tests could not be run")
    left = [rule for rule in rules if rule.guard is None]
    for rule in left:
        print(ledger.describe(rule))
    print(f"{len(rules)} rules, of which {len(left)} are unguarded")


main()
