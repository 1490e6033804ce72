import numpy as np
from numpy.typing import NDArray

def add_checksums(sums: NDArray[np.uint64], rows: NDArray[np.uint64]) -> None: ...
