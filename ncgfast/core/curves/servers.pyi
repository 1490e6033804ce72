from collections.abc import Callable
from typing import Any

from ncgfast.core.method.evaluator import Server
from ncgfast.core.runtime.watch import Watch

class SingleServer(Server):
    def __init__(
        self, model: Any, watch: Watch, record: Callable[[int, Exception], None] | None = None
    ) -> None: ...

class TracedServer(SingleServer):
    def __init__(
        self, model: Any, watch: Watch, record: Callable[[int, Exception], None], program: Any
    ) -> None: ...

class BroadcastServer(Server):
    def __init__(
        self,
        call: Callable[..., Any],
        padding: Callable[[int], int],
        n: int,
        most: int,
        watch: Watch,
    ) -> None: ...
