"""Tests and intervals by Student's t, for one fit or for many."""

from typing import Any

import numpy as np
from scipy.special import stdtr, stdtrit

from ncgfast._checks import as_number
from ncgfast.robust.frames import Array


def check_kind(kind: str) -> None:
    if kind not in ("confidence", "prediction"):
        raise ValueError(f'kind must be "confidence" or "prediction", not {kind!r}')


def limits(centres: Array, errors: Array, freedom: Any, level: float) -> Array:
    if not 0 < as_number("level", level) < 1:
        raise ValueError(f"level must be in (0, 1), not {level!r}")
    reach = stdtrit(freedom, (1 + level) / 2) * errors
    return np.stack([centres - reach, centres + reach], axis=-1)


class Estimates:
    """The last axis of `params` and `stderr` runs over the coefficients."""

    names: list[str]
    params: Array
    stderr: Array

    @property
    def degrees_of_freedom(self) -> Any:
        raise NotImplementedError

    @property
    def _freedom(self) -> Any:
        """That of Student's t, with an axis for the coefficients."""
        return np.expand_dims(self.degrees_of_freedom, -1)

    @property
    def tvalues(self) -> Array:
        """Each coefficient over its standard error. An exact fit has none: they are NaN."""
        return self.params / np.where(self.stderr > 0, self.stderr, np.nan)

    @property
    def pvalues(self) -> Array:
        """For the two-sided test that a coefficient is 0."""
        return 2 * stdtr(self._freedom, -np.abs(self.tvalues))

    def conf_int(self, level: float = 0.95) -> Array:
        """Lower and upper limits from Student's t, a row for each coefficient."""
        return limits(self.params, self.stderr, self._freedom, level)

    def _table(self, level: float) -> Any:
        """Of one fit, as a pandas data frame."""
        import pandas as pd  # slow to import

        lower, upper = self.conf_int(level).T
        columns = {"estimate": self.params, "stderr": self.stderr, "tvalue": self.tvalues}
        columns |= {"pvalue": self.pvalues, "lower": lower, "upper": upper}
        return pd.DataFrame(columns, index=self.names)
