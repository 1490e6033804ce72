from typing import Any

from ncgfast._checks import Array

class Machine:
    def __init__(self, program: Any) -> None: ...
    def evaluate(self, parameters: Any, inputs: Any, m: int) -> Array | None: ...
