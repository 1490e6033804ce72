"""Many robust fits in one call."""

import operator
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import as_real_array, common_count, require_finite
from ncgfast.robust.driver import Figures, fit_all
from ncgfast.robust.fit import fit_data
from ncgfast.robust.frames import Array, Frame, as_frame
from ncgfast.robust.inputs import (
    Data,
    coefficient_names,
    name_columns,
    refuse_negative,
    refuse_too_wide,
)
from ncgfast.robust.recipe import USUAL_EFFICIENCY, Recipe
from ncgfast.robust.result import RobustFit
from ncgfast.robust.status import MESSAGES, FitStatus
from ncgfast.robust.student import Estimates
from ncgfast.runtime.threads import resolve_threads

VERSION = 1
_MESSAGES = np.array([MESSAGES[s].format(column="a column") for s in sorted(FitStatus)], object)


@dataclass(frozen=True, eq=False, repr=False)
class RobustFits(Estimates):
    """The results of `robust_fit_batch`, with a row for each fit. A failed fit has NaN.

    ``fits[i]`` makes that fit again, as a whole `RobustFit`. For that the object refers to the
    arrays that were fitted, and a pickle holds them.

    Attributes
    ----------
    names : list of str
    params, stderr, tvalues, pvalues : ndarray of shape (count, coefficients)
    scale, r_squared, rows_used, outlier_count : ndarray of shape (count,)
    success, status, message : ndarray of shape (count,)
        A status is the number of a `FitStatus`.
    fitted, weights : ndarray of shape (count, m), or None without `keep_rows`

    Examples
    --------
    >>> import ncgfast
    >>> fits = ncgfast.robust_fit_batch(range(6), [[0.1, 0.9, 2.2, 2.9, 4.1, 50]] * 3)
    >>> len(fits), fits[2].outliers
    (3, array([5]))
    """

    names: list[str]
    params: Array
    stderr: Array
    scale: Array
    r_squared: Array
    status: NDArray[np.int64]
    rows_used: NDArray[np.int64]
    outlier_count: NDArray[np.int64]
    fitted: Array | None
    weights: Array | None
    labels: list[str] | None
    options: dict[str, Any]
    data: tuple[Any, Any, Any]  # X, Y and the weights

    def __getstate__(self) -> dict[str, Any]:
        return {"version": VERSION, **vars(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (version := state.pop("version")) != VERSION:
            raise ValueError(f"this pickle has format {version}: upgrade ncgfast")
        vars(self).update(state)

    @property
    def success(self) -> NDArray[np.bool_]:
        return self.status == FitStatus.FITTED

    @property
    def message(self) -> NDArray[np.object_]:
        return _MESSAGES[self.status]

    @property
    def degrees_of_freedom(self) -> NDArray[np.int64]:
        return self.rows_used - np.count_nonzero(~np.isnan(self.stderr), axis=1)

    def __len__(self) -> int:
        return len(self.status)

    def __getitem__(self, index: int) -> RobustFit:
        index, recipe = range(len(self))[operator.index(index)], Recipe(**self.options)
        if self.status[index] == FitStatus.NOT_FINITE:
            raise ValueError(f"fit {index} failed: {self.message[index]}")
        X, y, weights = (
            None if array is None else array[index if len(array) > 1 else 0].astype(float)
            for array in self.data
        )
        assert X is not None and y is not None
        data = Data(X, y, weights, self.names[recipe.intercept :], self.labels)
        fit = fit_data(data, recipe, resolve_threads(None))
        # Only another processor changes the last bits.
        tolerance = 1e-3 * np.nan_to_num(fit.stderr) + 1e-9 * np.abs(fit.params)
        if not (np.abs(fit.params - self.params[index]) <= tolerance).all():
            raise ValueError(
                f"fit {index} now comes out otherwise: its data have changed since the batch, or "
                "the release or the processor has. Call robust_fit on them"
            )
        return fit

    def to_frame(self) -> Any:
        """A pandas data frame, with a row for each fit."""
        import pandas  # slow to import

        blocks = {"": self.params, "_stderr": self.stderr, "_pvalue": self.pvalues}
        parts = [pandas.DataFrame(b, columns=self.names).add_suffix(s) for s, b in blocks.items()]
        own = "scale", "r_squared", "rows_used", "outlier_count", "success", "message"
        parts.append(pandas.DataFrame({name: getattr(self, name) for name in own}))
        return pandas.concat(parts, axis=1)

    def __repr__(self) -> str:
        counts = zip(np.bincount(self.status), _MESSAGES, strict=False)
        lines = [f"  {count}: {message}" for count, message in counts if count]
        return "\n".join([f"{len(self)} MM-estimates of {', '.join(self.names)}", *lines])


def robust_fit_batch(
    X: Any,
    Y: Any,
    intercept: bool = True,
    seed: int = 0,
    threads: int | None = None,
    *,
    loss: str = "tukey",
    names: Sequence[str] | None = None,
    weights: Any = None,
    efficiency: float = USUAL_EFFICIENCY,
    small_sample: bool = False,
    missing: str = "drop",
    singular: str = "raise",
    progress: bool = False,
    keep_rows: bool = False,
) -> RobustFits:
    """Make many robust fits. Each gets the very bits that `robust_fit` would give it.

    A fit that fails shows only in its own status.

    Parameters
    ----------
    X : array_like of shape (m,), (m, columns) or (count, m, columns), or a data frame
        One for all the fits, or one for each.
    Y : array_like of shape (count, m)
        A response in each row.
    weights : array_like of shape (m,) or (count, m), optional
    missing : "drop" or "raise"
        By default each fit leaves out its own rows with NaN.
    singular : "raise" or "drop"
        By default a fit with a dependent column fails.
    progress : bool
        Show a progress bar on standard error.
    keep_rows : bool
        Keep each row's fitted value and weight.
    intercept, seed, threads, loss, names, efficiency, small_sample
        As for `robust_fit`.

    Returns
    -------
    RobustFits

    Examples
    --------
    >>> import ncgfast
    >>> nan = float("nan")
    >>> Y = [[0.1, 0.9, 2.2, 2.9, 4.1, 50], [0.1, nan, 4.1, 5.9, 8.2, 9.9]]
    >>> ncgfast.robust_fit_batch(range(6), Y).params[:, 1].round(1)
    array([1., 2.])
    """
    recipe = Recipe.checked(
        intercept, seed, efficiency, small_sample, loss=loss, missing=missing, singular=singular
    )
    frame = as_frame("X", X)
    refuse_too_wide("X", frame or (X if hasattr(X, "shape") else None))
    columns = _as_stack("X", frame or X, 3)
    stacks = {"X": columns, "Y": _as_stack("Y", Y, 2)}
    if weights is not None:
        stacks["weights"] = _as_stack("weights", weights, 2)
        refuse_negative(stacks["weights"])
    m = columns.shape[1]
    for name, stack in stacks.items():
        if stack.shape[1] != m:
            hint = ": transpose it" if len(stack) == m else ""
            raise ValueError(
                f"X has {m} rows, so {name} must have shape (count, {m}), not {stack.shape}{hint}"
            )
        if missing == "raise":
            require_finite(name, stack)
    count = common_count({name: len(stack) for name, stack in stacks.items()})
    names, labels = name_columns(columns.shape[2], names, frame)
    names = coefficient_names(names, recipe.intercept)
    out = Figures.blank(count, m, len(names), keep_rows)
    data = columns, stacks["Y"], stacks.get("weights")
    fit_all(data, out, recipe, resolve_threads(threads), progress)
    return RobustFits(
        names=names,
        params=out.params,
        stderr=out.stderr,
        scale=out.measures[:, 0],
        r_squared=out.measures[:, 1],
        status=out.counts[:, 0],
        rows_used=out.counts[:, 1],
        outlier_count=out.counts[:, 3],
        fitted=out.fitted,
        weights=out.weights,
        labels=labels,
        options=asdict(recipe),
        data=data,
    )


def _as_stack(name: str, value: Any, ndim: int) -> NDArray[Any]:
    """With a leading axis over the fits, which may have length 1."""
    frame: Frame | None = as_frame(name, value)
    array = frame.to_array(name) if frame else as_real_array(name, value, keep_float32=True)
    if frame and frame.is_series:
        array = array[:, 0]
    if not 1 <= array.ndim <= ndim:
        raise ValueError(f"{name} must have 1 to {ndim} axes, not shape {array.shape}")
    if array.ndim == 1 and ndim == 3:
        array = array[:, None]
    return array if array.ndim == ndim else array[None]
