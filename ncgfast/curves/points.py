"""The points of a lone curve, checked as SciPy checks them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from ncgfast._checks import Array, as_real_array, require_finite
from ncgfast.curves.model import Model, as_xdata, evaluate

_OMIT = '; nan_policy="omit" leaves out points with NaN'


@dataclass(slots=True)
class Points:
    """Those that the fit uses."""

    given_xdata: Any
    y: Array
    sigma: Array | None  # for each point, flat; or their covariance
    kept: NDArray[np.bool_] | None = None  # among those given, if some were left out

    def model(self, f: Callable[..., Any], jac: Callable[..., Any] | None) -> Model:
        """As in SciPy, f never sees a point that was left out, if xdata is an array of points."""
        xdata, kept = self.given_xdata, self.kept
        if kept is None:
            return Model(f, lambda _: xdata, self.y.shape, jac)
        if _is_aligned(xdata, kept.shape):
            xdata = np.asarray(xdata)[..., kept]
            return Model(f, lambda _: xdata, self.y.shape, jac)
        whole = Model(f, lambda _: xdata, kept.shape, jac)
        return _transformed(whole, lambda values: values[kept.ravel()], self.y.size)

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
        return _transformed(model, solve, self.y.size), solve(self.y.ravel()), None


def _transformed(model: Model, transform: Callable[[Array], Array], m: int) -> Model:
    """With a linear map of its points."""

    def f(xdata: Any, *params: float) -> Array:
        return transform(model.checked(model.f(xdata, *params))[0])

    def jac(xdata: Any, *params: float) -> Array:
        return transform(model.derivatives(list(params)))

    return Model(f, model.xdata_of, (m,), None if model.jac is None else jac)


def as_points(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Array,
    sigma: Any,
    check_finite: bool | None,
    nan_policy: str | None,
) -> Points:
    if nan_policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if nan_policy not in (None, "raise", "omit"):
        raise ValueError(f"nan_policy must be one of {{None, 'raise', 'omit'}}, not {nan_policy!r}")
    if nan_policy == "omit" and np.ma.isMaskedArray(ydata):
        ydata = np.ma.filled(ydata.astype(float), np.nan)
    xdata, y = as_xdata(xdata), as_real_array("ydata", ydata)
    if y.size == 0:
        raise ValueError("`ydata` must not be empty!")
    if nan_policy is None if check_finite is None else check_finite:
        require_finite("ydata", y, _OMIT)
        if isinstance(xdata, np.ndarray) and xdata.dtype == float:
            require_finite("xdata", xdata, _OMIT)
    if y.size == 1:  # it stands for every point, as when f returns the residuals
        y = np.full(evaluate(f, xdata, p0).shape or 1, y.item())
    if isinstance(xdata, np.ndarray):  # the result keeps it, and the caller may fill it anew
        xdata = xdata.copy()
    points = Points(xdata, y, None if sigma is None else _as_sigma(sigma, y))
    if nan_policy is not None:
        _omit_nan(points, nan_policy)
    if points.sigma is not None:
        refuse_sigma(points.sigma if points.sigma.ndim == 1 else points.sigma.diagonal())
    return points


def refuse_sigma(sigma: NDArray[Any]) -> None:
    if not sigma.min(initial=1) > 0:
        raise ValueError(f"sigma must be positive, but holds {sigma.min()}")


def _as_sigma(sigma: Any, y: Array) -> Array:
    array = as_real_array("sigma", sigma)
    if array.size == 1 or array.shape in (y.shape, (y.size,)):
        return np.full(y.size, array.ravel())
    if array.shape != (y.size, y.size):
        raise ValueError(
            f"sigma must be a number, or have shape {y.shape} or, as a covariance, "
            f"{(y.size, y.size)}, not {array.shape}"
        )
    return array


def _is_aligned(xdata: Any, shape: tuple[int, ...]) -> bool:
    """Whether it is an array or a series whose last axes run over the points."""
    return getattr(xdata, "shape", ())[-len(shape) :] == shape and not hasattr(xdata, "columns")


def _omit_nan(points: Points, nan_policy: str) -> None:
    missing = np.isnan(points.y)
    if _is_aligned(points.given_xdata, missing.shape):
        x = np.asarray(points.given_xdata)
        missing |= (x != x).reshape(-1, *missing.shape).any(axis=0)
    if not missing.any():
        return
    if nan_policy == "raise":
        raise ValueError("The input contains nan values")
    points.kept = kept = ~missing
    if points.sigma is not None:
        points.sigma = points.sigma[np.ix_(*[kept.ravel()] * points.sigma.ndim)]
    points.y = points.y[kept]
