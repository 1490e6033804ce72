"""Set two versions' outcomes side by side, and tell a lost answer from one that rounding flips."""

from dataclasses import dataclass

from answers.outcome import CRASH, Outcome
from scipy.stats import fisher_exact

SIGNIFICANCE = 0.01  # of the old version's lead under nudges, by Fisher's exact test
FIRST_NUDGES, NUDGES = 5, 16  # the first are enough if they all go one way


@dataclass
class Pair:
    task: tuple
    index: int  # in a batch
    then: Outcome
    now: Outcome
    nudges: int = 0  # how many were tried
    right_then: int = 0  # of those
    right_now: int = 0

    @property
    def name(self):
        return self.task.name(self.index)

    @property
    def worse(self):
        return not self.now.matches(self.then)

    @property
    def gained(self):
        return not self.worse and not self.then.matches(self.now)

    @property
    def lost(self):
        """A crash is never put down to rounding."""
        if not self.worse or self.now.verdict == CRASH:
            return self.worse
        table = [[right, self.nudges - right] for right in (self.right_then, self.right_now)]
        return bool(fisher_exact(table, "greater").pvalue < SIGNIFICANCE)

    @property
    def flips(self):
        return self.worse and not self.lost


def try_nudges(pairs, nudges, then, now):
    """Count how often each version does as well as the old one did on the problem as drawn."""
    tasks = sorted({pair.task._replace(nudge=nudge) for pair in pairs for nudge in nudges})
    old, new = (dict(zip(tasks, side.outcomes(tasks), strict=True)) for side in (then, now))
    for pair in pairs:
        for nudge in nudges:
            task = pair.task._replace(nudge=nudge)
            pair.nudges += 1
            pair.right_then += old[task][pair.index].matches(pair.then)
            pair.right_now += new[task][pair.index].matches(pair.then)


def compare(tasks, then, now):
    """A pair for each problem of the tasks."""
    pairs = [
        Pair(task, index, *outcomes)
        for task, old, new in zip(tasks, then.outcomes(tasks), now.outcomes(tasks), strict=True)
        for index, outcomes in enumerate(zip(old, new, strict=True))
    ]
    suspects = [pair for pair in pairs if pair.worse and pair.now.verdict != CRASH]
    try_nudges(suspects, range(1, FIRST_NUDGES + 1), then, now)
    unclear = [pair for pair in suspects if not pair.lost]
    try_nudges(unclear, range(FIRST_NUDGES + 1, NUDGES + 1), then, now)
    return pairs
