"""How a robust fit can end."""

from enum import IntEnum

from ncgfast.core.robust.design import Outcome


class FitStatus(IntEnum):
    """How one fit of `robust_fit_batch` ended.

    Examples
    --------
    >>> import ncgfast
    >>> fits = ncgfast.robust_fit_batch([0, 1, 2], [[1, float("nan"), 3]])
    >>> ncgfast.FitStatus(fits.status[0])
    <FitStatus.TOO_FEW_ROWS: 2>
    """

    FITTED = int(Outcome.FITTED)
    NOT_CONVERGED = int(Outcome.NOT_CONVERGED)
    TOO_FEW_ROWS = int(Outcome.TOO_FEW_ROWS)
    DEPENDENT = int(Outcome.DEPENDENT)
    NOT_FINITE = int(Outcome.NOT_FINITE)
    OUT_OF_RANGE = int(Outcome.OUT_OF_RANGE)
    UNDETERMINED = int(Outcome.UNDETERMINED)
    OVERFLOW = int(Outcome.OVERFLOW)
    SKIPPED = int(Outcome.SKIPPED)


# A lone fit knows which column is at fault; in a batch it is "a column".
MESSAGES = {
    FitStatus.FITTED: "fitted",
    FitStatus.NOT_CONVERGED: "the M step did not converge",
    FitStatus.TOO_FEW_ROWS: "a fit needs more rows than coefficients",
    FitStatus.DEPENDENT: "{column} is constant, or repeats a combination of the columns before it",
    FitStatus.NOT_FINITE: "a value is infinite",
    FitStatus.OUT_OF_RANGE: "{column} must vary by 1e-100 to 1e100: change its unit",
    FitStatus.UNDETERMINED: "the rows that are not outliers do not determine the fit",
    FitStatus.OVERFLOW: "the coefficients or the scale overflow: change the unit of y",
    FitStatus.SKIPPED: "skipped, as `where` is false there",
}
