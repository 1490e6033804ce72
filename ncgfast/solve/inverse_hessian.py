"""`result.hess_inv`: the limited-memory matrix that a run ended with."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from ncgfast.core.method.memory import Memory

Array = NDArray[np.float64]


class InverseHessian(LinearOperator):
    """It served to choose directions, and is too rough a basis for standard errors."""

    dtype, ndim = np.dtype(np.float64), 2

    def __init__(self, memory: Memory, n: int) -> None:
        # The base class's checks would take longer than a small solve.
        self._memory, self.shape = memory, (n, n)

    @cached_property
    def _pairs(self) -> tuple[list[tuple[Array, Array]], Any]:
        """The pairs of s and y, oldest first, and the diagonal that they update."""
        steps, changes, diagonal = self._memory.pairs()
        pairs = [(s, y) for s, y in zip(steps, changes, strict=True) if s @ y > 0]
        for s, y in pairs[-1:]:
            diagonal = diagonal * (s @ y) / (diagonal * y @ y)
        return pairs, diagonal

    @property
    def sk(self) -> Array:
        """The steps, a row for each, under L-BFGS-B's name."""
        return np.reshape([s for s, _ in self._pairs[0]], (-1, self.shape[0]))

    @property
    def yk(self) -> Array:
        """The changes of gradient, likewise."""
        return np.reshape([y for _, y in self._pairs[0]], (-1, self.shape[0]))

    def _matmat(self, vectors: Array) -> Array:
        pairs, diagonal = self._pairs
        rows, shares = np.array(vectors.T, float), []
        for s, y in reversed(pairs):
            shares.append(rows @ s / (s @ y))
            rows -= np.outer(shares[-1], y)
        rows *= diagonal
        for s, y in pairs:
            rows += np.outer(shares.pop() - rows @ y / (s @ y), s)
        return rows.T

    def _adjoint(self) -> "InverseHessian":
        return self

    def todense(self) -> Array:
        """The n by n matrix."""
        return self._matmat(np.eye(self.shape[0]))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """Programs written for BFGS expect an array."""
        return np.asarray(self.todense(), dtype)

    def __getstate__(self) -> dict[str, Any]:
        return {"version": 1, "shape": self.shape, "pairs": self._pairs}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (version := state["version"]) != 1:
            raise ValueError(f"this pickle has format {version}: upgrade ncgfast")
        self.shape, self._pairs = state["shape"], state["pairs"]
