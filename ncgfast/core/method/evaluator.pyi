class Evaluator:
    index: int
    nfev: int
    njev: int

class Server:
    width: int
    needs_gil: bool
    def __enter__(self) -> Server: ...
    def __exit__(self, kind: object, error: object, traceback: object) -> None: ...
    def evaluator(self) -> Evaluator: ...
