"""Find the categories whose rows scatter more or less than the others do."""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtr

from ncgfast._checks import Array
from ncgfast.core.robust.details import Category
from ncgfast.robust.record import FitRecord, scaled_residuals

# The share of fits with one spread, and normal errors, in which a category is named all the same.
FALSE_ALARMS = 0.01
# A smaller ratio of spreads does little harm, however sure it is.
LEAST_RATIO = 1.5
# In cut-offs. A wide category has outliers of its own, which count; a gross error tells nothing.
GROSS = 2


def odd_spreads(
    fit: FitRecord, X: Array, categories: list[Category]
) -> Iterator[tuple[Category, float]]:
    """Each such category, with the ratio of its spread to the other rows', by an F test."""
    if not categories:
        return
    sizes = np.abs(scaled_residuals(fit))
    usable = (sizes < GROSS * fit.cutoff) & ~np.isnan(fit.weights)
    squares, share = sizes[usable] ** 2, fit.degrees_of_freedom / fit.rows_used
    for group in categories:
        own = X[:, group.first - fit.intercept : group.last + 1 - fit.intercept]
        inside = (own == own[group.example]).all(axis=1)[usable]
        freedom = share * (np.array([inside.sum(), (~inside).sum()]) - 1)
        sums = np.array([squares[inside].sum(), squares[~inside].sum()])
        if freedom.min() <= 0 or not sums.all():
            continue
        variance, other = sums / freedom
        below, ratio = fdtr(*freedom, variance / other), float(np.sqrt(variance / other))
        is_sure = 2 * min(below, 1 - below) < FALSE_ALARMS / len(categories)
        if is_sure and max(ratio, 1 / ratio) > LEAST_RATIO:
            yield group, ratio
