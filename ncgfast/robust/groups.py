"""Free a coefficient that rests on the outliers of a small group of rows, such as a category.

Tukey's loss is flat far out, so NCG cannot move a group from one of its outliers to its good rows.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ncgfast.robust.basis import Array, thinned

MOST_SHIFTS, MOST_ROWS = 50, 2000


def _groups(X: Array, intercept: bool) -> Iterator[tuple[NDArray[np.intp], Array]]:
    """Rows that can move while most others stay, and how far each then moves."""
    sample = np.sort(thinned(X), axis=0)
    usual = sample[len(sample) // 2] if intercept else np.zeros(X.shape[1])
    # Neighbouring dummies that share no row form a factor. Its baseline is a group too.
    taken = np.zeros(len(X), bool)
    for j in np.flatnonzero((sample == usual).mean(axis=0) >= 0.5):
        rows = np.flatnonzero(X[:, j] != usual[j])
        amounts = X[rows, j] - usual[j]
        yield rows, amounts
        if intercept and len(rows) and np.ptp(amounts) == 0:
            taken &= not taken[rows].any()
            taken[rows] = True
            if 2 * taken.sum() > len(X):
                rest = np.flatnonzero(~taken)
                yield rest, np.ones(len(rest))


def _loss(t: Array) -> Array:
    """Tukey's. A little of a wider one, like the M step's, breaks the ties of a tiny group."""
    narrow, wide = (1 - np.minimum(np.abs(t) / width, 1) ** 2 for width in (1, 3))
    return -(narrow**3 + 0.1 * wide**3).sum(axis=-1)


def shift_groups(X: Array, intercept: bool, residuals: Array, width: float) -> Array:
    """The change in the fitted values from moving each group to where its loss is lower."""
    t = residuals / width
    for rows, amounts in _groups(X, intercept):
        some = slice(None, None, 1 + len(rows) // MOST_ROWS)
        own, unit = t[rows[some]], amounts[some]
        far = np.flatnonzero(np.abs(own) > 1)
        if len(far) < len(own) / 2 or not len(far):
            continue
        shifts = (own / unit)[far[:: 1 + len(far) // MOST_SHIFTS]]
        losses = _loss(own - shifts[:, None] * unit)
        if losses.min() < _loss(own) - 0.01:
            t[rows] -= shifts[losses.argmin()] * amounts
    return (residuals / width - t) * width
