from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast.core.evaluator import Evaluator
from ncgfast.core.loop import Solver

_Array = NDArray[np.float64]

def solve(
    solver: Solver, x0: _Array, release_gil: bool
) -> tuple[_Array, float, _Array, float, int, int, int, int, int]: ...
def evaluate(
    evaluator: Evaluator, x: _Array, with_gradient: bool, index: int = 0
) -> tuple[float, Any]: ...

class Batch:
    issued: int
    def __init__(
        self,
        x0: _Array,
        x: _Array,
        jac: _Array,
        values: _Array,
        counts: NDArray[np.int64],
        workers: int,
    ) -> None: ...
    def work(self, solvers: list[Solver]) -> None: ...
