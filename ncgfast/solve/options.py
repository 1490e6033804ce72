"""Every option's default and range, and which methods can use it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypedDict, get_args

from ncgfast._checks import as_integer, as_number
from ncgfast.core.method.betas import BETAS

Method = Literal["restarted", "standard", "orthog", "gd", "semi-adaptive-gd", "auto"]
BetaName = Literal["fr", "pr", "prp+", "hz", "hs", "dy", "hybrid"]
LineSearch = Literal["armijo", "wolfe"]
StepRule = Literal["double", "unit"]

PAPER_OPTIONS = ("beta", "p", "q", "sigma", "kappa", "eta", "theta", "step_rule")
ARMIJO_OPTIONS = ("eta", "theta", "step_rule")
WOLFE_OPTIONS = ("c1", "c2", "maxls")
MOST_MEMORY = 1000
MOST_COVARIANCE = 200  # variables


class SolverOptions(TypedDict, total=False):
    """The options of `minimize`, `minimize_batch` and `sweep`, for editors and type checkers.

    None stands for the default. The page "Options and statuses" has the defaults and meanings.

    Examples
    --------
    >>> import ncgfast
    >>> options: ncgfast.SolverOptions = {"method": "restarted", "gtol": 1e-6}
    >>> ncgfast.minimize(lambda x: (x[0] - 3) ** 2, [0], **options).x.round(4)
    array([3.])
    """

    method: Method | None
    gtol: float | None
    rtol: float | None
    tol: float | None
    norm: float | None
    ftol: float | None
    xtol: float | None
    maxiter: float | None  # a whole number, perhaps written like 1e4
    maxfun: float | None
    maxtime: float | None
    line_search: LineSearch | None
    c1: float | None
    c2: float | None
    maxls: int | None
    memory: int | None
    beta: BetaName | Callable[..., float] | None
    p: float | None
    q: float | None
    sigma: float | None
    kappa: float | None
    eta: float | None
    theta: float | None
    step_rule: StepRule | None


@dataclass(frozen=True)
class Options:
    """The options of a solve, checked, with the defaults filled in."""

    method: str = "auto"
    gtol: float = 1e-5
    rtol: float = 0.0
    norm: float = 2.0
    maxiter: int = 10_000
    beta: str | Callable[..., float] | None = "prp+"
    p: float = 0.75
    q: float = math.nan  # `resolve` makes it (1 + p) / 2
    sigma: float = 0.01
    kappa: float = 100.0
    line_search: str = "armijo"
    eta: float = 0.5
    theta: float = 0.5
    step_rule: str = "double"
    c1: float = 1e-4
    c2: float = 0.4
    memory: int = 0
    ftol: float = 0.0
    xtol: float = 0.0
    maxfun: float = math.inf
    maxtime: float = math.inf
    maxls: int = 60
    # These follow from the others, and from the objective.
    angle_test: bool = False
    whiten: bool = False
    adaptive: bool = False  # learn the units and the noise of f
    judges: bool = False  # end by a check, and not by gtol
    covariance: bool = False  # a success is followed by a measurement of the Hessian


_NAMES = list(SolverOptions.__annotations__)
_CHOICES: dict[str, Any] = {
    "method": get_args(Method),
    "beta": BETAS,
    "line_search": get_args(LineSearch),
    "step_rule": get_args(StepRule),
}
_FRACTION = ("in (0, 1)", lambda v: 0 < v < 1)
_NOT_NEGATIVE = ("finite and at least 0", lambda v: 0 <= v < math.inf)
_RANGES: dict[str, tuple[str, Callable[[float], bool]]] = {
    **dict.fromkeys(("gtol", "rtol", "ftol", "xtol", "p", "q"), _NOT_NEGATIVE),
    **dict.fromkeys(("eta", "theta", "c1", "c2"), _FRACTION),
    "maxtime": ("at least 0", lambda v: v >= 0),
    "norm": ("at least 1", lambda v: v >= 1),
    "sigma": ("in (0, 1]", lambda v: 0 < v <= 1),
    "kappa": ("finite and at least 1", lambda v: 1 <= v < math.inf),
}


def _checked(name: str, value: Any) -> Any:
    if name == "beta" and callable(value):
        return value
    if name in _CHOICES:
        if not isinstance(value, str) or value.lower() not in _CHOICES[name]:
            raise ValueError(f"{name} must be one of {list(_CHOICES[name])}, not {value!r}")
        return value.lower()
    if name in _RANGES:
        wording, holds = _RANGES[name]
        if not holds(as_number(name, value)):
            raise ValueError(f"{name} must be {wording}, not {value!r}")
        return float(value)
    if name == "maxfun" and value == math.inf:
        return value
    if name in ("maxfun", "maxls"):
        return as_integer(name, value, 1)
    if name == "memory" and as_integer(name, value, 0) > MOST_MEMORY:
        raise ValueError(f"memory must be at most {MOST_MEMORY}, not {value!r}")
    return as_integer(name, value, 0)


def _usable(method: str, line_search: str, preconditioned: bool) -> set[str]:
    names = {"method", "gtol", "rtol", "ftol", "xtol", "norm", "maxiter", "maxfun", "maxtime"}
    if method != "semi-adaptive-gd":
        names |= {"line_search", *(ARMIJO_OPTIONS if line_search == "armijo" else WOLFE_OPTIONS)}
    if method == "auto":
        return (names - set(PAPER_OPTIONS)) | {"memory", "preconditioner"}
    if method == "restarted":
        names |= {"beta", "sigma", "memory", "preconditioner"}
        return names if preconditioned else names | {"p", "q", "kappa"}
    return names | {"standard": {"beta"}, "orthog": {"beta", "sigma"}}.get(method, set())


def auto_memory(n: int) -> int:
    """How many pairs "auto" keeps for a callback of n variables."""
    # Far more pairs than variables add only stale curvature.
    return min(n + 3, 20) if n <= 10_000 else 8


def resolve(
    _default_memory: int = 0,
    _has_preconditioner: bool = False,
    _is_loss: bool = True,
    /,
    **options: Any,
) -> Options:
    """Check `options`, and fill in the rest. None stands for the default.

    `_default_memory` is what "auto" would keep for this objective: 0 for a compiled loss
    without bounds.
    """
    if (tol := options.pop("tol", None)) is not None and options.get("gtol") is None:
        options["gtol"] = _checked("gtol", tol)
    for name in options:
        if name not in _NAMES:
            raise TypeError(
                f"unknown option {name!r}; besides the function's named arguments, such as "
                f"callback or threads, the options are {', '.join(_NAMES)}"
            )
    given = {name: _checked(name, value) for name, value in options.items() if value is not None}
    method = given.get("method", "restarted" if given.keys() & PAPER_OPTIONS else "auto")
    memory = given.get("memory", _default_memory if method == "auto" else 0)
    preconditioned = _has_preconditioner or memory > 0
    angle_test = preconditioned or method == "auto"
    wolfe = angle_test and not given.keys() & ARMIJO_OPTIONS
    line_search = given.get("line_search", "wolfe" if wolfe else "armijo")

    usable = _usable(method, line_search, preconditioned)
    for name in [*given, *["preconditioner"] * _has_preconditioner]:
        if name not in usable:
            if name in ("p", "q", "kappa") and method == "restarted":
                context = " with memory or a preconditioner"
            else:
                about_search = name in (*ARMIJO_OPTIONS, *WOLFE_OPTIONS)
                context = f" with line_search={line_search!r}" if about_search else ""
            raise ValueError(f"method {method!r} cannot use the option {name!r}{context}")

    values: dict[str, Any] = {"q": (1 + given.get("p", Options.p)) / 2}
    if memory:
        # Limited memory supplies the conjugacy and the step's length. Its directions are at their
        # best when nearly orthogonal to the gradient, on ill-conditioned problems.
        values.update(beta=None, c2=0.9, step_rule="unit", eta=Options.c1)
    if preconditioned:
        values["sigma"] = 1e-10
    whiten = method == "auto" and not (_default_memory or preconditioned)
    if whiten:
        # The first trial is a Newton step, and this beta forgives those that fall short.
        values.update(beta="hybrid", c2=0.9)
    values.update(given, method=method, memory=memory, line_search=line_search)
    adaptive = method == "auto" and _default_memory > 0
    judges = adaptive and not (_is_loss or given.keys() & {"gtol", "rtol"})
    resolved = Options(
        **values, angle_test=angle_test, whiten=whiten, adaptive=adaptive, judges=judges
    )
    if resolved.c1 >= resolved.c2:
        raise ValueError(f"c1 must be less than c2, but c1={resolved.c1} and c2={resolved.c2}")
    return resolved
