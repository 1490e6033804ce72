"""The problems, by name: part/family/seed, and for one fit of a batch part/family/seed/index."""

from collections.abc import Callable
from typing import NamedTuple

import drawn
import drawn_curves
import drawn_regressions
import likelihoods
from answers import attempts


class Part(NamedTuple):
    attempt: Callable
    seeds: dict  # how many, for each family
    sources: tuple  # the modules in tests/ that define its problems


def lone_and_batch(kinds, lone, batches):
    return dict.fromkeys(kinds, lone) | {f"batch-{kind}": batches for kind in kinds}


def seeds_of_likelihood(name):
    """Faults lie in narrow corners. So most go where runs are cheap, or the start matters most."""
    _, signs, several = likelihoods.FAMILIES[name]
    if len(signs) > 2:
        return 50
    return 400 if len(signs) == 1 or several else 180


PARTS = {
    "drawn": Part(
        attempts.smooth, {name.replace(" ", "-"): 60 for name in drawn.FAMILIES}, ("drawn",)
    ),
    "likelihoods": Part(
        attempts.likelihood,
        {name: seeds_of_likelihood(name) for name in likelihoods.FAMILIES},
        ("drawn", "likelihoods"),
    ),
    "curves": Part(
        attempts.curves,
        lone_and_batch(drawn_curves.KINDS, 120, 8),
        ("drawn", "curve_jobs", "drawn_curves"),
    ),
    "regressions": Part(
        attempts.regressions,
        lone_and_batch(drawn_regressions.KINDS, 50, 1),
        ("drawn", "drawn_regressions"),
    ),
}


class Task(NamedTuple):
    """One call of ncgfast: a problem, or a batch of them."""

    part: str
    family: str
    seed: int
    nudge: int = 0

    @property
    def size(self):
        return attempts.kind_and_count(self.family)[1]

    def name(self, index):
        return f"{self.part}/{self.family}/{self.seed}" + (f"/{index}" if self.size > 1 else "")


def select(names, factor=1):
    """The tasks of each part that these names of parts or families pick."""
    chosen, unknown = {}, set(names)
    for part, (_, seeds, _) in PARTS.items():
        for family, count in seeds.items():
            if known := {part, family, f"{part}/{family}"} & set(names):
                unknown -= known
                tasks = [Task(part, family, seed) for seed in range(max(round(factor * count), 1))]
                chosen.setdefault(part, []).extend(tasks)
    if unknown:
        families = "".join(f"\n{name}: {' '.join(part.seeds)}" for name, part in PARTS.items())
        raise LookupError(f"there is no part or family {min(unknown)!r}. There are:{families}")
    return chosen


def find(name):
    """The task of a problem's name, and its place there."""
    match name.split("/"):
        case [part, family, seed, *rest] if "".join([seed, *rest]).isdigit() and seed:
            select([f"{part}/{family}"])
            task, index = Task(part, family, int(seed)), int("".join(rest) or 0)
            if task.name(index) == name and index < task.size:
                return task, index
    raise LookupError(f"{name!r} names no problem, as drawn/chain/7 and curves/batch-sigma/3/0 do")
