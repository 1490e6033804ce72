from typing import Any

class Memory:
    def pairs(self) -> tuple[list[Any], list[Any], Any]: ...
