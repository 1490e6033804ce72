from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from ncgfast.core.evaluator import Evaluator
from ncgfast.core.objective import Objective
from ncgfast.core.trap import Trap
from ncgfast.core.runtime.watch import Watch

class CEvaluator(Evaluator):
    def __init__(
        self,
        objective: Objective,
        n: int,
        data: NDArray[Any] | None,
        row_bytes: int,
        watch: Watch,
        trap: Trap,
    ) -> None: ...

class PythonEvaluator(Evaluator):
    def __init__(
        self,
        fun: Callable[..., Any],
        jac: Any,
        args: tuple[Any, ...],
        differences: Callable[[NDArray[Any], float, bool], NDArray[Any]] | None,
        as_value: Callable[[Any], float],
        as_gradient: Callable[[str, Any, int], NDArray[Any]],
        n: int,
        watch: Watch,
    ) -> None: ...
