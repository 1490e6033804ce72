"""How far the true curve may lie from the fitted one, with the model taken as linear."""

from typing import Any

import numpy as np

from ncgfast._checks import Array
from ncgfast.curves.model import differentiate
from ncgfast.curves.points import restricted
from ncgfast.curves.record import CurveRecord

# A variance that is less than this share of its terms has lost its digits, as x lies far from 0.
LEAST_SHARE = 1e-11


def propagated(slopes: Array, covariance: Array) -> tuple[Array, Any]:
    """The variances, and which have lost their digits."""
    variances = np.sum(slopes @ covariance * slopes, axis=-1)
    terms = np.sum(np.abs(slopes) @ np.abs(covariance) * np.abs(slopes), axis=-1)
    return variances, variances < LEAST_SHARE * terms


def spread(fit: CurveRecord, slopes: Array, is_curve: bool = True) -> tuple[Array, Any]:
    """The variance of the curve where it has these slopes; and, for counts, how much that variance
    grows with the curve, which is its third cumulant over itself. Any other quantity has units of
    its own, so that no slope is too small to count."""
    covariance = fit.whole_covariance
    if not np.isfinite(covariance).all():
        return np.full(slopes.shape[:-1], np.inf), 0
    variances, is_lost = propagated(slopes, covariance)
    if not (fit.is_singular or fit.loss == "poisson" or is_lost.any()):
        return variances, 0

    jacobian, roots, rounding = _weighted_jacobian(fit)
    if not np.isfinite(jacobian).all():
        return np.full(slopes.shape[:-1], np.inf), 0
    weighted = slopes * np.median(roots[roots > 0])
    is_free, flat = _undetermined(fit, jacobian, rounding, weighted, float(is_curve))
    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms == 0] = np.inf
    u, sizes, vt = np.linalg.svd(jacobian / norms, full_matrices=False)
    rank = min(np.count_nonzero(sizes), np.count_nonzero(fit.steps) - flat)
    u, root = u[:, :rank], vt[:rank].T / sizes[:rank] / norms[:, None]
    places = slopes @ root  # where the parameters are independent, and of unit variance
    leverages, growth = np.sum(places**2, axis=-1), 0
    if (known := ~fit.undetermined & root.any(axis=1)).any():
        factor = np.median(np.diag(covariance)[known] / np.sum(root[known] ** 2, axis=1))
        variances = np.where(is_lost, factor * leverages, variances)
    for j in range(rank if fit.loss == "poisson" else 0):
        third = np.sum(places @ (u.T * u[:, j] * roots @ u) * places, axis=-1) * places[..., j]
        growth += third / np.where(leverages > 0, leverages, 1)
    return np.where(is_free, np.inf, np.maximum(variances, 0)), growth


def _weighted_jacobian(fit: CurveRecord) -> tuple[Array, Array, Array]:
    """At the points in use. Also the roots of their weights, and each column's rounding."""
    kept = ~np.isnan(fit.residuals)
    model = restricted(fit.model, None, fit.xdata, kept, fit.params, fit.units)
    jacobian = differentiate(
        lambda params: model.values(0, params), fit.params, fit.steps, fit.bounds
    )
    roots = np.sqrt(fit.weights[kept]) / (1 if fit.sigma is None else fit.sigma[kept])
    if fit.loss == "poisson":  # with the floor that the covariance has
        roots = np.maximum(fit.fitted[kept], 1 / len(roots)) ** -0.5
    rounding = fit.precision * np.linalg.norm(fit.fitted[kept] * roots) / fit.steps
    return jacobian * roots[:, None], roots, rounding


def _undetermined(
    fit: CurveRecord, jacobian: Array, rounding: Array, slopes: Array, least_move: float
) -> tuple[Any, int]:
    """Where the curve moves along a direction that moves no point; and how many there are."""
    lost, accuracy = fit.undetermined, fit.precision ** (1 / 3)
    norms = np.linalg.norm(jacobian[:, lost], axis=0) + rounding[lost] / accuracy
    norms = np.where(norms > 0, norms, 1)
    columns = jacobian[:, lost] / norms
    squares, directions = np.linalg.eigh(columns.T @ columns)
    flat = directions[:, squares < (10 * accuracy) ** 2]
    moves = slopes[..., lost] / norms
    least = 10 * accuracy * np.maximum(np.linalg.norm(moves, axis=-1), least_move)
    return np.linalg.norm(moves @ flat, axis=-1) > least, flat.shape[1]
