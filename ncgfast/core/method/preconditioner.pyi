import numpy as np
from numpy.typing import NDArray

class Preconditioner: ...

class Diagonal(Preconditioner):
    def __init__(self, diagonal: NDArray[np.float64]) -> None: ...
