"""Find out why a run failed, and say what to try."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import norm
from scipy.optimize import OptimizeResult

from ncgfast.core.drivers.lone import evaluate
from ncgfast.core.method.evaluator import Server
from ncgfast.objectives.problems import Problem
from ncgfast.solve.status import Status

EPSILON = float(np.finfo(float).eps)
WIDTHS = 10.0 ** np.arange(-13, -1)  # of the probes, as shares of the size of x
Vector = NDArray[np.float64]

ROUNDING = (
    "No more progress: rounding is the limit, at a gradient norm of {gnorm:.3g}. x is as good as "
    "the precision of f allows. Raise gtol, remove any large constant from f, or rescale x."
)
NOISE = (
    "No more progress: noise or rounding is the limit, at a gradient norm of {gnorm:.3g}. f has "
    "noise of about {deviation:.1g}. Give no gtol, raise it, or compute f more precisely."
)
UNCONFIRMED = (
    "No more progress, and probes could not confirm a minimum: {cause}, or a narrow valley, is "
    "the limit. Go on from result.x. If that gains nothing, x may be the minimum all the same; to "
    "be sure, centre the data, or pass an exact jac."
)
UNDERFLOW = (
    "No more progress: rounding is the limit, as the square of the gradient's norm, {gnorm:.3g}, "
    "underflows. Raise gtol, or rescale f or x."
)
WRONG_GRADIENT = (
    "The gradient disagrees with f: along -gradient it gives a slope of {claimed:.3g}, but "
    "differences of f give {measured:.3g}. Check jac, for example with scipy.optimize.check_grad."
)
KINK = (
    "f is not smooth here: it has a kink or a jump near x, the best point seen, which may or may "
    "not be a minimum. Smooth f, or use a method for nonsmooth functions."
)
STALLED = (
    "The search stalled, but f still falls from the best point seen: go on from result.x. If that "
    "stalls too, f has a kink or noise nearby, or jac is inexact."
)
SHORT_STEPS = (
    "No more progress: rounding is the limit for Armijo's search, whose steps change f too little "
    'to see at this scale. Unless x is a minimum already, rescale f, or use method="auto".'
)
EDGE = (
    "f is not finite just downhill of x, the best point seen: it falls up to the edge of its "
    "domain, or has no lower bound. Change variables to remove the edge, or give bounds."
)


def explain(result: OptimizeResult, problem: Problem, server: Server, noise: float) -> None:
    """Say why a run stalled, or what was not finite. `noise` is f's, if the run measured it."""
    if result.status == Status.NOT_FINITE:
        result.message = _explain_not_finite(result)
    elif 0 < result.gnorm < 1e-150:
        result.message = UNDERFLOW.format(gnorm=result.gnorm)
    elif problem.is_smooth or (result.gnorm == 0 and not result.options.judges):
        short = result.nit == 0 and _has_short_steps(result)
        result.message = SHORT_STEPS if short else ROUNDING.format(gnorm=result.gnorm)
    elif result.gnorm == 0:
        result.message = KINK  # the check had its doubts, though differences show no slope
    elif result.nfev + _most_calls(problem) <= result.options.maxfun:
        evaluator, gradient = problem.evaluator(server), _projected(result, problem)

        def probe(x: Vector, with_gradient: bool = False) -> tuple[float, Vector]:
            values = evaluate(evaluator, server, x, with_gradient)
            result.nfev += evaluator.nfev
            return values

        is_ours = problem.is_loss or not problem.has_gradient
        result.message, better = _explain_failed_search(
            result, gradient, lambda x: probe(x)[0], noise, is_ours
        )
        if better is not None:
            result.x = better if problem.box is None else np.clip(better, *problem.box)[0]
            result.fun, result.jac = probe(better, True)
            gradient = _projected(result, problem)
            result.gnorm = float(norm(gradient, result.options.norm, check_finite=False))
            result.njev += 1


def _most_calls(problem: Problem) -> float:
    """Of a diagnosis, with the gradient at a better point."""
    return 2 * len(WIDTHS) + 1 + (0 if problem.has_gradient else 256 * problem.n)


