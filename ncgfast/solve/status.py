"""How a run can end."""

from enum import IntEnum
from typing import Any

import numpy as np

from ncgfast.core.method.stopping import Ending
from ncgfast.objectives.bounds import Box


class Status(IntEnum):
    """Why a run ended. The values agree with those of SciPy's CG where they overlap.

    Examples
    --------
    >>> import ncgfast
    >>> ncgfast.minimize(lambda x: x @ x, [1.0, 2.0]).status
    <Status.CONVERGED: 0>
    """

    CONVERGED = 0
    OUT_OF_ITERATIONS = 1
    LINE_SEARCH_FAILED = 2
    NOT_FINITE = 3
    FLAT = 4
    UNBOUNDED = 5
    OUT_OF_EVALUATIONS = 6
    OUT_OF_TIME = 7
    STOPPED = 99


# What a success adds to its message if standard errors are NaN, indexed by `missing_errors`.
_HELD = " A variable that lies on its bound has no standard error."
_UNSURE = (
    " A standard error is NaN where f does not determine the variable, or where its curvature "
    "could not be measured to 5%."
)
ERROR_NOTES = np.array(["", _HELD, _UNSURE, _HELD + _UNSURE], object)


def missing_errors(result: Any, box: Box | None) -> Any:
    """Which of `ERROR_NOTES` suits a result, or each of a batch's."""
    x = result.x.reshape(*np.shape(result.success), -1)
    is_missing = np.isnan(result.stderr).reshape(x.shape)
    is_held = np.False_ if box is None else ((x == box.low) | (x == box.high)).reshape(x.shape)
    return result.success * ((is_missing & is_held).any(-1) + 2 * (is_missing & ~is_held).any(-1))


# What the user is told when each of the core's stopping rules ends a run.
ENDINGS = {
    Ending.SMALL_GRADIENT: (
        Status.CONVERGED,
        "Converged: the norm of the gradient is within the tolerance.",
    ),
    Ending.MINIMUM: (
        Status.CONVERGED,
        "Converged: no decrease worth having is left, by the gradient and by probes around x.",
    ),
    Ending.NOISE_FLOOR: (
        Status.CONVERGED,
        "Converged: no decrease is left that the precision of f could show; its noise or rounding "
        "is the limit.",
    ),
    Ending.AT_LIMIT: (
        Status.CONVERGED,
        "Converged to a limit: f stays level as a variable goes on without end, so its best value "
        "may be infinite. f and the other variables are those of the limit.",
    ),
    Ending.SMALL_FALL: (Status.CONVERGED, "Converged: f changed by less than ftol of itself."),
    Ending.SMALL_STEP: (Status.CONVERGED, "Converged: x changed by less than xtol of itself."),
    Ending.OUT_OF_EVALUATIONS: (
        Status.OUT_OF_EVALUATIONS,
        "Out of evaluations: x is the best point seen. Raise maxfun, or go on from result.x.",
    ),
    Ending.OUT_OF_TIME: (
        Status.OUT_OF_TIME,
        "Out of time: x is the best point seen. Raise maxtime, or go on from result.x.",
    ),
    Ending.ON_PLATEAU: (
        Status.FLAT,
        "No minimum: x has reached a plateau, where f no longer depends on some variable that it "
        "did depend on. Try another start, or bounds.",
    ),
    Ending.CONSTANT_F: (
        Status.FLAT,
        "No minimum: nothing changes f, as far around x as was probed. Start closer to the answer, "
        "and check that f has data and depends on x.",
    ),
    Ending.RUNAWAY: (
        Status.FLAT,
        "No minimum: a variable runs away, growing on and on while f hardly falls. The data may "
        "not determine it. Give bounds, or try another start.",
    ),
    Ending.NOISY: (
        Status.LINE_SEARCH_FAILED,
        "No more progress: noise is the limit. It hides too much of f to tell a minimum; x is the "
        "best point seen. Compute f more precisely, or with the same random numbers in each call.",
    ),
    Ending.OUT_OF_ITERATIONS: (
        Status.OUT_OF_ITERATIONS,
        "Out of iterations: no test of convergence is met yet. Raise maxiter, or go on "
        "from result.x. If f falls on and on, it may have no lower bound.",
    ),
    Ending.STALLED: (
        Status.LINE_SEARCH_FAILED,
        "The line search failed: rounding is the limit, f has a kink, or the gradient disagrees "
        "with f. Run minimize on this instance alone to learn which.",
    ),
    Ending.UNRESOLVED: (
        Status.LINE_SEARCH_FAILED,
        "No more progress: rounding is the limit, or f has a kink. Finite differences do not give "
        "the gradient to within the tolerance. Pass jac, raise gtol, or compute f more precisely.",
    ),
    Ending.NOT_FINITE: (
        Status.NOT_FINITE,
        "f, its gradient or the gradient's squared norm is not finite.",
    ),
    Ending.FLAT: (
        Status.FLAT,
        "No fit: every residual is so large that the loss is flat there, so the small gradient "
        "means nothing. Start closer to the data, raise scale, or use robust_fit.",
    ),
    Ending.UNBOUNDED: (
        Status.UNBOUNDED,
        "f seems to have no lower bound: it is unbounded below along the search path, where it "
        "fell by over 1e15 times its scale. Check its sign, and any missing constraint.",
    ),
    Ending.BOTTOMLESS: (
        Status.UNBOUNDED,
        "f seems to have no lower bound: it has fallen until the last digits of x decide it, as "
        "when a model fits its data exactly and a width shrinks to 0. Give that width a bound.",
    ),
    Ending.NO_START: (
        Status.NOT_FINITE,
        "Not solved: this instance's x0 is not finite, or its bounds hold NaN.",
    ),
    Ending.STOPPED: (Status.STOPPED, "Stopped: the callback raised StopIteration."),
}
