from collections.abc import Callable
from typing import Any

from ncgfast.core.method.betas import Beta
from ncgfast.core.method.loop import Observer
from ncgfast.core.method.preconditioner import Preconditioner

class PythonBeta(Beta):
    def __init__(self, function: Callable[..., float]) -> None: ...

class PythonPreconditioner(Preconditioner):
    def __init__(self, function: Callable[..., Any], n: int) -> None: ...

class Recorder(Observer):
    def __init__(
        self,
        callback: Callable[..., object] | None,
        histories: dict[int, Any] | None,
        display: Callable[[int, int, float, float], None] | None = None,
    ) -> None: ...
