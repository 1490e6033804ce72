from ncgfast.core.method.direction import Direction
from ncgfast.core.method.evaluator import Evaluator
from ncgfast.core.method.preconditioner import Preconditioner
from ncgfast.core.method.settings import Settings

class Observer: ...
class Task: ...

class Run(Task):
    direction: Direction
    noise: float
    def __init__(
        self,
        settings: Settings,
        evaluator: Evaluator,
        preconditioner: Preconditioner | None,
        observer: Observer | None,
    ) -> None: ...
