"""How a run can end."""

from enum import IntEnum

from ncgfast.core.method.stopping import Ending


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
    STOPPED = 99


# What the user is told when each of the core's stopping rules ends a run.
ENDINGS = {
    Ending.SMALL_GRADIENT: (
        Status.CONVERGED,
        "Converged: the norm of the gradient is within the tolerance.",
    ),
    Ending.OUT_OF_ITERATIONS: (
        Status.OUT_OF_ITERATIONS,
        "Out of iterations: the gradient is still above the tolerance. Raise maxiter, or go on "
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
    Ending.STOPPED: (Status.STOPPED, "Stopped: the callback raised StopIteration."),
}
