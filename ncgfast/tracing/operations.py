"""What can be traced. An operation is one line of one table."""

from collections.abc import Callable
from functools import reduce
from math import log, pi, sqrt
from typing import Any

import numpy as np
from scipy import special

MOST_INTEGER_POWER = 8  # up to which products are quicker than `pow`


def times(a: Any, b: Any) -> Any:
    """The product of the chain rule, in which 0 wins over infinity and NaN. So a branch that is
    not taken adds nothing, nor does sqrt(a x) at x = 0."""
    return np.where((a == 0) | (b == 0), 0.0, a * b)


def _power_slope(v: Any, a: Any, b: Any) -> Any:
    return b, np.where(a == 0, np.power(0.0, b - 1), v / a)


# From its value v and its operands, the partial derivative by each operand. A tuple is a product,
# whose factors that are the same at all points cost next to nothing.
# Any other real ufunc of NumPy or scipy.special is traced too, but without a derivative.
PARTIALS: dict[Any, Callable[..., list[Any]]] = {
    np.add: lambda v, a, b: [1, 1],
    np.subtract: lambda v, a, b: [1, -1],
    np.multiply: lambda v, a, b: [b, a],
    times: lambda v, a, b: [b, a],
    np.divide: lambda v, a, b: [1 / b, (-1, 1 / b, v)],
    np.power: lambda v, a, b: [_power_slope(v, a, b), (v, np.log(a))],
    np.negative: lambda v, a: [-1],
    np.absolute: lambda v, a: [np.copysign(1, a)],
    np.copysign: lambda v, a, b: [(np.copysign(1, a), np.copysign(1, b)), 0],
    np.maximum: lambda v, a, b: [b <= a, a < b],
    np.minimum: lambda v, a, b: [a <= b, b < a],
    np.fmax: lambda v, a, b: [v == a, v != a],
    np.fmin: lambda v, a, b: [v == a, v != a],
    np.remainder: lambda v, a, b: [1, (-1, np.floor_divide(a, b))],
    np.sqrt: lambda v, a: [0.5 / v],
    np.cbrt: lambda v, a: [1 / 3 / (v * v)],
    np.hypot: lambda v, a, b: [(a, 1 / v), (b, 1 / v)],
    np.exp: lambda v, a: [v],
    np.exp2: lambda v, a: [(log(2), v)],
    np.expm1: lambda v, a: [np.exp(a)],
    np.log: lambda v, a: [1 / a],
    np.log2: lambda v, a: [1 / log(2) / a],
    np.log10: lambda v, a: [1 / log(10) / a],
    np.log1p: lambda v, a: [1 / (1 + a)],
    np.logaddexp: lambda v, a, b: [special.expit(a - b), special.expit(b - a)],
    np.sin: lambda v, a: [np.cos(a)],
    np.cos: lambda v, a: [(-1, np.sin(a))],
    np.tan: lambda v, a: [1 + v * v],
    np.arcsin: lambda v, a: [1 / np.sqrt((1 - a) * (1 + a))],
    np.arccos: lambda v, a: [-1 / np.sqrt((1 - a) * (1 + a))],
    np.arctan: lambda v, a: [1 / (1 + a * a)],
    np.arctan2: lambda v, a, b: [b / (a * a + b * b), (-1, a / (a * a + b * b))],
    np.sinh: lambda v, a: [np.cosh(a)],
    np.cosh: lambda v, a: [np.sinh(a)],
    np.tanh: lambda v, a: [np.cosh(a) ** -2],
    np.arcsinh: lambda v, a: [1 / np.hypot(a, 1)],
    np.arccosh: lambda v, a: [1 / np.sqrt((a - 1) * (a + 1))],
    np.arctanh: lambda v, a: [1 / ((1 - a) * (1 + a))],
    special.erf: lambda v, a: [(2 / sqrt(pi), np.exp(-a * a))],
    special.erfc: lambda v, a: [(-2 / sqrt(pi), np.exp(-a * a))],
    special.erfcx: lambda v, a: [2 * np.where(a < 1e4, a * v - 1 / sqrt(pi), -v / (2 * a))],
    special.ndtr: lambda v, a: [(1 / sqrt(2 * pi), np.exp(-a * a / 2))],
    special.expit: lambda v, a: [(v, special.expit(-a))],
    special.gammaln: lambda v, a: [special.psi(a)],
    special.gamma: lambda v, a: [(v, special.psi(a))],
    np.where: lambda v, test, a, b: [0, test, test == 0],
    **dict.fromkeys([np.less, np.less_equal, np.equal], lambda v, a, b: [0, 0]),
    **dict.fromkeys([np.heaviside, np.floor_divide], lambda v, a, b: [0, 0]),
    **dict.fromkeys([np.sign, np.floor, np.ceil, np.trunc, np.rint], lambda v, a: [0]),
}
TESTS = (np.less, np.less_equal, np.equal)  # they give 0 or 1
ON_TRUTHS = {np.add: np.logical_or, np.multiply: np.logical_and}  # as NumPy has it


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = a_min if min is None else min, a_max if max is None else max
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for test, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = np.where(test, choice, default)
    return default


