import numpy as np
from numpy.typing import NDArray

from ncgfast.core.design import Design
from ncgfast.core.evaluator import Evaluator
from ncgfast.core.runtime.watch import Watch

class RegressionEvaluator(Evaluator):
    def __init__(
        self,
        design: Design,
        b: NDArray[np.float64],
        weights: NDArray[np.float64] | None,
        scale: float,
        c: float | None,
        watch: Watch,
    ) -> None: ...
