"""Call the user's model with one set of parameters, and check what it returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ncgfast._checks import Array, as_array
from ncgfast.core.runtime.arrays import is_float64
from ncgfast.curves.inputs import as_floats, check_order, in_unit


def as_values(result: Any, unit: str | None = None) -> tuple[Array, float]:
    """What a model returned, as float64 in ydata's unit, and the precision that it came in."""
    name = "the result of f"
    array = result if type(result) is np.ndarray else as_array(name, in_unit(name, result, unit))
    precision = np.finfo(array.dtype if array.dtype.kind == "f" else float).eps
    return as_floats(name, array), float(precision)


def differentiate(
    values_at: Callable[[Array], Array], params: Array, steps: Array, limits: Any
) -> Array:
    """Central differences within the bounds, along a last axis. A step of 0 gives zeros."""
    low, high = limits or (-np.inf, np.inf)
    columns = []
    for j, unit in enumerate(np.eye(params.shape[-1])):
        below, above = (np.clip(params + sign * unit * steps, low, high) for sign in (-1, 1))
        upper = values_at(above).copy()  # the model may use its array again
        width = (above - below)[..., j]
        columns.append((upper - values_at(below)) / np.where(width == 0, 1, width))
    return np.stack(columns, axis=-1)


@dataclass(slots=True)
class Model:
    """As the core calls it. A curve's points have this `shape`."""

    f: Callable[..., Any]
    xdata_of: Callable[[int], Any]  # from the index of a curve
    shape: tuple[int, ...]
    jac: Callable[..., Any] | None = None
    unit: str | None = None  # like the next, ydata's
    axes: list[tuple[Any, Any]] | None = None

    def checked(self, result: Any) -> tuple[Array, float]:
        """A value for each point, and their precision."""
        if is_float64(result) and result.shape == self.shape:
            return result.ravel(), 0
        if self.axes:
            check_order("the result of f", result, self.axes)
        values, precision = as_values(result, self.unit)
        m = math.prod(self.shape)
        if values.size != 1 and values.shape != self.shape and values.squeeze().shape != (m,):
            raise ValueError(
                f"f returned shape {values.shape}, but a curve of ydata has shape {self.shape}"
            )
        return values.reshape(-1) if values.size == m else np.full(m, values.item()), precision

    def values(self, index: int, params: Array) -> Array:
        return self.checked(self.f(self.xdata_of(index), *params))[0]

    def derivatives(self, params: list[float]) -> Array:
        assert self.jac is not None
        shape = math.prod(self.shape), len(params)
        matrix = as_floats("the result of jac", self.jac(self.xdata_of(0), *params), self.unit)
        if matrix.shape != shape and not (shape[1] == 1 and matrix.shape == shape[:1]):
            raise ValueError(f"jac must return shape {shape}, not {matrix.shape}")
        return matrix.reshape(shape)
