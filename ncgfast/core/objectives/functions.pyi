from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from ncgfast.core.method.evaluator import Evaluator, Server
from ncgfast.core.objective import Objective
from ncgfast.core.runtime.watch import Watch

class CServer(Server):
    def __init__(
        self,
        objective: Objective,
        n: int,
        data: NDArray[Any] | None,
        row_bytes: int,
        make_evaluator: Callable[[], Evaluator],
        watch: Watch,
    ) -> None: ...

class PythonServer(Server):
    def __init__(
        self,
        fun: Callable[..., Any],
        jac: Any,
        args_of: Callable[[int], tuple[Any, ...]],
        make_evaluator: Callable[[], Evaluator],
        as_value: Callable[[Any], float],
        as_gradient: Callable[..., NDArray[Any]],
        n: int,
        shape: tuple[int, ...] | None,
        watch: Watch,
    ) -> None: ...

class LossServer(Server):
    def __init__(self, server: Server) -> None: ...

def is_from_math(error: BaseException) -> bool: ...
