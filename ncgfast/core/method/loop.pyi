from ncgfast.core.evaluator import Evaluator
from ncgfast.core.observer import Observer
from ncgfast.core.preconditioner import Preconditioner
from ncgfast.core.settings import Settings

class Solver:
    tolerance: float
    plunged: bool
    def __init__(
        self,
        settings: Settings,
        evaluator: Evaluator,
        preconditioner: Preconditioner | None,
        observer: Observer | None,
    ) -> None: ...
