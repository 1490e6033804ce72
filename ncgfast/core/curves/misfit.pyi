import numpy as np
from numpy.typing import NDArray

from ncgfast.core.curves.plan import Plan

class Misfit: ...

def robust_weights(
    residuals: NDArray[np.float64], plan: Plan, scale: float
) -> NDArray[np.float64]: ...
