"""The MM-estimator: whiten, search for the S-estimate, then take the M step."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import as_integer
from ncgfast.objectives.losses import SmoothedBiweight, Tukey
from ncgfast.robust.basis import Array, change_basis, whiten
from ncgfast.robust.blas import one_blas_thread
from ncgfast.robust.groups import shift_groups
from ncgfast.robust.inference import WIDTHS, covariance, weights_and_bends
from ncgfast.robust.inputs import MOST_COEFFICIENTS, as_columns
from ncgfast.robust.matching import made_up_names
from ncgfast.robust.result import RobustFit
from ncgfast.robust.search import C0, Rows, refine, search
from ncgfast.runtime.threads import resolve_threads
from ncgfast.solve.lone import minimize

# In typical deviations of y. A value farther out is no more of an outlier than this.
FARTHEST = 1e60


def robust_fit(
    X: Any,
    y: Any,
    intercept: bool = True,
    seed: int = 0,
    threads: int | None = None,
    *,
    loss: str = "tukey",
    names: Sequence[str] | None = None,
) -> RobustFit:
    """Fit a linear regression that outliers cannot drag: Yohai's MM-estimator.

    Parameters
    ----------
    X : array_like or data frame of shape (m, columns)
        A pandas, polars or pyarrow frame keeps its names. Its columns must hold numbers.
    y : array_like of shape (m,)
    intercept : bool
        Add a constant term.
    seed : int
        For the random search. The same seed gives the same fit on any number of `threads`.
    threads : int, optional
        By default, the cores that the process may use.
    loss : "tukey" or "biweight"
        The loss of the M step. Both are tuned to 95% efficiency.
    names : sequence of str, optional
        For the columns of X; by default a data frame's own, else x0, x1, ...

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
    if loss not in WIDTHS:
        raise ValueError(f"loss must be one of {list(WIDTHS)}, not {loss!r}")
    random, intercept = np.random.default_rng(as_integer("seed", seed, 0)), bool(intercept)
    (columns, frame), (response, series) = as_columns("X", X), as_columns("y", y)
    labels, made_up = frame.labels if frame else None, made_up_names(columns.shape[1])
    if names is None:
        names = labels or made_up
    elif len(names) != columns.shape[1]:
        raise ValueError(f"names has {len(names)} entries for {columns.shape[1]} columns")
    elif not labels and list(names) == made_up:
        labels = made_up  # so that `predict` knows them for the user's own
    names = (["intercept"] if intercept else []) + list(map(str, names))
    m, k = len(columns), len(names)
    if response.shape != (m, 1):
        raise ValueError(f"y must have shape ({m},), as X has {m} rows, not {np.shape(y)}")
    if not 1 <= k <= MOST_COEFFICIENTS:
        raise ValueError(f"X gives {k} coefficients; the limits are 1 and {MOST_COEFFICIENTS}")
    if m <= k:
        raise ValueError(f"a fit needs more rows than coefficients, but has {m} rows for {k}")
    indexes = [table.index for table in (frame, series) if table and table.index is not None]
    if len(indexes) == 2 and not indexes[0].equals(indexes[1]):
        raise ValueError("X and y have different indexes: align them, or pass arrays")
    response = response[:, 0]

    with one_blas_thread(columns):
        Z, T = whiten(columns, intercept, names)
    centre, unit = _centre_and_unit(response, intercept)
    with np.errstate(over="ignore"):
        target = np.clip((response - centre) / unit, -FARTHEST, FARTHEST)
    tolerances = 1e-11 + 2e-15 * (np.abs(target) + abs(centre) / unit)
    rows = Rows(Z, target, tolerances, resolve_threads(threads))
    start, scale, T = _s_step(rows, T, random)
    start, scale = _free_groups(rows, columns, intercept, start, scale)

    if scale == 0:
        with one_blas_thread(Z):
            solution, good = _exact_fit(rows, start)
        weights, V, outlying = good.astype(float), np.zeros((k, k)), ~good
        message = f"exact fit: {good.sum()} of {m} rows lie on one plane, so the scale is 0"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    else:
        solution = _m_step(rows, start, scale, loss)
        t = rows.residuals(solution) / scale
        weights, outlying = weights_and_bends(t, loss)[0], np.abs(t) >= WIDTHS["tukey"]
        with one_blas_thread(Z):
            V = covariance(Z, T, t, rows.residuals(start) / scale, loss)

    params, scale = np.einsum("ij,j->i", T, solution) * unit, scale * unit
    params[0] += centre
    fitted = np.einsum("ij,j->i", Z, solution) * unit + centre
    with np.errstate(over="ignore"):
        stderr, V = scale * np.sqrt(np.diag(V)), scale * V * scale
    return RobustFit(
        names=names,
        params=params,
        stderr=stderr,
        covariance=V,
        scale=scale,
        fitted=fitted,
        residuals=response - fitted,
        weights=weights,
        outliers=np.flatnonzero(outlying),
        intercept=intercept,
        loss=loss,
        labels=labels,
    )


