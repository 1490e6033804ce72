from collections.abc import Sequence

from ncgfast.core.method.evaluator import Server
from ncgfast.core.method.loop import Run

class InStep:
    def work(self, runs: Sequence[Run], server: Server) -> None: ...
