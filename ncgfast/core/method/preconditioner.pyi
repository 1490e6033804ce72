from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

class Preconditioner: ...

class Diagonal(Preconditioner):
    def __init__(self, diagonal: NDArray[np.float64]) -> None: ...

class PythonPreconditioner(Preconditioner):
    def __init__(self, function: Callable[..., Any], n: int) -> None: ...
