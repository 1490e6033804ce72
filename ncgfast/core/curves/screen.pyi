from typing import Any

from ncgfast._checks import Array
from ncgfast.core.curves.plan import Plan

class Screen:
    def __init__(self, m: int, linear: int, plan: Plan) -> None: ...
    def project(
        self, y: Array, sigma: Array | None, order: Any, curves: Array, room: Array
    ) -> tuple[Array, Array]: ...
    def judge(
        self, y: Array, sigma: Array | None, order: Any, values: Array, free: int
    ) -> Array: ...
