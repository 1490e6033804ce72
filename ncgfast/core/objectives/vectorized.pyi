from collections.abc import Callable
from typing import Any

from ncgfast.core.method.evaluator import Evaluator, Server
from ncgfast.core.runtime.watch import Watch

class VectorServer(Server):
    def __init__(
        self,
        call: Callable[[Any, Any, bool], tuple[Any, Any]],
        make_evaluator: Callable[[], Evaluator],
        separate: bool,
        n: int,
        width: int,
        widths: list[int],
        watch: Watch,
    ) -> None: ...
