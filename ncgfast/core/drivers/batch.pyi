import numpy as np
from numpy.typing import NDArray

from ncgfast.core.drivers.in_step import InStep

_Array = NDArray[np.float64]

class Batch(InStep):
    issued: int
    def __init__(
        self,
        x0: _Array,
        x: _Array,
        jac: _Array,
        values: _Array,
        counts: NDArray[np.int64],
        covariances: _Array | None,
        left_out: NDArray[np.uint8] | None,
        workers: int,
    ) -> None: ...
