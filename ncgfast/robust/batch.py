"""Many robust fits in one call."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import Array
from ncgfast.fits.axes import as_mask
from ncgfast.fits.frames import as_frame
from ncgfast.fits.many import ManyFits
from ncgfast.fits.tuning import USUAL_EFFICIENCY
from ncgfast.robust.driver import Figures, fit_all
from ncgfast.robust.fit import fit_data
from ncgfast.robust.inputs import Data, coefficient_names, name_columns, refuse_too_wide
from ncgfast.robust.recipe import Recipe
from ncgfast.robust.result import RobustFit
from ncgfast.robust.stacks import Stacks, as_stacks
from ncgfast.robust.status import MESSAGES, FitStatus
from ncgfast.runtime.threads import resolve_threads

_EXACT = "exact fit: most rows lie on one plane, so the scale is 0; see least_scale"
# By status, and then that of an exact fit.
_MESSAGES = np.array(
    [*(MESSAGES[status].format(column="a column") for status in sorted(FitStatus)), _EXACT], object
)


@dataclass(frozen=True, eq=False, repr=False)
class RobustFits(ManyFits[RobustFit]):
    """The results of `robust_fit_batch`. A fit that failed or was skipped has NaN.

    ``fits["x0"]`` is one coefficient of every fit. ``fits[i]``, or ``fits[i, j]`` on two axes,
    makes that fit again, as a whole `RobustFit`. For that the object refers to the arrays that were
    fitted, and a pickle holds them.

    Attributes
    ----------
    names : list of str
        The coefficients' names, the intercept first.
    shape : tuple of int
        The axes of Y, less that of the rows. ``len(fits)`` counts all the fits.
    params, stderr, tvalues, pvalues : ndarray of shape (..., coefficients)
        By coefficient, as in `RobustFit`.
    scale, r_squared, rows_used, outlier_count : ndarray of shape (...)
        By fit, as in `RobustFit`.
    success, status, message : ndarray of shape (...)
        A status is the number of a `FitStatus`.
    exact : ndarray of shape (...)
        Which fits have scale 0. They succeeded, but their standard errors of 0 mean nothing.
    fitted, weights : ndarray with the axes of Y, or None without `keep_rows`
        By row, as in `RobustFit`.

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
    _messages = _MESSAGES
    _format = 2  # 1 is the case of one axis, no skipped fits, and no `least_scale` in `options`

    @property
    def exact(self) -> NDArray[np.bool_]:
        return self.scale == 0

    @property
    def degrees_of_freedom(self) -> NDArray[np.int64]:
        return self.rows_used - np.count_nonzero(~np.isnan(self.stderr), axis=-1)

    def _whole(self, index: tuple[int, ...]) -> RobustFit:
        recipe, label = Recipe(**self.options), ", ".join(map(str, index))
        if (status := FitStatus(self.status[index])) in (FitStatus.NOT_FINITE, FitStatus.SKIPPED):
            raise ValueError(f"fit {label} failed: {MESSAGES[status]}")
        parts: list[Any] = [
            part if part is None else part.astype(float) for part in Stacks(*self.data).take(index)
        ]
        X, y, weights = parts
        data = Data(X, y, weights, self.names[recipe.intercept :], self.labels)
        fit = fit_data(data, recipe, resolve_threads(None))
        # Only another processor changes the last bits.
        tolerance = 1e-3 * np.nan_to_num(fit.stderr) + 1e-9 * np.abs(fit.params)
        if not (np.abs(fit.params - self.params[index]) <= tolerance).all():
            raise ValueError(
                f"fit {label} now comes out otherwise: its data have changed since the batch, or "
                "the release or the processor has. Call robust_fit on them"
            )
        return fit

    def to_frame(self) -> Any:
        """A pandas data frame, with a row for each fit. Its index has a level for each axis."""
        blocks = {"": self.params, "_stderr": self.stderr, "_pvalue": self.pvalues}
        own = "scale", "r_squared", "rows_used", "outlier_count", "success", "message"
        return self._frame(blocks, own)

    def __repr__(self) -> str:
        return self._tally("MM-estimates")

    def _endings(self) -> NDArray[np.int64]:
        return np.where(self.exact, len(FitStatus), self.status)


