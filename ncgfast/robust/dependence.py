"""What a fit's dropped columns were tied to, so that `predict` knows when such a tie breaks."""

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import Array

# Of a dropped column's size in the fit: a smaller gap is rounding. So is its square, of the terms.
ROUNDING = 1e-6


def find_ties(X: Array, intercept: bool, is_dropped: NDArray[np.bool_]) -> Array:
    """A column of coefficients for each dropped column. Each gives 0 on every row of X, and its
    last entry is the gap from 0 that rounding may leave."""
    dropped = is_dropped[intercept:]
    centres = X[0] if intercept else np.zeros(X.shape[1])
    X = X - centres
    sizes = np.abs(X).max(axis=0)
    X /= np.where(sizes > 0, sizes, 1)
    slopes = -np.eye(len(dropped))[:, dropped]
    shares = np.linalg.lstsq(X[:, ~dropped], X[:, dropped], rcond=None)[0]
    slopes[~dropped] = shares * sizes[dropped] / sizes[~dropped, None]
    constants = [-centres @ slopes] if intercept else []
    return np.vstack([*constants, slopes, ROUNDING * (sizes + np.abs(centres))[dropped]])


def breaks_ties(X: Array, intercept: bool, ties: Array) -> NDArray[np.bool_]:
    """For each row, whether its prediction depends on which columns were dropped."""
    gaps = X @ ties[intercept:-1] + (ties[0] if intercept else 0)
    return (np.abs(gaps) > ties[-1] + ROUNDING**2 * np.abs(X) @ np.abs(ties[intercept:-1])).any(
        axis=1
    )
