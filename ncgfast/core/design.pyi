from typing import Any

from ncgfast.core.team import Team

class Design:
    lanes: int
    team: Team | None

def make_design(A: Any, threads: int, lanes: int) -> Design: ...