def robust_fit_batch(
    X: Any,
    Y: Any,
    intercept: bool = True,
    seed: int = 0,
    threads: int | None = None,
    *,
    axis: int = -1,
    where: Any = None,
    loss: str = "tukey",
    names: Sequence[str] | None = None,
    weights: Any = None,
    efficiency: float = USUAL_EFFICIENCY,
    small_sample: bool = False,
    least_scale: float | None = None,
    missing: str = "drop",
    singular: str = "raise",
    progress: bool = False,
    keep_rows: bool = False,
) -> RobustFits:
    """Make many robust fits. Each equals that of `robust_fit`, bit for bit.

    A fit that fails shows only in its own status.

    Parameters
    ----------
    X : array_like of shape (m,), (m, columns) or (..., m, columns), or a data frame
        One for all the fits, or one for each. Its rows run along axis -2, whatever `axis` is.
    Y : array_like
        The responses, of any real type. An array of floats, or a memory map, is not copied.
    axis : int
        The axis of Y that has the m rows of each fit. The results keep the other axes.
    where : array_like of bool, optional
        Over those other axes: which fits to make. The rest get NaN, and the status `SKIPPED`.
    weights : array_like of shape (m,), or with the axes of Y, optional
        A weight of 0, or False, leaves a row out.
    missing : "drop" or "raise"
        By default each fit leaves out its own rows with NaN.
    singular : "raise" or "drop"
        By default a fit with a dependent column fails.
    progress : bool
        Show a progress bar on standard error.
    keep_rows : bool
        Keep each row's fitted value and weight.
    intercept, seed, threads, loss, names, efficiency, small_sample, least_scale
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
    >>> cube = [[[0, 7]], [[1, 7]], [[2, 8]], [[3, 7]], [[4, 7]], [[50, 7]]]
    >>> ncgfast.robust_fit_batch(range(6), cube, axis=0, where=[[True, False]])["x0"].round(1)
    array([[ 1., nan]])
    """
    choices = {"loss": loss, "missing": missing, "singular": singular}
    recipe = Recipe.checked(intercept, seed, efficiency, small_sample, least_scale, **choices)
    frame = as_frame("X", X)
    refuse_too_wide("X", frame or (X if hasattr(X, "shape") else None))
    stacks, axis = as_stacks(frame or X, Y, weights, axis, has_names=names is not None)
    m, columns = stacks.X.shape[-2:]
    where = as_mask(where, stacks.shape, "to leave out single rows, give them weights of 0")
    names, labels = name_columns(columns, names, frame)
    names = coefficient_names(names, recipe.intercept)
    out = Figures.blank(where.size, m, len(names), keep_rows)
    if missing == "raise":
        stacks.require_finite(where)
    fit_all(stacks, where, out, recipe, resolve_threads(threads), progress)

    def shaped(rows: Any) -> Any:
        return rows.reshape(where.shape + rows.shape[1:])

    return RobustFits(
        names=names,
        params=shaped(out.params),
        stderr=shaped(out.stderr),
        scale=shaped(out.measures[:, 0]),
        r_squared=shaped(out.measures[:, 1]),
        status=shaped(out.counts[:, 0]),
        rows_used=shaped(out.counts[:, 1]),
        outlier_count=shaped(out.counts[:, 3]),
        fitted=np.moveaxis(shaped(out.fitted), -1, axis) if keep_rows else None,
        weights=np.moveaxis(shaped(out.weights), -1, axis) if keep_rows else None,
        labels=labels,
        options=asdict(recipe),
        data=(stacks.X, stacks.Y, stacks.weights),
    )
