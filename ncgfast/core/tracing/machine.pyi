from typing import Any

from ncgfast._checks import Array

def with_padding(rows: Array) -> Array: ...

class Machine:
    def __init__(self, program: Any) -> None: ...
    def evaluate(
        self, parameters: Array, inputs: Array | None, m: int, count: int
    ) -> tuple[Array, Any]: ...
