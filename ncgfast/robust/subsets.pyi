import numpy as np
from numpy.typing import NDArray

from ncgfast.core.runtime.watch import Watch

_Array = NDArray[np.float64]

class Candidates:
    def __init__(
        self, Z: _Array, y: _Array, tolerances: _Array, c: float, watch: Watch
    ) -> None: ...
    def draw(self, seeds: NDArray[np.uint64], out: _Array) -> None: ...
    def judge(self, starts: _Array, precision: float, out: _Array) -> None: ...
