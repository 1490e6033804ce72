"""How the fit of a curve can end."""

from enum import IntEnum

from ncgfast.core.curves.plan import Outcome


class CurveStatus(IntEnum):
    """How one fit of `curve_fit_batch` ended.

    Examples
    --------
    >>> import ncgfast
    >>> nan = float("nan")
    >>> fits = ncgfast.curve_fit_batch(lambda x, a, b: a + b * x, [0, 1, 2], [[1, nan, nan]])
    >>> ncgfast.CurveStatus(fits.status[0])
    <CurveStatus.TOO_FEW_POINTS: 2>
    """

    FITTED = int(Outcome.FITTED)
    NOT_CONVERGED = int(Outcome.NOT_CONVERGED)
    TOO_FEW_POINTS = int(Outcome.TOO_FEW_POINTS)
    NOT_FINITE = int(Outcome.NOT_FINITE)
    BAD_START = int(Outcome.BAD_START)
    NEGATIVE_COUNT = int(Outcome.NEGATIVE_COUNT)
    CONSTANT = int(Outcome.CONSTANT)
    NO_SIGNAL = int(Outcome.NO_SIGNAL)
    RUNS_AWAY = int(Outcome.RUNS_AWAY)
    PLATEAU = int(Outcome.PLATEAU)
    SWAMPED = int(Outcome.SWAMPED)
    OUT_OF_CALLS = int(Outcome.OUT_OF_CALLS)
    SKIPPED = int(Outcome.SKIPPED)
    BAD_SIGMA = int(Outcome.BAD_SIGMA)
    MODEL_RAISED = int(Outcome.MODEL_RAISED)


class Origin(IntEnum):
    """Of the start of a fit."""

    GIVEN = 0  # by the user, or SciPy's
    SEARCHED = 1
    UNSETTLED = 2  # it was searched for, but the residuals have a pattern


# A lone fit that ends so has found the least cost, as SciPy would. It warns, and does not raise.
TOLERATED = CurveStatus.FITTED, CurveStatus.CONSTANT
# No start mends these.
UNUSABLE = (
    CurveStatus.TOO_FEW_POINTS,
    CurveStatus.NOT_FINITE,
    CurveStatus.NEGATIVE_COUNT,
    CurveStatus.BAD_SIGMA,
)
MESSAGES = {
    CurveStatus.FITTED: "fitted",
    CurveStatus.NOT_CONVERGED: "not converged: try another p0, or bounds, or search=True",
    CurveStatus.TOO_FEW_POINTS: "too few points that are not NaN for so many parameters",
    CurveStatus.NOT_FINITE: "a point is infinite",
    CurveStatus.BAD_START: (
        "a bound, p0 or the model at p0 is not finite; or for counts, the model is not above 0"
    ),
    CurveStatus.NEGATIVE_COUNT: 'a point is negative, but loss="poisson" is for counts',
    CurveStatus.CONSTANT: "nothing to fit: the data are constant",
    CurveStatus.NO_SIGNAL: "nothing to fit: the data look like noise about a constant",
    CurveStatus.RUNS_AWAY: "a parameter runs away, as the data do not determine it: give bounds",
    CurveStatus.PLATEAU: (
        "a parameter has no effect where the fit ended: try another p0, or search=True"
    ),
    CurveStatus.SWAMPED: 'a far point swamps all others under this loss: use loss="tukey"',
    CurveStatus.OUT_OF_CALLS: "the calls of the model have reached maxfev",
    CurveStatus.SKIPPED: "skipped, as `where` is false there",
    CurveStatus.BAD_SIGMA: "sigma is 0 at a point",
    CurveStatus.MODEL_RAISED: "the model raised an exception",
}
