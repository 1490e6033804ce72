"""`curve_fit`: one curve, with SciPy's arguments."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, TypedDict

import numpy as np
from scipy.linalg import qr
from scipy.optimize import OptimizeWarning
from typing_extensions import Unpack

from ncgfast._checks import Array, as_integer, require_finite
from ncgfast.core.curves.batch import CurveBatch
from ncgfast.core.curves.servers import SingleServer
from ncgfast.core.runtime.watch import Watch
from ncgfast.curves.driver import Block, Figures, make_runs
from ncgfast.curves.model import differentiate
from ncgfast.curves.options import Tolerances, compile_options
from ncgfast.curves.parameters import (
    UNBOUNDED,
    CountError,
    as_limits,
    as_rows,
    name_parameters,
    usual_start,
)
from ncgfast.curves.points import as_points
from ncgfast.curves.result import CurveFit, make_fit
from ncgfast.curves.status import MESSAGES, CurveStatus

METHODS = ("lm", "trf", "dogbox")
DIFFERENCES = ("2-point", "3-point", "cs")
# A fit that ends so has found the least cost, as SciPy would. It warns, and does not raise.
_TOLERATED = (CurveStatus.FITTED, CurveStatus.CONSTANT)
_BAD_INPUT = (CurveStatus.NOT_FINITE, CurveStatus.BAD_START, CurveStatus.NEGATIVE_COUNT)
_FIRST = np.zeros(1, np.intp)


class Ignored(TypedDict, total=False):
    """These only steer the workings of SciPy's own solvers."""

    factor: Any
    diag: Any
    x_scale: Any
    tr_solver: Any
    tr_options: Any
    jac_sparsity: Any
    verbose: Any
    workers: Any


class ScipyOptions(Ignored, Tolerances, total=False):
    max_nfev: float | None
    diff_step: Any
    col_deriv: bool | int


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = UNBOUNDED,
    method: str | None = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    loss: str = "linear",
    f_scale: float | None = None,
    efficiency: float | None = None,
    **tolerances: Unpack[ScipyOptions],
) -> CurveFit:
    """Fit ``ydata = f(xdata, *params) + noise``. It stands in for `scipy.optimize.curve_fit`.

    Parameters
    ----------
    f : callable
        The model, ``f(xdata, *params)``. Its signature names the parameters.
    xdata : anything that f takes
        The independent variable.
    ydata : array_like
        The measured values.
    p0 : array_like of shape (n,), optional
        The start, in any units. By default it is all ones, or lies within the bounds.
    sigma : float or array_like, optional
        The standard deviation of each point, or their covariance matrix.
    absolute_sigma : bool
        Take `sigma` as it is. By default only its ratios count, and the residuals give its size.
    check_finite : bool, optional
        Refuse NaN and inf in `xdata` and `ydata`. By default, unless `nan_policy` is given.
    bounds : (lower, upper) or scipy.optimize.Bounds
        Each has one value for all parameters, or one for each. Equal bounds fix a parameter.
    method : "lm", "trf" or "dogbox", optional
        It is checked as SciPy checks it, but all three name the same method here.
    jac : callable, optional
        ``jac(xdata, *params)``, of shape (points, n). By default, forward differences.
    full_output : bool
        Unpack as ``params, covariance, infodict, mesg, ier``.
    nan_policy : "raise" or "omit", optional
        Refuse points that are NaN, or leave them out.
    loss : str
        "linear" is least squares, and "poisson" the likelihood of counts. "tukey" and "biweight"
        ignore outliers, and find their own scale. "huber", "soft_l1", "cauchy" and "arctan" are
        SciPy's.
    f_scale : float, optional
        For "tukey" and "biweight": the standard deviation of the noise, over `sigma`.
        For SciPy's losses: the residual at which they start to level off, 1 by default.
    efficiency : float, optional
        Of "tukey" and "biweight" under normal noise: 0.95 by default.
    **tolerances
        `ftol`, the share of the cost that may be left to gain: 1e-8 by default. `xtol`, `gtol`,
        `maxfev`, `max_nfev`, `epsfcn`, `diff_step` and `col_deriv` are as in SciPy.

    Returns
    -------
    CurveFit
        It unpacks as ``params, covariance``.

    Raises
    ------
    RuntimeError
        If the fit fails. The error's `params` are those at which it ended.

    Warns
    -----
    scipy.optimize.OptimizeWarning
        If the data do not determine some parameter.

    Examples
    --------
    >>> import numpy as np, ncgfast
    >>> def decay(t, height, tau):
    ...     return height * np.exp(-t / tau)
    >>> t = np.arange(20.0)
    >>> y = decay(t, 100, 5) + np.random.default_rng(0).normal(0, 0.3, 20)
    >>> params, covariance = ncgfast.curve_fit(decay, t, y)
    >>> params.round()
    array([100.,   5.])
    >>> y[7] = 500
    >>> fit = ncgfast.curve_fit(decay, t, y, [80, 4], loss="tukey")
    >>> fit.params.round(), fit.outliers
    (array([100.,   5.]), array([7]))
    """
    start = None if p0 is None else as_rows("p0", p0, ())
    names = name_parameters(f, None if start is None else len(start))
    n, limits = len(names), as_limits(bounds, names)
    start = usual_start(n, limits) if start is None else _checked_start(start, names, limits)
    is_lm = _is_lm(method, limits is not None, loss)
    given: dict[str, Any] = dict(tolerances)
    jac = _as_jac(jac, given.pop("col_deriv", False))
    if given:
        given = _from_scipy(given, 1 if is_lm or jac else n + 1)
    options, plan = compile_options(n, loss, f_scale, efficiency, absolute_sigma, **given)
    points = as_points(f, xdata, ydata, start, sigma, check_finite, nan_policy)
    if points.sigma is not None:
        options.check_sigma(points.sigma.ndim)
    model = points.model(f, jac)
    white_model, y, deviations = points.whitened(model)

    figures = Figures.empty(1, n)
    low, high = map(np.ascontiguousarray, limits) if limits else (None, None)
    blocks = [None, Block(_FIRST, y, deviations, np.ascontiguousarray(start), low, high)]
    runs = make_runs(1, n, len(y), plan, is_bounded=bool(limits), has_jac=bool(jac), is_eager=False)
    with np.errstate(all="ignore"):  # a trial step may be too long
        CurveBatch(blocks.pop, figures, True).work(runs, SingleServer(white_model, Watch()))
        if figures.counts.item(0) not in _TOLERATED:
            raise _failure(figures, names)
        fitted = model.values(0, figures.params[0])
        fit = make_fit(f, names, options, figures, points, fitted, limits)
        if full_output:
            fit.details = _details(fit, partial(white_model.values, 0), y, deviations)
    if fit.is_singular:
        reason = f"Covariance of the parameters could not be estimated: {fit.notes[0]}"
        warnings.warn(reason, OptimizeWarning, stacklevel=2)
    return fit


