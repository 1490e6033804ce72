from ncgfast.core.method.evaluator import Evaluator
from ncgfast.core.method.preconditioner import Preconditioner

class Whitening(Preconditioner):
    def __init__(self, regression: Evaluator) -> None: ...
