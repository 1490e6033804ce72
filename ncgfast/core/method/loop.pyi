from ncgfast.core.method.evaluator import Evaluator
from ncgfast.core.method.preconditioner import Preconditioner
from ncgfast.core.method.settings import Settings

class Observer: ...

class Run:
    def __init__(
        self,
        settings: Settings,
        evaluator: Evaluator,
        preconditioner: Preconditioner | None,
        observer: Observer | None,
    ) -> None: ...
