"""`curve_fit`: one curve, with SciPy's arguments."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import qr
from scipy.optimize import OptimizeWarning
from typing_extensions import Unpack

from ncgfast._checks import Array, require_finite
from ncgfast.core.curves.plan import Role
from ncgfast.curves.driver import Figures, Solver
from ncgfast.curves.inputs import axes_of, reconcile
from ncgfast.curves.lone_search import LoneSearch
from ncgfast.curves.model import Model, differentiate
from ncgfast.curves.notes import NO_ROOM
from ncgfast.curves.options import compile_options
from ncgfast.curves.parameters import UNBOUNDED, CountError, as_parameters
from ncgfast.curves.points import as_points, restricted, transformed
from ncgfast.curves.result import CurveFit, make_fit
from ncgfast.curves.scipy_options import (
    ScipyOptions,
    as_jac,
    from_scipy,
    means_lm,
    reporting,
    under_loss,
)
from ncgfast.curves.search import Brief, wants_search
from ncgfast.curves.status import MESSAGES, TOLERATED, UNUSABLE, CurveStatus
from ncgfast.curves.subject import lone_subject

_BAD_INPUT = (CurveStatus.NOT_FINITE, CurveStatus.BAD_START, CurveStatus.NEGATIVE_COUNT)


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
    loss: Any = "linear",
    f_scale: float | None = None,
    efficiency: float | None = None,
    fixed: Any = None,
    search: bool | None = None,
    progress: bool = False,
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
    p0 : array_like of shape (n,), or a mapping, optional
        The start, in any units. A mapping gives it by name, and may leave parameters out.
    sigma : float or array_like, optional
        The standard deviation of each point, or their covariance matrix.
    absolute_sigma : bool
        Take `sigma` as it is. By default only its ratios count, and the residuals give its size.
    check_finite : bool, optional
        Refuse NaN and inf in `xdata` and `ydata`. By default, unless `nan_policy` is given.
    bounds : (lower, upper), scipy.optimize.Bounds, or a mapping
        Each side has one value for all parameters, or one for each. A mapping has a pair for some
        names, with None for no bound. Equal bounds fix a parameter.
    method : "lm", "trf" or "dogbox", optional
        It is checked as SciPy checks it, but all three name the same method here.
    jac : callable, optional
        ``jac(xdata, *params)``, of shape (points, n). By default, forward differences.
    full_output : bool
        Unpack as ``params, covariance, infodict, mesg, ier``.
    nan_policy : "raise" or "omit", optional
        Refuse points that are NaN, or leave them out.
    loss : str or callable
        "linear" is least squares, and "poisson" the likelihood of counts. "tukey" and "biweight"
        ignore outliers, and find their own scale. "huber", "soft_l1", "cauchy" and "arctan" are
        SciPy's, and so is the meaning of a function.
    f_scale : float, optional
        For "tukey" and "biweight": the standard deviation of the noise, over `sigma`.
        For SciPy's losses: the residual at which they start to level off, 1 by default.
    efficiency : float, optional
        Of "tukey" and "biweight" under normal noise: 0.95 by default.
    fixed : mapping, optional
        Values at which to hold some parameters, by name.
    search : bool, optional
        Whether to search for a start. By default, if a parameter has none, and the fit from
        SciPy's is not clearly good. That is all ones, or lies within the bounds.
    progress : bool
        Count the calls of a search on standard error.
    **tolerances
        `ftol`, the share of the cost that may be left to gain: 1e-8 by default. `xtol`, `gtol`,
        `maxfev`, `max_nfev`, `epsfcn`, `diff_step`, `col_deriv` and `callback` are as in SciPy.

    Returns
    -------
    CurveFit
        It is also the tuple ``(params, covariance)``.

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
    >>> fit = ncgfast.curve_fit(decay, t, y, loss="tukey")
    >>> fit.params.round(), fit.outliers
    (array([100.,   5.]), array([7]))
    """
    axes = None if type(ydata) is np.ndarray else axes_of(ydata)
    ydata, sigma, values, units = reconcile(xdata, ydata, sigma, (p0, bounds, fixed))
    names, start, lacks_start, limits, has_bounds = as_parameters(f, *values)
    n, start = len(names), _checked_start(start, names, limits)
    is_lm = means_lm(method, has_bounds, loss)
    given: dict[str, Any] = dict(tolerances)
    jac = as_jac(jac, given.pop("col_deriv", False))
    callback, rho = given.pop("callback", None), loss if callable(loss) else None
    if given:
        given = from_scipy(given, is_lm, 1 if is_lm or jac else n + 1)
    options, plan = compile_options(
        n, "linear" if rho else loss, f_scale, efficiency, absolute_sigma, **given
    )
    points = as_points(f, xdata, ydata, start, sigma, check_finite, nan_policy, units)
    if points.sigma is not None:
        options.check_sigma(points.sigma.ndim)
    if points.kept is None:
        model = Model(f, lambda _: points.given_xdata, points.y.shape, jac, units[1], axes)
    else:
        model = restricted(f, jac, points.given_xdata, points.kept, start, units)
    white_model, y, deviations = points.whitened(model)
    solved, m = white_model, len(y)
    if rho:
        solved = under_loss(solved, y, deviations, rho, options.f_scale)
    judged = solved
    if callback is not None:
        solved = reporting(solved, y, deviations, callback)
    # As in SciPy, only "lm" needs a point for each parameter. The core gets blank ones.
    spare = 0 if is_lm or not 0 < m < n or options.finds_start else _count_free(n, limits) - m
    if spare > 0:
        ends = partial(np.pad, pad_width=(0, spare), constant_values=y[0])
        solved = transformed(
            solved, ends, m + spare, partial(np.pad, pad_width=((0, spare), (0, 0)))
        )
        y, deviations = (
            ends(y),
            None if deviations is None else np.pad(deviations, (0, spare), "edge"),
        )

    solver = Solver(solved, y, deviations, limits, options, plan, bool(jac))
    notes: list[str] = []
    searches = wants_search(search, lacks_start, n) and spare <= 0
    with np.errstate(all="ignore"):  # a trial step may be too long
        if searches:
            brief = Brief.of(lacks_start, n, search, given.get("maxfev"), trace=True)
            # A search cannot run the user's own loss, which is most likely a robust one.
            ways = compile_options(n, "tukey", None, None, False)[0] if rho else options
            subject = lone_subject(f, points, limits, start, ways)
            figures = LoneSearch(solver, judged, subject, names, brief, progress, notes=notes).fit()
        else:
            figures = solver.fit(start)
        if figures.counts.item(0) not in TOLERATED:
            raise _failure(figures, names, searches, NO_ROOM in notes)
        if spare > 0:
            _discount(figures, m, options.knows_variance)
            y, deviations = y[:m], None if deviations is None else deviations[:m]
        fitted = model.values(0, figures.params[0])
        fit = make_fit(f, names, options, figures, points, fitted, limits)
        fit.search_notes, fit.has_own_loss = notes, bool(rho)
        if full_output:
            fit.details = _details(fit, partial(white_model.values, 0), y, deviations)
    if fit.is_singular:
        reason = f"Covariance of the parameters could not be estimated: {fit.notes[0]}"
        warnings.warn(reason, OptimizeWarning, stacklevel=2)
    return fit.as_tuple()


