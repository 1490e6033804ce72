"""What the reader of a fit should know: what was left out, and what not to trust."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ncgfast._checks import Array
from ncgfast._text import counted, listed
from ncgfast.core.robust.details import Category, Details
from ncgfast.fits.estimates import has_few_rows
from ncgfast.robust.inputs import Data
from ncgfast.robust.record import FitRecord
from ncgfast.robust.spreads import odd_spreads
from ncgfast.robust.status import MESSAGES, FitStatus

# A coefficient that rests on fewer rows, in effect, has 95% intervals that cover under about 93%.
LEAST_SUPPORT = 10
MOST_CATEGORIES = 5
# Variance inflation factors. Two predictors reach the first at a correlation of 0.9995, which
# chance and ordinary designs do not give. Those with the second have a part in it.
COLLINEAR, INVOLVED = 1000, 100


class Kind(Enum):
    ALARM = auto()  # worth a warning as well
    LEFT_OUT = auto()  # of rows or columns
    DOUBT = auto()


class Note(NamedTuple):
    kind: Kind
    text: str


class Remedies(NamedTuple):
    """What messages advise, in the words of the caller's interface. By default that is Python."""

    few_rows: str = "use small_sample=True"
    dependent: str = 'drop it, or pass singular="drop"'


def write_notes(
    fit: FitRecord, status: FitStatus, data: Data, details: Details, remedies: Remedies
) -> list[Note]:
    texts = {
        Kind.ALARM: _alarms(fit, status),
        Kind.LEFT_OUT: _omissions(fit),
        Kind.DOUBT: _doubts(fit, data, details, remedies),
    }
    return [Note(kind, text) for kind in texts for text in texts[kind]]


def _alarms(fit: FitRecord, status: FitStatus) -> Iterator[str]:
    if fit.scale == 0:
        share = f"{fit.rows_used - len(fit.outliers)} of {fit.rows_used}"
        yield f"exact fit: {share} rows lie on one plane, so the scale is 0"
    elif status:
        yield MESSAGES[status]


def _omissions(fit: FitRecord) -> Iterator[str]:
    if left_out := len(fit.weights) - fit.rows_used:
        reason = "NaN" if fit.given_weights is None else "NaN or a weight of 0"
        yield f"left out {counted(left_out, 'row')} with {reason}"
    if dropped := _names(fit, np.isnan(fit.stderr)):
        yield f"left out {dropped}: constant, or a combination of the columns before"


def _doubts(fit: FitRecord, data: Data, details: Details, remedies: Remedies) -> Iterator[str]:
    if far := int(details.far.sum()):
        yield (
            f"in {counted(far, 'row')}, a predictor lies over 1e10 times its usual spread from "
            "the rest, as a code for a missing value would: such rows count as outliers"
        )
    lost = [group for group in details.categories if 2 * group.outliers >= group.rows > 1]
    for group in lost[:MOST_CATEGORIES]:
        yield (
            f"{group.outliers} of the {group.rows} rows of {_describe(group, fit, data)} are "
            "outliers, so do not trust the fit of that category"
        )
    if len(lost) > MOST_CATEGORIES:
        yield f"the same holds for {len(lost) - MOST_CATEGORIES} more categories"
    if not fit.scale:
        return
    remedy = f": if all rows have the same spread, {remedies.few_rows}"
    if odd := list(odd_spreads(fit, data.X, details.categories)):
        group, ratio = min(odd, key=lambda pair: pair[0].rows)
        trusted = "the corrected intervals" if fit.small_sample else "prediction intervals"
        yield (
            f"the spreads differ: the rows of {_describe(group, fit, data)} scatter {ratio:.2g} "
            f"times as widely as the others, but {trusted} assume one spread. Give weights, "
            "or fit the categories apart"
        )
        remedy = ""  # the correction would pool the spreads
    yield from _doubt_intervals(fit, details, remedy)


def _doubt_intervals(fit: FitRecord, details: Details, remedy: str) -> Iterator[str]:
    rows, freedom = fit.rows_used, fit.degrees_of_freedom
    size = f"with {rows} rows for {counted(rows - freedom, 'coefficient')}"
    if fit.small_sample:
        if has_few_rows(rows, freedom, is_corrected=True):
            yield f"{size}, even the corrected intervals are too short"
    elif has_few_rows(rows, freedom, is_corrected=False):
        yield f"{size}, the intervals are too short and the p-values too small{remedy}"
    elif thin := _names(fit, details.support < LEAST_SUPPORT):
        yield (
            f"only a few rows determine {thin}, so the intervals there are too short and the "
            f"p-values too small{remedy}"
        )


def doubt_collinear(
    categories: list[Category], support: Array, sample: Array | None, fit: FitRecord
) -> Iterator[str]:
    """By the slopes' covariance, in which outliers have no say. Leaving out whatever stands for
    the intercept centres the predictors. A `sample` of X's rows is given if there is none."""
    is_dummy = np.zeros(len(fit.names), bool)
    for group in categories:
        is_dummy[group.first : group.last + 1] = True
    if sample is None:
        # The errors of a tiny category are tied to the others', whatever the design.
        judged = ~is_dummy | (support >= LEAST_SUPPORT)
        judged[0] = False
    else:
        # Constants, and columns of two values, may add up to an intercept.
        judged = ((sample > np.fmin.reduce(sample)) & (sample < np.fmax.reduce(sample))).any(0)
    judged &= (fit.stderr > 0) & np.isfinite(fit.stderr)
    if judged.sum() < 2 or fit.covariance_root is None:
        return
    axes, spreads, _ = np.linalg.svd(fit.covariance_root[judged] / fit.stderr[judged, None], False)
    inflation = np.zeros(len(judged))
    inflation[judged] = np.sum((axes / np.maximum(spreads, np.finfo(float).eps)) ** 2, axis=1)
    # Dummies alone are inflated by a rare baseline, which does no harm.
    if (worst := inflation[~is_dummy].max(initial=0)) > COLLINEAR:
        involved = inflation >= min(INVOLVED, np.sort(inflation)[-2])
        yield (
            f"{_names(fit, involved)} are nearly collinear, which widens their intervals up to "
            f"{float(f'{worst**0.5:.2g}'):g} times: the data hardly tell their effects apart. Drop "
            "one, or centre a predictor before taking its powers or products"
        )


def _names(fit: FitRecord, chosen: np.ndarray) -> str:
    return listed([repr(fit.names[j]) for j in chosen.nonzero()[0]])


def _describe(group: Category, fit: FitRecord, data: Data) -> str:
    first, last = fit.names[group.first], fit.names[group.last]
    value = data.X[group.example, group.first - fit.intercept]
    if (group.is_baseline or value == 0) and first in data.baselines:
        return repr(data.baselines[first])
    if group.is_baseline and first != last:
        return f"the baseline of {first!r} to {last!r}"
    return repr(first) if value == 1 else f"{first!r} = {value:g}"
