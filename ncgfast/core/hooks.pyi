from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

class Observer:
    histories: dict[int, NDArray[np.float64]]
    def __init__(self, callback: Callable[..., object] | None, records: bool) -> None: ...
