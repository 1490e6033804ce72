from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]

class Category(NamedTuple):
    first: int
    last: int
    is_baseline: bool
    example: int
    rows: int
    outliers: int

class Details(NamedTuple):
    outlying: NDArray[np.bool_]
    far: NDArray[np.bool_]
    leverages: _Array
    root: _Array
    support: _Array
    categories: list[Category]