def _count_free(n: int, limits: tuple[Array, Array] | None) -> int:
    return n if limits is None else int(np.count_nonzero(limits[0] < limits[1]))


def _discount(figures: Figures, m: int, knows_variance: bool) -> None:
    """Only m points were real, which leaves none to measure the noise."""
    figures.counts[0, 2], figures.measures[0, [0, 2]] = m, np.nan
    if not knows_variance:
        figures.covariance.fill(np.inf)
        figures.roles[figures.roles != Role.FIXED] = Role.UNDETERMINED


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


def _failure(
    figures: Figures, names: list[str], has_searched: bool, was_cramped: bool
) -> Exception:
    status, calls, used, _ = figures.counts[0].tolist()
    if status == CurveStatus.TOO_FEW_POINTS:
        return CountError(
            f"The number of func parameters={len(names)} must not exceed the number of data "
            f"points={used}, and a robust loss needs more points than parameters"
        )
    reason, advice = MESSAGES[status].removesuffix(", or search=True"), ""
    if not has_searched and status not in UNUSABLE:
        advice = " With search=True, a better start is searched for."
    elif was_cramped:
        advice = " A larger maxfev would leave room to search for a start."
    if status in _BAD_INPUT:
        return ValueError(reason + f".{advice}" * bool(advice))
    ended = ", ".join(f"{n} = {p:.6g}" for n, p in zip(names, figures.params[0], strict=True))
    error = RuntimeError(
        f"Optimal parameters not found: {reason}. After {calls} calls, {ended}.{advice}"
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
