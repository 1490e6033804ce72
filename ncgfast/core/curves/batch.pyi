from collections.abc import Callable
from typing import Any

from ncgfast.core.curves.plan import Plan
from ncgfast.core.drivers.in_step import InStep
from ncgfast.core.method.loop import Run, Task

class CurveBatch(InStep):
    done: int
    def __init__(
        self, next_block: Callable[[], Any], figures: Any, keeps_failures: bool
    ) -> None: ...

def make_fittings(
    width: int,
    n: int,
    m: int,
    plan: Plan,
    make_fallback: Callable[[Any, int], Run],
    is_bounded: bool,
    has_jac: bool,
    is_eager: bool,
) -> list[Task]: ...