def _projected(result: OptimizeResult, problem: Problem) -> Vector:
    if problem.box is None:
        return result.jac
    low, high = problem.box.low[0], problem.box.high[0]
    return np.where(low == high, 0, np.clip(result.jac, result.x - high, result.x - low))


def _explain_not_finite(result: OptimizeResult) -> str:
    place = "x0" if result.nit == 0 else f"the point of iteration {result.nit}"
    if not np.isfinite(result.fun):
        return f"The function value f is not finite at {place}: it is {result.fun}."
    if np.isfinite(result.jac).all():
        return f"The gradient's squared norm is not finite at {place}: it overflows. Rescale."
    index = np.argmin(np.isfinite(result.jac))
    return f"The gradient is not finite at {place}: entry {index} is {result.jac[index]}."


def _has_short_steps(result: OptimizeResult) -> bool:
    return result.options.line_search == "armijo" and (
        norm(result.jac) ** 2 < 100 * EPSILON * abs(result.fun)
    )


def _explain_failed_search(
    result: OptimizeResult,
    gradient: Vector,
    fun: Callable[[Vector], float],
    deviation: float,
    trust_gradient: bool,
) -> tuple[str, Vector | None]:
    """Probe f on both sides of x, along the gradient, at widths from small to large.

    Returns the message, and a probed point that is lower than x, if there is one.
    """
    x, f, steepness = result.x, result.fun, norm(gradient)
    direction = gradient / -steepness
    size = max(1.0, float(np.abs(direction) @ np.abs(x)))
    widths = size * WIDTHS
    steps = np.array([widths, -widths])
    values = np.array([[fun(x + step * direction) for step in side] for side in steps])
    lowest = np.argmin(np.where(np.isfinite(values), values, np.inf))
    better = x + steps.flat[lowest] * direction if -np.inf < values.flat[lowest] < f else None
    if not np.isfinite(values[0, :4]).all():
        return EDGE, better

    # After a cancellation, f moves in far coarser steps than its size suggests.
    changes = np.abs(values - f)
    quantum = changes[changes > 0].min() if (changes == 0).any() and (changes > 0).any() else 0
    with np.errstate(all="ignore"):
        ahead, behind = (values - f) / steps
        excess, gap = (ahead + behind) / 2 + steepness, ahead - behind
        noise = max(20 * EPSILON * abs(f), quantum, 10 * deviation) / widths
        # Rounding in x alone moves the gradient by this much.
        blur = 100 * EPSILON * size * np.nanmedian(np.abs(gap) / widths)
    # Across a kink the one-sided slopes differ alike at all widths, where a smooth f closes the
    # gap. Across a jump, the difference of the values stays.
    if _steady(gap, np.abs(gap) > np.maximum(noise, 1e-3 * steepness)) is not None:
        return KINK, better
    large = np.abs(gap) > np.maximum(1e8 * noise, 1e-9 / widths)
    if _steady(gap * widths, large) is not None:
        return KINK, better
    if not trust_gradient:
        error = _steady(excess, np.abs(excess) > np.maximum(noise, max(blur, 0.01 * steepness)))
        # A gradient that is right over short steps is wrong over longer ones only past a kink.
        if error is not None and (np.maximum(np.abs(excess), noise) < 1e-3 * steepness).any():
            return KINK, better
        if error is not None:
            return WRONG_GRADIENT.format(claimed=-steepness, measured=error - steepness), better
    if (ahead < np.minimum(-steepness / 2, -1e6 * noise))[-5:].any():
        return SHORT_STEPS if _has_short_steps(result) else STALLED, better
    is_noisy = deviation > 1e3 * EPSILON * abs(f)
    if result.options.judges:
        cause = f"noise of about {deviation:.1g} in f" if is_noisy else "rounding"
        return UNCONFIRMED.format(cause=cause), better
    if is_noisy:
        return NOISE.format(gnorm=result.gnorm, deviation=deviation), better
    return ROUNDING.format(gnorm=result.gnorm), better


def _steady(values: Vector, resolved: np.ndarray) -> float | None:
    """A value that three widths in a row resolve, and agree on."""
    for i in range(len(values) - 2):
        three = values[i : i + 3]
        usable = resolved[i : i + 3].all() and np.isfinite(three).all()
        if usable and np.ptp(three) < 0.1 * np.abs(three).max():
            return float(three[1])
    return None
