"""Find out why a run failed, and say what to try."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import OptimizeResult

from ncgfast._differences import EPSILON, Vector

ROUNDING = (
    "No more progress: rounding is the limit, at a gradient norm of {gnorm:.3g}. x is as good as "
    "the precision of f allows. Raise gtol, remove any large constant from f, or rescale x."
)
WRONG_GRADIENT = (
    "The gradient disagrees with f: along -gradient it gives a slope of {claimed:.3g}, but "
    "differences of f give {measured:.3g}. Check jac, for example with scipy.optimize.check_grad."
)
KINK = (
    "f is not smooth here: it has a kink or a jump near x, the best point seen, which may or may "
    "not be a minimum. Smooth f, or use a method for nonsmooth functions."
)
EDGE = (
    "f is not finite just downhill of x, the best point seen: it falls up to the edge of its "
    "domain, or has no lower bound. Change variables to remove the edge, or use bounds in SciPy."
)


def explain_not_finite(result: OptimizeResult) -> str:
    place = "x0" if result.nit == 0 else f"the point of iteration {result.nit}"
    if not np.isfinite(result.fun):
        return f"The function value f is not finite at {place}: it is {result.fun}."
    if np.isfinite(result.jac).all():
        return f"The gradient's squared norm is not finite at {place}: it overflows. Rescale."
    index = np.argmin(np.isfinite(result.jac))
    return f"The gradient is not finite at {place}: entry {index} is {result.jac[index]}."


def explain_failed_search(
    result: OptimizeResult, fun: Callable[[Vector], float], trust_gradient: bool
) -> tuple[str, Vector | None]:
    """Probe f on both sides of x, along the gradient, at widths from small to large.

    Returns the message, and a probed point that is lower than x, if there is one.
    """
    x, f, claimed = result.x, result.fun, -result.gnorm
    direction = result.jac / claimed
    widths = max(1.0, float(np.abs(direction) @ np.abs(x))) * 10.0 ** np.arange(-13, -1)
    steps = np.array([widths, -widths])
    values = np.array([[fun(x + step * direction) for step in side] for side in steps])
    lowest = np.argmin(np.where(np.isfinite(values), values, np.inf))
    better = x + steps.flat[lowest] * direction if -np.inf < values.flat[lowest] < f else None
    if not np.isfinite(values[0, :4]).all():
        return EDGE, better

    with np.errstate(all="ignore"):
        ahead, behind = (values - f) / steps
        slope, gap = (ahead + behind) / 2, ahead - behind
        noise = 20 * EPSILON * abs(f) / widths
    # Across a kink the one-sided slopes differ alike at all widths, where a smooth f closes the
    # gap. Across a jump, the difference of the values stays.
    if _steady(gap, np.abs(gap) > np.maximum(noise, 1e-3 * result.gnorm)) is not None:
        return KINK, better
    large = np.abs(gap) > np.maximum(1e8 * noise, 1e-9 / widths)
    if _steady(gap * widths, large) is not None:
        return KINK, better
    if not trust_gradient:
        measured = _steady(slope, np.abs(slope - claimed) > np.maximum(noise, 0.2 * result.gnorm))
        if measured is not None:
            return WRONG_GRADIENT.format(claimed=claimed, measured=measured), better
    # The search failed at another point than x, if f plainly falls from here.
    if (ahead < np.minimum(claimed / 2, -1e6 * noise))[-5:].any():
        return KINK, better
    return ROUNDING.format(gnorm=result.gnorm), better


def _steady(values: Vector, resolved: np.ndarray) -> float | None:
    """A value that three widths in a row resolve, and agree on."""
    for i in range(len(values) - 2):
        three = values[i : i + 3]
        usable = resolved[i : i + 3].all() and np.isfinite(three).all()
        if usable and np.ptp(three) < 0.1 * np.abs(three).max():
            return float(three[1])
    return None
