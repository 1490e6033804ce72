"""Print the comparison."""

import os
import shlex
import sys
from collections import Counter, defaultdict
from statistics import geometric_mean

from answers.changes import NUDGES, compare
from answers.outcome import ABSENT, CRASH

FOUND = "answer", "errors", "scale", "excess"  # the figures that are a version's own
GRAVE = "false success", CRASH


def unchanged(pair):
    """Whether the numbers, to the last bit, and the message are the same. NaN is like NaN."""
    return repr(pair.then) == repr(pair.now)


def both(pairs, test):
    return f"{sum(test(pair.then) for pair in pairs)} > {sum(test(pair.now) for pair in pairs)}"


def ratio_of_calls(pairs):
    """Where both are right, and both or neither gave errors, which take calls of their own."""
    ratios = [
        pair.now.calls / pair.then.calls
        for pair in pairs
        if pair.then.right and pair.now.right and pair.then.calls and pair.now.calls
        if ("errors" in pair.then.figures) == ("errors" in pair.now.figures)
    ]
    return f"{geometric_mean(ratios):.3f}" if ratios else ""


def row(pairs):
    return {
        "problems": len(pairs),
        "right": both(pairs, lambda outcome: outcome.right),
        "false successes": both(pairs, lambda outcome: outcome.false),
        "errors right": both(pairs, lambda outcome: outcome.errors == "right"),
        "errors wrong": both(pairs, lambda outcome: outcome.errors == "wrong"),
        "gained": sum(pair.gained for pair in pairs),
        "lost": sum(pair.lost for pair in pairs),
        "flips": sum(pair.flips for pair in pairs),
        "unchanged": sum(map(unchanged, pairs)),
        "calls": ratio_of_calls(pairs),
    }


def table(groups):
    rows = {label: row(pairs) for label, pairs in groups.items()}
    lines = [["", *next(iter(rows.values()))]]
    lines += [[label, *map(str, cells.values())] for label, cells in rows.items()]
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    for label, *cells in lines:
        print(label.ljust(first), *map(str.rjust, cells, widths), sep="  ")


def by_tag(pairs):
    families, others = defaultdict(list), defaultdict(list)
    for pair in pairs:
        families[pair.task.family].append(pair)
        for tag in pair.now.tags or pair.then.tags:
            others[tag].append(pair)
    return families | dict(sorted(others.items()))


def change(pair):
    words = f"{pair.name}: {pair.then} > {pair.now}"
    if pair.nudges:
        words += f" (right under {pair.right_then} > {pair.right_now} of {pair.nudges} nudges)"
    return words


def command(*words):
    """A shell's line that runs them with this run's choice of tree and kernels."""
    settings = [name for name in ("PYTHONPATH", "NCGFAST_KERNELS") if name in os.environ]
    prefix = "".join(f"{name}={shlex.quote(os.environ[name])} " for name in settings)
    return prefix + shlex.join(words)


def rerun(pair, commit):
    return command(os.path.relpath(sys.executable), sys.argv[0], commit, "--problem", pair.name)


def listing(title, pairs, commit=None):
    """A line for each problem; and given the commit, what it is, how it ended and its command."""
    if pairs:
        print(f"\n{title}:")
    for pair in pairs:
        print(f"  {change(pair)}")
        if commit:
            tags = ", ".join(pair.now.tags or pair.then.tags)
            print(
                *(f"      {line}" for line in (tags, pair.now.message, rerun(pair, commit))),
                sep="\n",
            )


def part(name, pairs, commit, with_tags, in_full):
    print()
    table((by_tag(pairs) if with_tags else {}) | {name: pairs})
    if absent := sum(pair.then.verdict == ABSENT for pair in pairs):
        print(f"{commit} does not offer what {absent} of these need.")
    listing("Lost", [pair for pair in pairs if pair.lost], commit)
    listing("Flips with rounding", [pair for pair in pairs if pair.flips], commit)
    rest = [pair for pair in pairs if not pair.worse and pair.then.verdict != ABSENT]
    graver = [
        pair for pair in rest if pair.now.verdict != pair.then.verdict and pair.now.verdict in GRAVE
    ]
    listing("Not right then, and worse now", graver)
    if in_full:
        listing("Gained", [pair for pair in rest if pair.gained])
        reworded = [pair for pair in rest if pair.then.message != pair.now.message]
        listing("Another message", [pair for pair in reworded if not pair.gained], commit)
        amiss = [pair for pair in pairs if not pair.now.right or pair.now.bad_errors]
        listing("Still not right", [pair for pair in amiss if not pair.worse], commit)
    sys.stdout.flush()


def numbers(outcome, own):
    for name, values in (outcome.figures or {}).items():
        if (name in FOUND) == own:
            print(f"  {name:13}", *(f"{value:.9g}" for value in values))


def problem(task, index, then, now):
    """All about one problem. Returns whether it is lost."""
    pair = compare([task], then, now)[index]
    posed = pair.now if pair.now.figures else pair.then
    print(f"\n{pair.name}: {', '.join(posed.tags)}")
    numbers(posed, own=False)
    nudged = [task._replace(nudge=nudge) for nudge in range(1, NUDGES + 1)]
    for label, version, outcome in ("then", then, pair.then), ("now", now, pair.now):
        calls = f", in {outcome.calls:.0f} calls" if outcome.calls else ""
        print(f"\n{label}: {outcome}{calls}\n  {outcome.message}")
        numbers(outcome, own=True)
        if outcome.figures:
            tally = Counter(str(outcomes[index]) for outcomes in version.outcomes(nudged))
            print("  nudged:", "; ".join(f"{count} {words}" for words, count in tally.items()))
    if pair.worse:
        print("\nIt is lost." if pair.lost else "\nIt flips with rounding.")
    return pair.lost
