"""The points of a lone curve, checked as SciPy checks them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from ncgfast._checks import Array, require_finite
from ncgfast.curves.inputs import as_floats, as_xdata, is_aligned, missing_in, owned
from ncgfast.curves.model import Model

_OMIT = '; nan_policy="omit" leaves out points with NaN'


@dataclass(slots=True)
class Points:
    """Those that the fit uses."""

    given_xdata: Any
    y: Array
    sigma: Array | None  # for each point, flat; or their covariance
    kept: NDArray[np.bool_] | None = None  # among those given, if some were left out
    units: tuple[Any, Any] | None = (None, None)  # of xdata and ydata

    def spread(self, values: Array) -> Array:
        """Flat values for the points in use, as an array over those given."""
        if self.kept is None:
            return values.reshape(self.y.shape)
        spread = np.full(self.kept.shape, np.nan)
        spread[self.kept] = values
        return spread

    def whitened(self, model: Model) -> tuple[Model, Array, Array | None]:
        """The model, the data and sigma, for points whose errors are independent."""
        if self.sigma is None or self.sigma.ndim == 1:
            return model, self.y.ravel(), self.sigma
        try:
            root = cholesky(self.sigma, lower=True)
        except LinAlgError as error:
            raise ValueError("a sigma of two axes must be positive definite") from error

        solve = partial(solve_triangular, root, lower=True, check_finite=False)
        return transformed(model, solve, self.y.size), solve(self.y.ravel()), None


class _Checked(Model):
    """Its f gives what `checked` does."""

    def checked(self, result: Any) -> tuple[Array, float]:
        return result


def transformed(
    model: Model, change: Callable[[Array], Array], m: int, of_jac: Any = None
) -> Model:
    """With a map of its points to m others. If that is not linear, `of_jac` is its derivative."""

    def f(xdata: Any, *params: float) -> tuple[Array, float]:
        values, precision = model.checked(model.f(xdata, *params))
        return change(values), precision

    def jac(xdata: Any, *params: float) -> Array:
        return (of_jac or change)(model.derivatives(list(params)))

    return _Checked(f, model.xdata_of, (m,), None if model.jac is None else jac)


def restricted(
    f: Callable[..., Any], jac: Any, xdata: Any, kept: NDArray[np.bool_], params: Array, units: Any
) -> Model:
    """The model at the points that are kept. It may couple its points, so it sees every x that is
    a number. Only if it cannot take those is xdata cut, as in SciPy."""

    def seeing(shown: Any) -> Model:
        x = xdata if shown is None else np.asarray(xdata)[..., shown]
        chosen = kept if shown is None else kept[shown]
        whole = Model(f, lambda _: x, chosen.shape, jac, units and units[1])
        return transformed(whole, lambda values: values[chosen.ravel()], int(kept.sum()))

    if kept.all() or not is_aligned(xdata, kept.shape):
        return seeing(None)
    missing = missing_in(xdata, kept.shape)
    model = seeing(~missing if missing.any() else None)
    with suppress(Exception), np.errstate(all="ignore"):
        if np.isfinite(model.values(0, params)).all():
            return model
    return seeing(kept)


def as_points(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Array,
    sigma: Any,
    check_finite: bool | None,
    nan_policy: str | None,
    units: tuple[Any, Any],
) -> Points:
    def probe(x: Any) -> Any:
        return f(x, *p0)

    if nan_policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if nan_policy not in (None, "raise", "omit"):
        raise ValueError(f"nan_policy must be one of {{None, 'raise', 'omit'}}, not {nan_policy!r}")
    if nan_policy == "omit" and np.ma.isMaskedArray(ydata):
        ydata = np.ma.filled(ydata.astype(float), np.nan)
    xdata, y = owned(as_xdata(xdata, probe)), as_floats("ydata", ydata)
    if y.size == 0:
        raise ValueError("`ydata` must not be empty!")
    if nan_policy is None if check_finite is None else check_finite:
        require_finite("ydata", y, _OMIT)
        if isinstance(xdata, np.ndarray) and xdata.dtype == float:
            require_finite("xdata", xdata, _OMIT)
    if y.size == 1:  # it stands for every point, as when f returns the residuals
        y = np.full(np.shape(probe(xdata)) or 1, y.item())
    points = Points(xdata, y, None if sigma is None else _as_sigma(sigma, y), None, units)
    if nan_policy is not None:
        _omit_nan(points, missing_in(xdata, y.shape, probe), nan_policy)
    if points.sigma is not None:
        refuse_sigma(points.sigma if points.sigma.ndim == 1 else points.sigma.diagonal())
    return points


def refuse_sigma(sigma: NDArray[Any]) -> None:
    """As in SciPy, its sign does not count."""
    if not (least := np.abs(sigma).min(initial=1)) > 0:
        raise ValueError(f"sigma must be positive, but holds {least}")


def _as_sigma(sigma: Any, y: Array) -> Array:
    array = as_floats("sigma", sigma)
    if array.size == 1 or array.shape in (y.shape, (y.size,)):
        return np.full(y.size, np.abs(array.ravel()))
    if array.shape != (y.size, y.size):
        raise ValueError(
            f"sigma must be a number, or have shape {y.shape} or, as a covariance, "
            f"{(y.size, y.size)}, not {array.shape}"
        )
    return array


def _omit_nan(points: Points, missing: NDArray[np.bool_], nan_policy: str) -> None:
    missing = missing | np.isnan(points.y)
    if points.sigma is not None and points.sigma.ndim == 1:
        missing |= np.isnan(points.sigma).reshape(missing.shape)
    if not missing.any():
        return
    if nan_policy == "raise":
        raise ValueError("The input contains nan values")
    points.kept = kept = ~missing
    if points.sigma is not None:
        points.sigma = points.sigma[np.ix_(*[kept.ravel()] * points.sigma.ndim)]
    points.y = points.y[kept]
