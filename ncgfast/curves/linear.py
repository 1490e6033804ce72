"""The parameters in which a model is linear, and its slopes along them."""

import numpy as np

from ncgfast._checks import Array
from ncgfast.core.tracing.machine import Machine
from ncgfast.curves.cubes import Indexes
from ncgfast.curves.job import Job
from ncgfast.curves.traced import rows_of
from ncgfast.tracing.programs import assemble

# A model bends if it misses a straight line by this share of its change, and by so many roundings.
BEND, ROUNDINGS = 1e-7, 100
# It is linear if it bends at under this share of the places that can tell, and there are so many.
BENT_SHARE, LEAST_PLACES = 0.06, 2


def find_linear(job: Job, here: Array, there: Array, free: Indexes, used: Indexes) -> Indexes:
    """A largest set of the `free` ones in which the model is jointly affine. Each is moved from
    the rows of `here` to those of `there`, for up to three calls a row. Only the `used` points
    count."""

    def curves(moved: list[int], share: float = 1) -> Array:
        rows = here.copy()
        rows[:, moved] = (
            there[:, moved] if share == 1 else (here + share * (there - here))[:, moved]
        )
        return job.values(np.zeros(len(rows), np.intp), rows)[:, used]

    def is_straight(bend: Array, change: Array, *ends: Array) -> bool:
        bends, changes = np.abs(bend).max(axis=1), np.abs(change).max(axis=1)
        rounding = ROUNDINGS * precision * np.abs(ends).max(axis=(0, 2))
        can_tell = np.isfinite(bends) & (changes > ROUNDINGS * rounding)
        is_bent = bends[can_tell] > (BEND * changes + rounding)[can_tell]
        return len(is_bent) >= LEAST_PLACES and bool(is_bent.mean() < BENT_SHARE)

    linear: list[int] = []
    base = together = curves([])
    is_single = np.array_equal(base, base.astype(np.float32), equal_nan=True)
    precision = np.finfo(np.float32 if is_single else float).eps
    for j in free:
        alone = curves([j])
        change = alone - base
        if is_straight(curves([j], 0.3) - base - 0.3 * change, change, base, alone):
            joint = curves([*linear, j]) if linear else alone
            if is_straight(joint - together - change, change, base, alone, together, joint):
                linear.append(j)
                together = joint
    return np.array(linear, np.intp)


class Slopes:
    """From the model's record if that has them, or else from differences, which are exact here."""

    def __init__(self, job: Job, linear: Indexes) -> None:
        self.job, self.linear, self.program = job, linear, None
        if job.has_slopes:
            self.program = assemble([job.outputs[j] for j in (0, *linear + 1)])

    @property
    def calls(self) -> int:
        """For each row."""
        return 1 if self.program else len(self.linear) + 1

    def at(self, indexes: Indexes, rows: Array, steps: Array) -> Array:
        """For each of those curves and parameters, the padded values and then each slope."""
        if self.program is None:
            return self._differences(indexes, rows, steps)
        x, (m,) = rows_of(self.job.cubes, indexes), self.job.model.shape
        curves, fails = Machine(self.program).evaluate(rows, x, m, len(self.linear) + 1)
        self.job.calls += len(rows)
        if fails.any():
            curves[fails] = self._differences(indexes[fails], rows[fails], steps[fails])
        return curves

    def _differences(self, indexes: Indexes, rows: Array, steps: Array) -> Array:
        count = len(self.linear) + 1
        tried = rows[:, None].repeat(count, axis=1)
        tried[:, np.arange(1, count), self.linear] += steps
        curves = self.job.values(indexes.repeat(count), tried.reshape(len(rows) * count, -1))
        curves = curves.reshape(len(rows), count, -1)
        curves[:, 1:] = (curves[:, 1:] - curves[:, :1]) / np.where(steps, steps, 1)[..., None]
        return curves
