from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast.core.method.evaluator import Evaluator, Server
from ncgfast.core.method.loop import Run
from ncgfast.core.method.stopping import Ending

_Array = NDArray[np.float64]

def solve(run: Run, server: Server, x0: _Array, result: dict[str, Any]) -> Ending: ...
def evaluate(
    evaluator: Evaluator, server: Server, x: _Array, with_gradient: bool, index: int = 0
) -> tuple[float, Any]: ...
