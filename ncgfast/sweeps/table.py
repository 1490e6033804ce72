"""The rows of a sweep, in memory."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast._text import align
from ncgfast.runtime.machine import memory
from ncgfast.solve.status import Status
from ncgfast.sweeps.grid import Setting
from ncgfast.sweeps.instances import outcome_type

MOST_ROWS = 200_000_000
UNSOLVED = -1  # the status of a row that has no outcome yet
CAUSES = {
    Status.OUT_OF_ITERATIONS: "ran out of iterations (status 1): raise maxiter",
    Status.LINE_SEARCH_FAILED: "stalled (status 2): by rounding, a kink or a wrong gradient",
    Status.NOT_FINITE: "met an f or a gradient that is not finite (status 3)",
    Status.FLAT: "ended where f is flat (status 4): give a closer x0, or raise the loss's scale",
    Status.UNBOUNDED: "found no lower bound (status 5)",
    Status.OUT_OF_EVALUATIONS: "ran out of evaluations (status 6): raise maxfun",
    Status.OUT_OF_TIME: "ran out of time (status 7): raise maxtime",
}
Columns = dict[str, NDArray[Any]]


class Table:
    """All memory is taken at the start, so that a lack of it wastes no solving."""

    def __init__(self, count: int, settings: list[Setting], names: list[str], kept: int) -> None:
        self.outcome = outcome_type(kept)
        self.count, self.settings, self.names = count, settings, names
        self.width = len(settings)
        rows = count * self.width
        if rows > MOST_ROWS:
            raise ValueError(f"a sweep has at most {MOST_ROWS} rows, not {rows}: split it")
        first_rows = self._first_rows()
        size = count * sum(column.nbytes for column in first_rows.values())
        too_large = ValueError(
            f"{rows} rows of {len(first_rows)} columns need {size / 1e9:.3g} GB, "
            "which is more memory than there is: split the sweep"
        )
        if size > memory():
            raise too_large
        try:
            instance = np.arange(count).repeat(self.width)
            self.columns: Columns = {
                name: instance if name == "instance" else np.tile(column, count)
                for name, column in first_rows.items()
            }
        except MemoryError:
            raise too_large from None

    def _first_rows(self) -> Columns:
        """Those of instance 0, with blank outcomes."""
        columns: Columns = {"instance": np.zeros(self.width, int)}
        for name in self.names:
            values = [setting.get(name) for setting in self.settings]
            if any(isinstance(value, str) for value in values):
                columns[name] = np.array(values, object)
            else:
                columns[name] = np.array([np.nan if value is None else value for value in values])
        columns["success"] = np.zeros(self.width, bool)
        names = self.outcome.names or ()
        return columns | {name: np.full(self.width, UNSOLVED, self.outcome[name]) for name in names}

    def fill(self, first: int, outcomes: NDArray[Any]) -> Columns:
        """Enter the outcomes of whole instances, from `first` on, and return their rows."""
        where = slice(first * self.width, first * self.width + len(outcomes))
        rows = {name: column[where] for name, column in self.columns.items()}
        rows["success"][:] = outcomes["status"] == 0
        for name in self.outcome.names or ():
            rows[name][:] = outcomes[name]
        return rows

    def gaps(self) -> list[range]:
        """The runs of instances that have no outcomes yet."""
        is_unsolved = self.columns["status"][:: self.width] == UNSOLVED
        edges = np.flatnonzero(np.diff(is_unsolved, prepend=False, append=False))
        return [range(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]

    def summary(self) -> str:
        lines = [[*self.names, "solved", "mean nit", "mean nfev", "mean fun"]]
        for j, setting in enumerate(self.settings):
            runs = {name: column[j :: self.width] for name, column in self.columns.items()}
            lines.append(
                [str(setting.get(name, "")) for name in self.names]
                + [f"{np.count_nonzero(runs['success'])}/{self.count}"]
                + [f"{runs[name].mean():.5g}" for name in ("nit", "nfev")]
                + [_mean_of_finite(runs["fun"])]
            )
        counts = {why: (self.columns["status"] == int(s)).sum() for s, why in CAUSES.items()}
        causes = [f"{count} {why}" for why, count in counts.items() if count]
        return "\n".join([align(lines), *causes])


def _mean_of_finite(values: NDArray[Any]) -> str:
    finite = np.isfinite(values)
    count = np.count_nonzero(finite)
    mean = f"{values.mean(where=finite):.5g}" if count else "nan"
    return mean if count == len(values) else f"{mean} (of {count})"
