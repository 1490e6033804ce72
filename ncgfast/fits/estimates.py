"""Estimates with their tests and intervals by Student's t, for one fit or for many."""

from typing import Any, ClassVar

import numpy as np
from scipy.special import stdtr, stdtrit

from ncgfast._checks import Array, as_fields, as_number

# Below these, simulated 95% intervals cover less than about 93%: the degrees of freedom, and the
# observations for each estimate.
LEAST_PLAIN, LEAST_CORRECTED = (25, 10), (6, 3)


def has_few_rows(rows: int, freedom: int, is_corrected: bool) -> bool:
    least_freedom, least_each = LEAST_CORRECTED if is_corrected else LEAST_PLAIN
    return bool(freedom < least_freedom or rows < least_each * (rows - freedom))


def check_kind(kind: str) -> None:
    if kind not in ("confidence", "prediction"):
        raise ValueError(f'kind must be "confidence" or "prediction", not {kind!r}')


def limits(centres: Array, errors: Array, freedom: Any, level: float) -> Array:
    if not 0 < as_number("level", level) < 1:
        raise ValueError(f"level must be in (0, 1), not {level!r}")
    reach = stdtrit(freedom, (1 + level) / 2) * errors
    return np.stack([centres - reach, centres + reach], axis=-1)


class Estimates:
    """The last axis of `params` and `stderr` runs over the `names`."""

    names: list[str]
    params: Array
    stderr: Array
    _noun = "coefficient"  # what messages call an estimate
    _format: ClassVar[int]  # that of new pickles

    def __getstate__(self) -> dict[str, Any]:
        return {"version": self._format, **vars(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(as_fields(state, self._format))

    def _position(self, name: str) -> int:
        if name not in self.names:
            raise KeyError(f"no {self._noun} is named {name!r}; the names are {self.names}")
        return self.names.index(name)

    @property
    def degrees_of_freedom(self) -> Any:
        raise NotImplementedError

    @property
    def _freedom(self) -> Any:
        """That of Student's t, with an axis for the estimates."""
        return np.expand_dims(self.degrees_of_freedom, -1)

    @property
    def tvalues(self) -> Array:
        """Each estimate over its standard error. An exact fit has none: they are NaN."""
        return self.params / np.where(self.stderr > 0, self.stderr, np.nan)

    @property
    def pvalues(self) -> Array:
        """For the two-sided test that a true value is 0."""
        return 2 * stdtr(self._freedom, -np.abs(self.tvalues))

    def conf_int(self, level: float = 0.95) -> Array:
        """Lower and upper limits from Student's t, a row for each estimate."""
        return limits(self.params, self.stderr, self._freedom, level)
