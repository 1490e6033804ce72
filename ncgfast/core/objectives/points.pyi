from typing import Any

from ncgfast.core.method.evaluator import Evaluator

class PointEvaluator(Evaluator):
    def __init__(self, n: int, free_slopes: bool) -> None: ...
    def confine(self, lows: Any, highs: Any) -> None: ...
