"""`result.hess_inv`: the limited-memory matrix that a run ended with."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ncgfast._checks import Array, as_fields
from ncgfast.core.method.memory import Memory

BLOCK = 64  # columns at a time


class InverseHessian(LinearOperator):
    """It served to choose directions, and is too rough a basis for standard errors."""

    def __init__(self, memory: Memory, n: int) -> None:
        self.__dict__.update(self._inherited(n))
        self._memory = memory

    @classmethod
    @lru_cache
    def _inherited(cls, n: int) -> dict[str, Any]:
        """What SciPy's constructor sets, which varies by release. It costs a tenth of a short
        solve, so it runs once for each size."""
        blank = cls.__new__(cls)
        LinearOperator.__init__(blank, np.float64, (n, n))
        return blank.__dict__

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

    @property
    def n_corrs(self) -> int:
        """How many pairs there are, likewise."""
        return len(self._pairs[0])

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

    def diagonal(self) -> Array:
        """As of an array, but without room for all n by n entries."""
        n = self.shape[0]
        blocks = (np.eye(n, min(BLOCK, n - first), -first) for first in range(0, n, BLOCK))
        return np.concatenate([np.sum(block * self._matmat(block), axis=0) for block in blocks])

    def __getitem__(self, index: Any) -> Any:
        return self.todense()[index]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """Programs written for BFGS expect an array."""
        return np.asarray(self.todense(), dtype)

    def __getstate__(self) -> dict[str, Any]:
        return {"version": 1, "shape": self.shape, "pairs": self._pairs}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = as_fields(state, newest=1)
        super().__init__(np.float64, state["shape"])
        self._pairs = state["pairs"]
