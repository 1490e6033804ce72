class Objective:
    n: int

class FunctionObjective(Objective):
    def __init__(self, owner: object, address: int, data: int) -> None: ...

def open_capsule(capsule: object) -> tuple[int, int]: ...
