"""Whitened columns: Z = X T, with Z'Z / m near the identity."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
MOST_SPREADS = 1e10


def blocks(m: int) -> Iterator[slice]:
    """Slices of rows, short enough that temporaries stay in the cache."""
    return (slice(first, first + 2048) for first in range(0, m, 2048))


def thinned(X: Array) -> Array:
    """Up to 1000 evenly spaced rows: enough for a median."""
    return X[:: 1 + len(X) // 1000]


def weighted_gram(Z: Array, weights: Array) -> Array:
    gram = np.zeros((Z.shape[1], Z.shape[1]))
    for rows in blocks(len(Z)):
        gram += Z[rows].T @ (Z[rows] * weights[rows, None])
    return gram


def change_basis(Z: Array, T: Array) -> None:
    for rows in blocks(len(Z)):
        Z[rows] = Z[rows] @ T


def whiten(X: Array, intercept: bool, names: list[str]) -> tuple[Array, Array]:
    """Z and T. The intercept's column, if any, comes first. Dependent columns are an error."""
    m, k = len(X), len(names)
    Z, T = np.empty((m, k)), np.eye(k)
    if intercept:
        # Centring first keeps all the digits of a column such as Unix times.
        centres = np.median(thinned(X), axis=0)
        Z[:, 0], T[0, 1:] = 1, -centres
        np.subtract(X, centres, out=Z[:, 1:])
    else:
        Z[:] = X
    _check_ranges(Z, names)
    with np.errstate(all="ignore"):  # a column of zeros
        gram = Z.T @ Z
        lengths = np.sqrt(np.diag(gram))
        gram = gram / lengths / lengths[:, None]
    if np.isfinite(gram).all() and np.linalg.eigvalsh(gram)[0] > 1e-8:
        R = np.linalg.cholesky(gram).T * lengths
    else:
        R = _careful_factor(Z)
    # What is new in a column must exceed the rounding of its values, before centring too.
    least = np.maximum(1e-11 * np.abs(R).max(axis=0), 1e-15 * m**0.5 * np.abs(T - np.eye(k))[0])
    if (dependent := ~(np.abs(np.diag(R)) > least)).any():
        raise ValueError(
            f"column {names[dependent.argmax()]!r} is constant, or repeats a combination of the "
            "columns before it: drop it"
        )
    step = np.linalg.inv(R) * m**0.5
    change_basis(Z, step)
    return Z, T @ step


def _check_ranges(Z: Array, names: list[str]) -> None:
    """Refuse a value so far out that, beside it, the other rows would be lost in rounding."""
    largest = np.max([np.abs(Z[rows]).max(axis=0) for rows in blocks(len(Z))], axis=0)
    typical = np.sort(np.abs(thinned(Z)), axis=0)
    typical = typical[len(typical) // 2]
    for j, name in enumerate(names):
        if typical[j] == 0 < largest[j]:
            typical[j] = np.quantile(np.abs(Z[Z[:, j] != 0, j]), 0.8, method="lower")
        if 0 < typical[j] < largest[j] / MOST_SPREADS:
            raise ValueError(
                f"in row {np.abs(Z[:, j]).argmax()}, column {name!r} lies over {MOST_SPREADS:g} "
                "times its usual spread from the rest: correct or drop that row"
            )
        if largest[j] > 1e100 or 0 < largest[j] < 1e-100:
            raise ValueError(f"column {name!r} must vary by 1e-100 to 1e100: change its unit")


def _careful_factor(Z: Array) -> Array:
    """R of Z = Q R, by the slower way that can tell dependent columns from awkward ones."""
    R = np.empty((0, Z.shape[1]))
    for rows in blocks(len(Z)):
        R = np.asarray(np.linalg.qr(np.vstack([R, Z[rows]]), mode="r"))
    return R