def _sinc(a: Any) -> Any:
    angle = pi * np.where(a == 0, 1e-20, a)
    return np.sin(angle) / angle


def whole_power(a: Any, k: int) -> Any:
    if k < 0:
        return 1 / whole_power(a, -k)
    return a if k == 1 else whole_power(a, k // 2) * whole_power(a, k - k // 2)


# These are made of the others.
REWRITES: dict[Any, Callable[..., Any]] = {
    np.square: lambda a: a * a,
    np.reciprocal: lambda a: 1 / a,
    np.float_power: np.power,
    np.fabs: np.absolute,
    **dict.fromkeys([np.positive, np.conjugate, np.real, np.copy], lambda a: a * 1),
    **dict.fromkeys([np.deg2rad, np.radians], lambda a: a * (pi / 180)),
    **dict.fromkeys([np.rad2deg, np.degrees], lambda a: a * (180 / pi)),
    np.greater: lambda a, b: np.less(b, a),
    np.greater_equal: lambda a, b: np.less_equal(b, a),
    np.not_equal: lambda a, b: np.equal(a, b) == 0,
    np.isnan: lambda a: a != a,
    np.isinf: lambda a: abs(a) == np.inf,
    np.isfinite: lambda a: abs(a) < np.inf,
    **dict.fromkeys([np.logical_not, np.invert], lambda a: a == 0),
    **dict.fromkeys([np.logical_and, np.bitwise_and], lambda a, b: np.where(a, b, 0) != 0),
    **dict.fromkeys([np.logical_or, np.bitwise_or], lambda a, b: np.where(a, 1, b) != 0),
    np.clip: _clip,
    np.select: _select,
    np.sinc: _sinc,
    np.polyval: lambda p, x: reduce(lambda total, c: total * x + c, p, 0),
    np.zeros_like: lambda a, dtype=float: np.zeros(a.shape, dtype),
    np.ones_like: lambda a, dtype=float: np.ones(a.shape, dtype),
    np.full_like: lambda a, fill_value: np.ones(a.shape) * fill_value,
    np.ravel: lambda a: a.ravel(),
    np.shape: lambda a: a.shape,
    np.ndim: lambda a: a.ndim,
    np.size: lambda a: a.size,
    **dict.fromkeys([np.any, np.all], lambda a: a.all()),
}


def has_loop(ufunc: Any) -> bool:
    """Whether it has an inner loop for doubles that is known to need no GIL."""
    name = getattr(ufunc, "__name__", "")
    return (
        isinstance(ufunc, np.ufunc)
        and any(getattr(module, name, None) is ufunc for module in (np, special))
        and ufunc.signature is None
        and ufunc.nin <= 3
        and "d" * ufunc.nin + "->d" in ufunc.types
    )
