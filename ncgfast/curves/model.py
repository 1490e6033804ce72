"""Call the user's model with one set of parameters, and check what it returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ncgfast._checks import Array, as_array, as_real_array, refuse_masked
from ncgfast.core.runtime.arrays import is_float64


def as_xdata(xdata: Any) -> Any:
    """Lists and arrays become float64 if they can, as in SciPy. All else goes to f as it is."""
    if not isinstance(xdata, (list, tuple, np.ndarray)) or is_float64(xdata):
        return xdata
    refuse_masked("xdata", xdata)
    try:
        array = np.asarray(xdata)
        return array.astype(float) if array.dtype.kind in "biufmMO" else xdata
    except (TypeError, ValueError):  # such as parts of several shapes
        return xdata


def as_values(result: Any) -> tuple[Array, float]:
    """What a model returned, as float64, and the precision that it came in."""
    array = as_array("the result of f", result)
    precision = np.finfo(array.dtype if array.dtype.kind == "f" else float).eps
    return as_real_array("the result of f", array), float(precision)


def evaluate(f: Callable[..., Any], xdata: Any, params: Array) -> Array:
    return as_values(f(xdata, *params))[0]


def differentiate(
    values_at: Callable[[Array], Array], params: Array, steps: Array, limits: Any
) -> Array:
    """Central differences within the bounds, along a last axis. A step of 0 gives zeros."""
    low, high = limits or (-np.inf, np.inf)
    columns = []
    for j, shift in enumerate(np.diag(steps)):
        below, above = np.clip(params - shift, low, high), np.clip(params + shift, low, high)
        columns.append((values_at(above) - values_at(below)) / ((above - below)[j] or 1))
    return np.stack(columns, axis=-1)


@dataclass(slots=True)
class Model:
    """As the core calls it. A curve's points have this `shape`."""

    f: Callable[..., Any]
    xdata_of: Callable[[int], Any]  # from the index of a curve
    shape: tuple[int, ...]
    jac: Callable[..., Any] | None = None

    def checked(self, result: Any) -> tuple[Array, float]:
        """A value for each point, and their precision."""
        if is_float64(result) and result.shape == self.shape:
            return result.ravel(), 0
        values, precision = as_values(result)
        m = math.prod(self.shape)
        if values.size != 1 and values.shape not in (self.shape, (m,)):
            raise ValueError(
                f"f returned shape {values.shape}, but a curve of ydata has shape {self.shape}"
            )
        return values.reshape(-1) if values.size == m else np.full(m, values.item()), precision

    def values(self, index: int, params: Array) -> Array:
        return self.checked(self.f(self.xdata_of(index), *params))[0]

    def derivatives(self, params: list[float]) -> Array:
        assert self.jac is not None
        shape = math.prod(self.shape), len(params)
        matrix = as_real_array("the result of jac", self.jac(self.xdata_of(0), *params))
        if matrix.shape != shape and not (shape[1] == 1 and matrix.shape == shape[:1]):
            raise ValueError(f"jac must return shape {shape}, not {matrix.shape}")
        return matrix.reshape(shape)
