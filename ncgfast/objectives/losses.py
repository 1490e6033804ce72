"""The compiled regression objectives. Python checks here; the core computes."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ncgfast._checks import Array, as_fields, as_number, as_real_array, common_count, require_finite
from ncgfast.core.drivers.lone import evaluate
from ncgfast.core.method.evaluator import Server
from ncgfast.core.objectives.large import LargeServer
from ncgfast.core.objectives.matrix import PackedMatrix, make_matrix
from ncgfast.core.objectives.small import SmallServer
from ncgfast.core.runtime.arrays import distinct
from ncgfast.core.runtime.watch import Watch
from ncgfast.objectives.matrix import as_matrix, squared_norm
from ncgfast.objectives.traced import LossProgram, compile_loss, trace_loss
from ncgfast.runtime.threads import resolve_threads


def _as_width(name: str, value: Any) -> float:
    number = as_number(name, value)
    if not 1e-150 <= number <= 1e150:
        raise ValueError(f"{name} must be positive, from 1e-150 to 1e150, not {value!r}")
    return number


def _as_column(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    array = as_real_array(name, value)
    if array.ndim not in (1, 2) or array.shape[-1] != shape[-2]:
        raise ValueError(
            f"{name} has shape {array.shape}, but A has shape {shape}: "
            f"{name} must have shape ({shape[-2]},) or (count, {shape[-2]})"
        )
    require_finite(name, array)
    return array


class RegressionLoss:
    """``f(x) = sum_i weights[i] loss((A[i] @ x - b[i]) / scale) / m``."""

    _largest_curvature: float
    _traced: LossProgram | None = None

    def __init__(
        self, A: Any, b: ArrayLike, c: float | None, scale: float, weights: ArrayLike | None
    ) -> None:
        A = as_matrix(A)
        b = _as_column("b", b, A.shape)
        if weights is not None:
            weights = _as_column("weights", weights, A.shape)
            entries = distinct(weights)
            if entries.size and (entries.min() < 0 or entries.max(axis=-1).min() == 0):
                raise ValueError("weights must be at least 0, and not all 0")
        # Views, so that the shapes checked here stay, whatever the caller does to its arrays.
        self._A = A.view() if isinstance(A, np.ndarray) else A
        self._b, self._weights = b.view(), None if weights is None else weights.view()
        self._c, self._scale = c, _as_width("scale", scale)
        self._counts = {"A": len(A)} if A.ndim == 3 else {}
        if b.ndim == 2:
            self._counts["b"] = len(b)
        if weights is not None and weights.ndim == 2:
            self._counts["weights"] = len(weights)
        if self._counts:
            common_count(self._counts)

    @property
    def A(self) -> Any:
        """The matrix, or a stack of them."""
        return self._A

    @property
    def b(self) -> Array:
        """The response, or a stack of them."""
        return self._b

    @property
    def scale(self) -> float:
        """The unit of the residuals."""
        return self._scale

    @property
    def weights(self) -> Array | None:
        """The weights of the rows, or None."""
        return self._weights

    def __getstate__(self) -> dict[str, Any]:
        c = {} if self._c is None else {"c": self._c}
        arguments = {"A": self.A, "b": self.b, "scale": self.scale, "weights": self.weights, **c}
        return {"version": 1, "arguments": arguments}

    def __setstate__(self, state: dict[str, Any]) -> None:
        type(self).__init__(self, **as_fields(state, newest=1)["arguments"])

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: A of shape {self.A.shape}, scale={self.scale}>"

    def __call__(self, x: ArrayLike) -> Any:
        """f at x; an array of values if the data or x have a leading axis."""
        return self._evaluate(x, False)

    def gradient(self, x: ArrayLike) -> Array:
        """The gradient at x; one row an instance if the data or x have a leading axis."""
        return self._evaluate(x, True)

    @property
    def lipschitz(self) -> Any:
        """A bound on the gradient's Lipschitz constant; one for each A of a stack."""
        factor = self._largest_curvature / (self.A.shape[-2] * self.scale**2)
        return factor * squared_norm(self.A, self.weights)

    def _server(self, watch: Watch, threads: int | None, runs: int) -> Server:
        """One thread's access, for up to `runs` at once. It may share its passes with `threads`."""
        matrix = make_matrix(self._A)
        problem = matrix, self._b, self._weights, self._scale, self._traced or self._c, watch
        if type(matrix) is PackedMatrix:
            return SmallServer(*problem)
        return LargeServer(*problem, resolve_threads(threads), runs)

    def _check_length(self, name: str, x: Array) -> None:
        if x.ndim > 2 or x.shape[-1] != self._A.shape[-1]:
            raise ValueError(f"{name} has shape {x.shape}, but A has shape {self._A.shape}")

    def _evaluate(self, x: ArrayLike, with_gradient: bool) -> Any:
        points = np.atleast_1d(as_real_array("x", x))
        self._check_length("x", points)
        counts = {**self._counts, **({"x": len(points)} if points.ndim == 2 else {})}
        server = self._server(Watch(), 1, 1)
        at = partial(evaluate, server.evaluator(), server)
        if not counts:
            return at(points, with_gradient)[with_gradient]
        rows = np.broadcast_to(points, (common_count(counts), points.shape[-1]))
        pairs = [at(row, with_gradient, i) for i, row in enumerate(rows)]
        return np.array([pair[with_gradient] for pair in pairs])


