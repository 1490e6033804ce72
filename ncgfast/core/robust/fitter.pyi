from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast.core.method.settings import Settings
from ncgfast.core.robust.details import Details
from ncgfast.core.runtime.watch import Watch

_Array = NDArray[np.float64]

def loss_terms(t: _Array, name: str) -> _Array: ...

class Fitter:
    def __init__(
        self,
        m: int,
        k: int,
        recipe: Any,
        new_settings: Callable[[], Settings],
        watch: Watch,
        threads: int,
    ) -> None: ...
    def __enter__(self) -> Fitter: ...
    def __exit__(self, *exception: object) -> None: ...
    def fit(
        self,
        X: NDArray[Any],
        Y: NDArray[Any],
        weights: NDArray[Any] | None,
        out: Any,
        first: int,
        last: int,
    ) -> None: ...
    @property
    def culprit(self) -> int: ...
    def details(self) -> Details: ...