def _centre_and_unit(y: Array, intercept: bool) -> tuple[float, float]:
    middle = len(y) // 2
    centre = float(np.partition(y, middle)[middle]) if intercept else 0.0
    deviations = np.abs(y - centre)
    deviations = deviations[deviations > 0]
    if not len(deviations):
        return centre, abs(centre) or 1.0
    # The lower quartile lies among the good rows, even where a tie takes many of them away.
    quartile = len(deviations) // 4
    return centre, float(np.partition(deviations, quartile)[quartile])


def _s_step(rows: Rows, T: Array, random: np.random.Generator) -> tuple[Array, float, Array]:
    """The S-estimate and its scale, in a basis T that it may change, along with `rows.Z`."""
    sample = rows.sample(random)
    starts, scale = search(sample, T, random)
    # Far leverage points squash the good rows, and a gradient would look small too soon.
    good = sample.Z[np.abs(sample.residuals(starts[0])) <= WIDTHS["tukey"] * scale]
    if len(good) > len(T):
        with one_blas_thread(rows.Z):
            _, spreads, axes = np.linalg.svd(np.linalg.qr(good, mode="r") / len(good) ** 0.5)
            if 1e-12 < spreads[-1] < 0.05:
                change_basis(rows.Z, axes.T / spreads)
                T, starts = T @ (axes.T / spreads), starts @ axes.T * spreads
    return *refine(rows, starts), T


def _free_groups(
    rows: Rows, X: Array, intercept: bool, start: Array, scale: float
) -> tuple[Array, float]:
    for _ in range(5):
        if scale == 0:
            break
        change = shift_groups(X, intercept, rows.residuals(start), C0 * scale)
        if not change.any():
            break
        with one_blas_thread(rows.Z):
            step = np.linalg.solve(rows.Z.T @ rows.Z, np.einsum("i,ij->j", change, rows.Z))
        moved, lower = refine(rows, (start + step)[None])
        if not lower <= scale * (1 + 1e-6):
            break
        start, scale = moved, lower
    return start, scale


def _exact_fit(rows: Rows, start: Array) -> tuple[Array, NDArray[np.bool_]]:
    """The plane and its rows. The start's own rounding hides some, so polish it and look again."""
    good = np.zeros(len(rows.Z), bool)
    for _ in range(3):
        residuals = rows.residuals(start)
        good |= np.abs(residuals) <= rows.tolerances
        start = start + np.linalg.lstsq(rows.Z[good], residuals[good], rcond=None)[0]
    return start, good


def _reweigh(rows: Rows, start: Array, scale: float, loss: str) -> Array:
    """A few steps of reweighted least squares."""
    for _ in range(50):
        residuals = rows.residuals(start)
        roots = np.sqrt(weights_and_bends(residuals / scale, loss)[0])
        step = np.linalg.lstsq(rows.Z * roots[:, None], residuals * roots, rcond=None)[0]
        start = start + step
        if np.abs(roots * (rows.Z @ step)).max() < 0.05 * scale:
            break
    return start


def _m_step(rows: Rows, start: Array, scale: float, loss: str) -> Array:
    # Few rows can leave several minima near the start, and a long NCG step may cross to another.
    # Reweighted least squares picks the one that the estimator is known by.
    if len(rows.Z) < 30 * len(start):
        with one_blas_thread(rows.Z):
            start = _reweigh(rows, start, scale, loss)
    objective = (
        Tukey(rows.Z, rows.y, WIDTHS[loss], scale=scale)
        if loss == "tukey"
        else SmoothedBiweight(rows.Z, rows.y, scale=WIDTHS[loss] * scale)
    )
    run = minimize(objective, start, gtol=1e-9 / scale, threads=rows.threads)
    # Rounding may end the run a little short of so tight a tolerance.
    if not (run.success or 0 < run.gnorm * scale < 1e-4):
        warnings.warn(f"the M step did not converge. {run.message}", RuntimeWarning, stacklevel=3)
    return run.x