def _checked_start(start: Array, names: list[str], limits: tuple[Array, Array] | None) -> Array:
    require_finite("p0", start)
    if limits is not None:
        low, high = limits
        for j in np.flatnonzero(((start < low) | (start > high)) & (low < high)):
            raise ValueError(
                f"Initial guess is outside of provided bounds: p0 has {start[j]} for "
                f"{names[j]!r}, which must be from {low[j]} to {high[j]}"
            )
    return start


def _is_lm(method: Any, is_bounded: bool, loss: str) -> bool:
    if method is not None and method not in METHODS:
        raise ValueError(f"method must be one of {list(METHODS)}, not {method!r}")
    if method == "lm" and is_bounded:
        raise ValueError("Method 'lm' only works for unconstrained problems: leave method out")
    return method == "lm" or (method is None and not is_bounded and loss == "linear")


def _as_jac(jac: Any, is_transposed: bool) -> Callable[..., Any] | None:
    if callable(jac):
        return (lambda *arguments: np.transpose(jac(*arguments))) if is_transposed else jac
    if jac is not None and not (isinstance(jac, str) and jac in DIFFERENCES):
        raise ValueError(f"jac must be callable, None or one of {list(DIFFERENCES)}, not {jac!r}")
    return None


def _from_scipy(given: dict[str, Any], calls_a_step: int) -> dict[str, Any]:
    """SciPy's "trf" and "dogbox" do not count the calls that differences take."""
    if "args" in given:
        raise ValueError("'args' is not a supported keyword argument: use functools.partial")
    options = {name: value for name, value in given.items() if name not in Ignored.__annotations__}
    if most := options.pop("max_nfev", None) or options.get("maxfev"):
        options["maxfev"] = as_integer("maxfev", most, 1) * calls_a_step
    if (step := options.pop("diff_step", None)) is not None:
        options["epsfcn"] = float(np.max(step)) ** 2
    return options


def _failure(figures: Figures, names: list[str]) -> Exception:
    status, calls, used, _ = figures.counts[0].tolist()
    if status == CurveStatus.TOO_FEW_POINTS:
        return CountError(
            f"The number of func parameters={len(names)} must not exceed the number of data "
            f"points={used}, and a robust loss needs more points than parameters"
        )
    if status in _BAD_INPUT:
        return ValueError(MESSAGES[status])
    ended = ", ".join(f"{n} = {p:.6g}" for n, p in zip(names, figures.params[0], strict=True))
    error = RuntimeError(
        f"Optimal parameters not found: {MESSAGES[status]}. After {calls} calls, {ended}."
    )
    vars(error)["params"] = figures.params[0]
    return error


def _details(
    fit: CurveFit, values_at: Callable[[Array], Array], y: Array, sigma: Array | None
) -> dict[str, Any]:
    """SciPy's `infodict`."""

    def residuals(params: Array) -> Array:
        return (values_at(params) - y) / (1 if sigma is None else sigma)

    jacobian = differentiate(residuals, fit.params, fit.steps, fit.bounds)
    q, r, order = qr(jacobian, mode="economic", pivoting=True, check_finite=False)
    fvec, fjac = residuals(fit.params), np.zeros_like(jacobian.T)
    fjac[:, : len(r)] = r.T
    return {"nfev": fit.nfev, "fvec": fvec, "fjac": fjac, "ipvt": order, "qtf": q.T @ fvec}
