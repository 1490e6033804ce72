import numpy as np
from numpy.typing import NDArray

from ncgfast.core.method.evaluator import Server
from ncgfast.core.objectives.matrix import Matrix
from ncgfast.core.runtime.watch import Watch

class RegressionServer(Server):
    def __init__(
        self,
        matrix: Matrix,
        b: NDArray[np.float64],
        weights: NDArray[np.float64] | None,
        scale: float,
        loss: float | tuple[object, ...] | None,
        watch: Watch,
    ) -> None: ...
