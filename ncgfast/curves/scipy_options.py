"""The options that SciPy's `curve_fit` hands to its own solvers, with SciPy's meaning."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np
from scipy.optimize import OptimizeResult

from ncgfast._checks import Array, as_integer, as_number
from ncgfast.curves.model import Model
from ncgfast.curves.options import Tolerances
from ncgfast.curves.points import transformed

METHODS = ("lm", "trf", "dogbox")
DIFFERENCES = ("2-point", "3-point", "cs")
_MOST_CALLS = 10**6  # for max_nfev=inf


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
    callback: Callable[..., Any] | None
    kwargs: dict[str, Any] | None


def under_loss(model: Model, y: Array, sigma: Array | None, rho: Any, f_scale: float) -> Model:
    """With residuals whose squares are SciPy's `rho` of the model's. It has no `jac`."""
    width = f_scale * (1 if sigma is None else sigma)

    def bent(values: Array) -> Array:
        t = (values - y) / width
        return y + width * np.sign(t) * np.sqrt(np.asarray(rho(t * t))[0])

    return replace(transformed(model, bent, len(y)), jac=None)


def reporting(model: Model, y: Array, sigma: Array | None, callback: Any) -> Model:
    """It calls back with each set of parameters that is the best so far, and no mere difference."""
    wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    best = OptimizeResult(x=np.nan, cost=np.inf, nit=-1, nfev=0)

    def f(xdata: Any, *params: float) -> Any:
        result = model.f(xdata, *params)
        fun = (model.checked(result)[0] - y) / (1 if sigma is None else sigma)
        best.nfev += 1
        if fun @ fun / 2 < best.cost and not np.allclose(params, best.x, 1e-6, 0):
            best.update(x=np.array(params), fun=fun, cost=fun @ fun / 2, nit=best.nit + 1)
            try:
                if best.nit and wants_result:
                    callback(intermediate_result=OptimizeResult(best))
                elif best.nit:
                    callback(np.array(params))
            except StopIteration:
                raise RuntimeError("Optimal parameters not found: callback stopped it") from None
        return result

    return replace(model, f=f)


def means_lm(method: Any, is_bounded: bool, loss: Any) -> bool:
    if method is not None and method not in METHODS:
        raise ValueError(f"method must be one of {list(METHODS)}, not {method!r}")
    if method == "lm" and is_bounded:
        raise ValueError("Method 'lm' only works for unconstrained problems: leave method out")
    return method == "lm" or (method is None and not is_bounded and loss == "linear")


def as_jac(jac: Any, is_transposed: bool) -> Callable[..., Any] | None:
    if callable(jac):
        return (lambda *arguments: np.transpose(jac(*arguments))) if is_transposed else jac
    if jac is not None and not (isinstance(jac, str) and jac in DIFFERENCES):
        raise ValueError(f"jac must be callable, None or one of {list(DIFFERENCES)}, not {jac!r}")
    return None


def from_scipy(given: dict[str, Any], is_lm: bool, calls_a_step: int) -> dict[str, Any]:
    """SciPy's "trf" and "dogbox" do not count the calls that differences take. And their gtol
    bounds the gradient in the user's units, not a cosine: a fit that converges needs none."""
    if "args" in given or given.pop("kwargs", None):
        raise ValueError(
            "'args' is not a supported keyword argument, nor 'kwargs': use functools.partial"
        )
    if not is_lm and as_number("gtol", given.get("gtol") or 0) >= 0:
        given.pop("gtol", None)
    options = {name: value for name, value in given.items() if name not in Ignored.__annotations__}
    if most := options.pop("max_nfev", None) or options.get("maxfev"):
        options["maxfev"] = (
            as_integer("maxfev", _MOST_CALLS if most == np.inf else most, 1) * calls_a_step
        )
    if (step := options.pop("diff_step", None)) is not None:
        options["epsfcn"] = float(np.max(step)) ** 2
    return options
