"""One robust fit."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ncgfast.core.runtime.watch import Watch
from ncgfast.fits.tuning import USUAL_EFFICIENCY
from ncgfast.robust.dependence import find_ties
from ncgfast.robust.driver import Figures, new_fitter
from ncgfast.robust.formulas import read_formula
from ncgfast.robust.inputs import Data, as_data, coefficient_names
from ncgfast.robust.notes import Kind, Note, Remedies, doubt_collinear, write_notes
from ncgfast.robust.recipe import Recipe
from ncgfast.robust.result import RobustFit
from ncgfast.robust.status import MESSAGES, FitStatus
from ncgfast.runtime.threads import resolve_threads


def robust_fit(
    X: Any,
    y: Any,
    intercept: bool = True,
    seed: int = 0,
    threads: int | None = None,
    *,
    loss: str = "tukey",
    names: Sequence[str] | None = None,
    weights: Any = None,
    efficiency: float = USUAL_EFFICIENCY,
    small_sample: bool = False,
    missing: str = "raise",
    singular: str | None = None,
    least_scale: float | None = None,
) -> RobustFit:
    """Fit a linear regression that outliers cannot drag: Yohai's MM-estimator.

    Parameters
    ----------
    X : array_like or data frame of shape (m, columns), or str
        A pandas, polars or pyarrow frame keeps its names. Its columns must hold numbers.
        A string is a formula, such as ``"rent ~ area + C(district)"``.
    y : array_like of shape (m,)
        After a formula, the data frame that it refers to.
    intercept : bool
        Add a constant term.
    seed : int
        For the random search. The same seed gives the same fit on any number of `threads`.
    threads : int, optional
        By default, the cores that the process may use.
    loss : "tukey" or "biweight"
        The loss of the M step.
    names : sequence of str, optional
        For the columns of X; by default a data frame's own, else x0, x1, ...
    weights : array_like of shape (m,), optional
        Inverse variances, up to a factor; 0 leaves a row out. With a formula, a column's name too.
    efficiency : float
        Beside least squares, under normal errors. A lower one resists nearer outliers.
    small_sample : bool
        Correct the scale and the standard errors for few rows a coefficient, or rare categories.
    missing : "raise" or "drop"
        What to do about rows with NaN.
    singular : "raise" or "drop"
        What to do about a column that depends on those before it. The default is "raise", but
        "drop" with a formula. A dropped column has the coefficient 0 and a NaN standard error.
    least_scale : float, optional
        A floor for the scale, in the unit of y. Data in whole numbers need one, such as 0.5, lest
        the rows that happen to be equal make an exact fit.

    Returns
    -------
    RobustFit

    Examples
    --------
    >>> import ncgfast
    >>> fit = ncgfast.robust_fit(range(8), [0.1, 1.9, 4.1, 5.9, 8.1, 9.9, 12.1, -50])
    >>> fit.params.round(1), fit.outliers
    (array([0., 2.]), array([7]))
    """
    has_formula = isinstance(X, str)
    if singular is None:
        singular = "drop" if has_formula else "raise"
    choices = {"loss": loss, "missing": missing, "singular": singular}
    recipe = Recipe.checked(intercept, seed, efficiency, small_sample, least_scale, **choices)
    threads = resolve_threads(threads)
    if not has_formula:
        return fit_data(as_data(X, y, weights, names, missing == "drop"), recipe, threads)
    if names is not None or not intercept:
        raise ValueError('a formula names its own columns, and drops the intercept by "- 1"')
    data, intercept = read_formula(X, y, weights, missing == "drop")
    return fit_data(data, replace(recipe, intercept=intercept), threads)


def fit_data(data: Data, recipe: Recipe, threads: int) -> RobustFit:
    fit, notes = _fit(data, recipe, threads, Remedies())
    for note in notes:
        if note.kind is Kind.ALARM:
            warnings.warn(note.text, RuntimeWarning, stacklevel=3)
    return fit


def fit_with_notes(
    data: Data, recipe: Recipe, threads: int, remedies: Remedies
) -> tuple[RobustFit, list[Note]]:
    """The fit holds its notes as plain strings. Here they come with their kinds too."""
    fit, notes = _fit(data, recipe, threads, remedies)
    return fit, notes + [Note(Kind.DOUBT, text) for text in fit.notes[len(notes) :]]


def _fit(
    data: Data, recipe: Recipe, threads: int, remedies: Remedies
) -> tuple[RobustFit, list[Note]]:
    """With the notes that are written at once."""
    names = coefficient_names(data.names, recipe.intercept)
    out = Figures.blank(1, len(data.y), len(names), keep_rows=True)
    with new_fitter(len(data.y), len(names), recipe, Watch(), threads) as fitter:
        fitter.fit(data.X, data.y, data.weights, out, 0, 1)
        status, rows = FitStatus(out.counts[0, 0]), int(out.counts[0, 1])
        if status > FitStatus.NOT_CONVERGED:
            raise ValueError(_explain(status, names, fitter.culprit, rows, data, remedies))
        details = fitter.details()
    assert out.fitted is not None and out.weights is not None
    scale, r_squared = out.measures[0].tolist()
    with np.errstate(over="ignore", invalid="ignore"):
        root = scale * details.root
        covariance, residuals = np.einsum("ik,jk->ij", root, root), data.y - out.fitted[0]
    ties = None
    if (is_dropped := np.isnan(out.stderr[0])).any() and not recipe.interpolates:
        used = ~(np.isnan(out.weights[0]) | details.far)
        ties = find_ties(data.X, used, recipe.intercept, is_dropped)
    fit = RobustFit(
        names=names,
        params=out.params[0],
        stderr=out.stderr[0],
        covariance=covariance,
        scale=scale,
        fitted=out.fitted[0],
        residuals=residuals,
        weights=out.weights[0],
        outliers=np.flatnonzero(details.outlying),
        intercept=recipe.intercept,
        loss=recipe.loss,
        labels=data.labels,
        needs_labels=data.needs_labels,
        response=data.response,
        r_squared=r_squared,
        efficiency=recipe.efficiency,
        small_sample=recipe.small_sample,
        cutoff=recipe.tuning.cutoff,
        leverages=details.leverages,
        covariance_root=root,
        given_weights=None if data.weights is None else data.weights.copy(),
        ties=ties,
        formula=data.formula,
        encoding=data.encoding,
        predictor=data.X[:, 0].copy() if len(data.names) == 1 else None,
    )
    notes = write_notes(fit, status, data, details, remedies)
    sample = None if recipe.intercept else data.X[:: 1 + len(data.y) // 50].copy()
    later = partial(doubt_collinear, details.categories, details.support, sample)
    vars(fit)["notes"] = lambda fit: [*(note.text for note in notes), *later(fit)]
    return fit, notes


def _explain(
    status: FitStatus, names: list[str], culprit: int, rows: int, data: Data, remedies: Remedies
) -> str:
    message = MESSAGES[status].format(column=f"column {names[culprit]!r}")
    if status == FitStatus.TOO_FEW_ROWS:
        gaps = np.isnan(data.X).sum(axis=0)
        hint = f"; {data.names[gaps.argmax()]!r} is NaN in {gaps.max()} rows" if gaps.any() else ""
        return f"{message}, but has {rows} rows for {len(names)}{hint}"
    if status == FitStatus.OUT_OF_RANGE and data.weights is not None:
        return f"{message}, or that of the weights"
    if status == FitStatus.DEPENDENT:
        return f"{message}: {remedies.dependent}"
    return message
