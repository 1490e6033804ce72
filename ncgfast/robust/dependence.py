"""What a fit's dropped columns were tied to, so that `predict` knows when such a tie breaks."""

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import Array

# Of a dropped column's size in the fit: a smaller gap is rounding. So is its square, of the terms.
ROUNDING = 1e-6
BLOCK_ROWS = 4096


def find_ties(
    X: Array, used: NDArray[np.bool_], intercept: bool, is_dropped: NDArray[np.bool_]
) -> Array:
    """A column of coefficients for each dropped column. Each gives 0 on every used row of X, and
    its last entry is the gap from 0 that rounding may leave."""
    dropped, rows = is_dropped[intercept:], np.flatnonzero(used)
    centres = X[rows[0]] if intercept else np.zeros(X.shape[1])
    triangle, sizes = X[:0], np.zeros(X.shape[1])
    for first in range(0, len(rows), BLOCK_ROWS):  # there may be no room for a copy of X
        block = X[rows[first : first + BLOCK_ROWS]] - centres
        sizes = np.maximum(sizes, np.abs(block).max(axis=0))
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, block]), "r"))
    triangle /= np.where(sizes > 0, sizes, 1)
    slopes = -np.eye(len(dropped))[:, dropped]
    shares = np.linalg.lstsq(triangle[:, ~dropped], triangle[:, dropped], rcond=None)[0]
    slopes[~dropped] = shares * sizes[dropped] / sizes[~dropped, None]
    constants = [-centres @ slopes] if intercept else []
    return np.vstack([*constants, slopes, ROUNDING * (sizes + np.abs(centres))[dropped]])


def breaks_ties(X: Array, intercept: bool, ties: Array) -> NDArray[np.bool_]:
    """For each row, whether its prediction depends on which columns were dropped."""
    gaps = X @ ties[intercept:-1] + (ties[0] if intercept else 0)
    return (np.abs(gaps) > ties[-1] + ROUNDING**2 * np.abs(X) @ np.abs(ties[intercept:-1])).any(
        axis=1
    )
