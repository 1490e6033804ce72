from typing import Any

from ncgfast._checks import Array
from ncgfast.tracing.programs import Program

class Machine:
    def __init__(self, program: Program) -> None: ...
    def evaluate(self, parameters: Any, inputs: Any, m: int) -> Array | None: ...
