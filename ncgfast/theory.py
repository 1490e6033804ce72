"""The paper's guarantees: bounds on the work, and a check of a recorded run.

They assume an L-Lipschitz gradient, f bounded below, and ``method="restarted"`` with
``step_rule="unit"``.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ncgfast._checks import as_number
from ncgfast.solve.options import Options, resolve

__all__ = ["Certificate", "certify", "evaluation_bound", "iteration_bound"]


def _covered(options: Options) -> Options:
    if options.method != "restarted":
        reason = f'it needs the restart test of method="restarted", not {options.method!r}'
    elif options.angle_test:
        reason = "memory and preconditioners replace the paper's restart test"
    elif options.line_search != "armijo":
        reason = 'it is proved for line_search="armijo"'
    elif options.step_rule != "unit":
        reason = 'it needs step_rule="unit", so that every search starts from a step of 1'
    else:
        return options
    raise ValueError(f"the theorem does not hold: {reason}")


def _assumed(options: dict[str, Any]) -> Options:
    if options.get("preconditioner") is not None:
        return _covered(Options(method="restarted", angle_test=True))
    about_the_run = ("callback", "history", "threads")
    options = {k: v for k, v in options.items() if v is not None and k not in about_the_run}
    options = {"method": "restarted", **options}
    plain = resolve(**options)
    if (plain.method, plain.line_search) == ("restarted", "armijo"):
        options.setdefault("step_rule", "unit")
    return _covered(resolve(**options))


def _positive(name: str, value: Any, or_zero: bool = False) -> float:
    number = as_number(name, value)
    if not (0 < number < math.inf or (or_zero and number == 0)):
        raise ValueError(f"{name} must be finite and positive, not {value!r}")
    return number


def _safe_steps(o: Options, lipschitz: float) -> tuple[float, float]:
    """Steps below which Armijo's test must pass: along a kept direction at |g| = 1, and -g."""
    steepest = 2 * (1 - o.eta) / _positive("lipschitz", lipschitz)
    return steepest * o.sigma / o.kappa**2, steepest


def _constants(o: Options, lipschitz: float) -> tuple[float, float]:
    """The paper's c_N and c_R, which scale the least fall of f along a kept direction, and -g."""
    kept, steepest = _safe_steps(o, lipschitz)
    return o.eta * o.sigma * min(1, kept * o.theta), o.eta * min(1, steepest * o.theta)


def _most_backtracks(o: Options, safe_step: Any) -> Any:
    return np.floor(np.maximum(np.log(safe_step) / math.log(o.theta), 0) + 1)


def iteration_bound(gap: float, lipschitz: float, eps: float, **options: Any) -> int:
    """The most iterations needed for ``|g| <= eps``.

    Parameters
    ----------
    gap : float
        ``f(x0) - f_low``.
    lipschitz : float
        A Lipschitz constant of the gradient.
    eps : float
        The gradient norm to reach.
    **options
        Those of `minimize`; `method` and `step_rule` default to the theorem's.

    Examples
    --------
    >>> from ncgfast import theory
    >>> theory.iteration_bound(1, 1, 0.5, p=1, sigma=1, kappa=1)
    32
    """
    o, gap, eps = _assumed(options), _positive("gap", gap, True), _positive("eps", eps)
    if 1 + o.p - o.q < 0:
        raise ValueError(f"the theorem does not hold: it needs 1 + p - q >= 0, but q={o.q}")
    try:
        kept, restarted = _constants(o, lipschitz)
        # For eps <= 1 the larger power is the paper's; above 1 it is the other.
        power = max(eps ** -(1 + o.p), eps ** (-2 * (1 + o.p - o.q)))
        return math.floor(gap / restarted * eps**-2 + gap / kept * power)
    except (OverflowError, ZeroDivisionError):
        raise ValueError("the bound is past the range of floats: check eps and lipschitz") from None


def evaluation_bound(gap: float, lipschitz: float, eps: float, **options: Any) -> int:
    """The paper's bound on function evaluations, for ``q = (1 + p) / 2``.

    Like the paper, it counts backtracks. ``result.nfev`` has one more evaluation for each
    iteration, and one at x0.

    Parameters
    ----------
    gap, lipschitz, eps, **options
        As for `iteration_bound`.

    Examples
    --------
    >>> from ncgfast import theory
    >>> theory.evaluation_bound(1, 1, 0.5, p=1, sigma=1, kappa=1)
    32
    """
    o = _assumed(options)
    if not math.isclose(1 + o.p, 2 * o.q):
        raise ValueError(f"the theorem does not hold: it needs 1 + p - 2q = 0, but q={o.q}")
    iterations = iteration_bound(gap, lipschitz, eps, **options)
    return int(_most_backtracks(o, _safe_steps(o, lipschitz)[0])) * iterations


@dataclass(frozen=True)
class Certificate:
    """The iterations, counted from 0, that break each bound."""

    decrease_failures: list[int]
    backtrack_failures: list[int]

    @property
    def failures(self) -> list[int]:
        return sorted({*self.decrease_failures, *self.backtrack_failures})

    @property
    def holds(self) -> bool:
        return not self.failures

    def __bool__(self) -> bool:
        return self.holds


def certify(result: OptimizeResult, lipschitz: float) -> Certificate:
    """Check a run against the decrease and backtracking bounds.

    Parameters
    ----------
    result : OptimizeResult
        From `minimize`, with ``history=True``.
    lipschitz : float
        A Lipschitz constant of the gradient.

    Examples
    --------
    >>> import ncgfast
    >>> f = ncgfast.Tukey(*ncgfast.make_regression())
    >>> run = ncgfast.minimize(f, [0] * 30, step_rule="unit", history=True)
    >>> ncgfast.theory.certify(run, f.lipschitz).holds
    True
    """
    history = result.get("history")
    if history is None or isinstance(history, list):
        raise ValueError("result must come from minimize, with history=True")
    o = _covered(result.options)
    f, gnorm = np.asarray(history["fun"]), np.asarray(history["gnorm"])[:-1]
    steepest = np.append(True, history["restarted"])[:-1].astype(bool)
    c_kept, c_steepest = _constants(o, lipschitz)
    kept_step, steepest_step = _safe_steps(o, lipschitz)
    with np.errstate(all="ignore"):
        kept_fall = c_kept * np.minimum(gnorm ** (1 + o.p), gnorm ** (2 * (1 + o.p - o.q)))
        least_fall = np.where(steepest, c_steepest * gnorm**2, kept_fall)
        safe = np.where(steepest, steepest_step, kept_step * gnorm ** (1 + o.p - 2 * o.q))
        most = _most_backtracks(o, safe)
    rounding = 16 * np.finfo(float).eps * np.abs(f[:-1])
    return Certificate(
        np.flatnonzero(~(f[:-1] - f[1:] + rounding > least_fall)).tolist(),
        np.flatnonzero(history["backtracks"] > most).tolist(),
    )