class SmoothedBiweight(RegressionLoss):
    """Regression with the loss ``t**2 / (1 + t**2)``, averaged over the rows.

    Parameters
    ----------
    A : array_like of shape (m, n) or (count, m, n), or a sparse matrix
        Not copied if it is float64 or float32 with contiguous rows or columns, so leave it
        unchanged while the objective is in use.
    b : array_like of shape (m,) or (count, m)
        The response.
    scale : float
        The loss is taken at ``t = (A @ x - b) / scale``.
    weights : array_like of shape (m,) or (count, m), optional
        Multiply the rows' losses. The sum is still divided by m.

    Examples
    --------
    >>> import ncgfast
    >>> ncgfast.SmoothedBiweight([[1.0], [1.0]], [0.0, 1.0])([0.0])
    0.25
    """

    __module__ = "ncgfast"  # for pickles: every release has the class there
    _largest_curvature = 2.0

    def __init__(
        self, A: Any, b: ArrayLike, *, scale: float = 1.0, weights: ArrayLike | None = None
    ) -> None:
        super().__init__(A, b, None, scale, weights)


class Tukey(RegressionLoss):
    """Regression with Tukey's loss, averaged over the rows.

    The loss is ``c**2 / 6 * (1 - (1 - (t / c)**2)**3)`` up to ``|t| = c``, and constant past it.

    Parameters
    ----------
    A, b, scale, weights
        As for `SmoothedBiweight`.
    c : float
        The cut-off, in units of `scale`.

    Examples
    --------
    >>> import ncgfast
    >>> ncgfast.Tukey([[1.0], [1.0]], [0.0, 100.0], c=3)([0.0])
    0.75
    """

    __module__ = "ncgfast"
    _largest_curvature = 1.0
    _c: float

    def __init__(
        self,
        A: Any,
        b: ArrayLike,
        c: float = math.sqrt(6),
        *,
        scale: float = 1.0,
        weights: ArrayLike | None = None,
    ) -> None:
        super().__init__(A, b, _as_width("c", c), scale, weights)

    @property
    def c(self) -> float:
        """The cut-off."""
        return self._c


class ResidualLoss(RegressionLoss):
    """Regression with a loss of your own, averaged over the rows.

    The function is called only here, to record what NumPy does in it. The record and its exact
    derivative then run in compiled code, wherever `Tukey` does.

    Parameters
    ----------
    function : callable
        Gives the loss of each residual in an array, by elementwise operations of NumPy.
    A, b, scale, weights
        As for `SmoothedBiweight`.

    Raises
    ------
    TypeError
        If the function cannot be traced or differentiated. The message names the operation.

    Examples
    --------
    >>> import numpy as np
    >>> import ncgfast
    >>> cauchy = ncgfast.ResidualLoss(lambda t: np.log1p(t**2), [[1.0]] * 3, [1.0, 1.0, 100.0])
    >>> ncgfast.minimize(cauchy, [0.0]).x.round(2)
    array([1.01])
    """

    __module__ = "ncgfast"
    _traced: LossProgram

    def __init__(
        self,
        function: Callable[[Any], Any],
        A: Any,
        b: ArrayLike,
        scale: float = 1.0,
        weights: ArrayLike | None = None,
    ) -> None:
        if not callable(function):
            raise TypeError(f"function must be callable, not {type(function).__name__}")
        super().__init__(A, b, None, scale, weights)
        self._traced = trace_loss(function)

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        state["arguments"]["function"] = self._traced.steps
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        arguments = dict(as_fields(state, newest=1)["arguments"])
        self._traced = compile_loss(arguments.pop("function"))
        super().__init__(c=None, **arguments)

    @property
    def lipschitz(self) -> Any:
        """Not known, since no sample of a function bounds its curvature."""
        raise AttributeError(
            "a ResidualLoss has no known Lipschitz constant. If |function''| <= k everywhere, one "
            "is k times the lipschitz of a Tukey with the same A, scale and weights"
        )


LOSSES = {"biweight": SmoothedBiweight, "tukey": Tukey}
