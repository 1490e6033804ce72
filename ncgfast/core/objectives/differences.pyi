import numpy as np
from numpy.typing import NDArray

from ncgfast.core.objectives.points import PointEvaluator

class Differences(PointEvaluator):
    def __init__(self, n: int, steps: NDArray[np.float64], gtol: float, central: bool) -> None: ...
