from collections.abc import Sequence

from ncgfast.core.method.evaluator import Server
from ncgfast.core.method.loop import Task

class InStep:
    def work(self, runs: Sequence[Task], server: Server) -> None: ...
