"""The answers that a batch has found so far, as starts for its other curves."""

import numpy as np

from ncgfast._checks import Array
from ncgfast.curves.aliases import Chords
from ncgfast.curves.candidates import Candidates, Mask
from ncgfast.curves.cubes import Indexes
from ncgfast.curves.search import Brief, Found
from ncgfast.curves.stage import Stage, spread
from ncgfast.curves.subject import Subject
from ncgfast.curves.symmetries import Symmetries

SIZE, MOST_SEEDS = 192, 48
# A seed serves a curve if its cost lies within this share of the way from the best to the worst.
NEAR = 0.2
LONGEST_RUN = 3  # of the parameters that a fit takes from one answer


class Library:
    """Only its nonlinear parameters count: each curve solves for the others."""

    def __init__(self, brief: Brief) -> None:
        self.brief, self.random = brief, np.random.default_rng(0)
        self.answers = np.empty((0, len(brief.is_given)))
        self.seeds = self.answers  # those that every curve tries
        self.relatives = self.answers  # of the last answer that was searched for
        self.reach = np.array([[0], [np.inf]])  # the sizes of parameters that make no alias
        self.symmetries: Symmetries | None = None

    def add_found(self, found: Found, subject: Subject) -> None:
        self.symmetries = self.symmetries or found.symmetries
        if found.symmetries and not np.isfinite(self.reach[1]).any():
            chords = Chords(subject.model)
            self.reach = chords.reach(found.starts[0], found.symmetries.varied, subject.bounds)
        self.relatives = self._as_seeds(found.relatives)
        self.seeds = self.seeds if len(self.seeds) else self.relatives
        self.answers = np.vstack([found.starts[:1], self.answers])[:SIZE]

    def is_alias(self, rows: Array) -> Mask:
        return np.any((np.abs(rows) < self.reach[0]) | (np.abs(rows) > self.reach[1]), axis=1)

    def add_fits(self, stage: Stage, rows: Indexes, most: int) -> None:
        """Some of those, until it has so many. It begins only with a search."""
        if 0 < len(self.answers) < most:
            params = stage.figures.params[spread(rows, most - len(self.answers))]
            self.answers = np.vstack([self.answers, self._as_seeds(params)])

    def choose_seeds(self, stage: Stage, rows: Indexes) -> None:
        """Greedily, the fewest answers that serve all those curves."""
        if not (len(rows) and len(self.answers) > 1):
            return

        def task(curves: Candidates, part: Indexes) -> list[Array]:
            return [curves.project(self._tried(stage, rows[part], self.answers))[1]]

        (costs,) = stage.in_blocks(rows, task)
        least = costs.min(axis=1, keepdims=True)
        most = costs.max(axis=1, keepdims=True, where=np.isfinite(costs), initial=0)
        serves, chosen = costs <= least + NEAR * (most - least), list[int]()
        while serves.any() and len(chosen) < MOST_SEEDS:
            chosen.append(best := int(serves.sum(axis=0).argmax()))
            serves = serves[~serves[:, best]]
        self.seeds = self.answers[chosen or [0]]

    def best_of(self, seeds: Array, stage: Stage, rows: Indexes) -> list[Array]:
        """For each of those curves: its best start among the seeds, and the cost there."""

        def task(curves: Candidates, part: Indexes) -> list[Array]:
            found = curves.project(self._tried(stage, rows[part], seeds), only_best=True)
            return [each[:, 0] for each in found]

        return stage.in_blocks(rows, task)

    def best_crossed(self, count: int, stage: Stage, rows: Indexes) -> Array:
        """Of so many starts, in which a curve's fit takes a run of neighbouring parameters from an
        answer, as if to move one peak of several."""
        ends, n = np.nan_to_num(stage.figures.params[rows]), self.answers.shape[1]
        seeds = self.random.choice(self.answers, count)
        seeds = self.symmetries.scrambled(seeds, self.random) if self.symmetries else seeds
        places = np.arange(n) - self.random.integers(n, size=(count, 1))
        is_taken = (places >= 0) & (places <= self.random.integers(LONGEST_RUN, size=(count, 1)))

        def task(curves: Candidates, part: Indexes) -> list[Array]:
            best, costs = ends[part], np.full(len(part), np.inf)
            for some in np.array_split(np.arange(count), 1 + count // 100):  # to bound the memory
                tried = self._tried(stage, rows[part], seeds[some])
                starts, new = curves.project(
                    np.where(is_taken[some], tried, ends[part, None]), True
                )
                best, costs = (
                    np.where(new < costs[:, None], starts[:, 0], best),
                    np.fmin(costs, new[:, 0]),
                )
            return [best]

        return stage.in_blocks(rows, task)[0]

    def _as_seeds(self, rows: Array) -> Array:
        """Fits take after their seeds, so these are simple, and no aliases."""
        rows = rows[~self.is_alias(rows)]
        return self.symmetries.simplified(rows, are_seeds=True) if self.symmetries else rows

    def _tried(self, stage: Stage, rows: Indexes, seeds: Array) -> Array:
        """The seeds, with the starts that each curve must keep."""
        if self.brief.is_forced or not self.brief.is_given.any():
            return seeds[None]
        own = stage.own_starts(rows if stage.job.starts.ndim > 1 else rows[:1])
        return np.where(self.brief.is_given, own[:, None], seeds)
