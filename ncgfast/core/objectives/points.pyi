from typing import Any

from ncgfast.core.method.evaluator import Evaluator

class PointEvaluator(Evaluator):
    def confine(self, lows: Any, highs: Any) -> None: ...
