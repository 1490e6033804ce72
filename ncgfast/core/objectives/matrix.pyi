from typing import Any

from ncgfast.core.runtime.team import Team

class Design:
    lanes: int
    team: Team | None

def is_small(A: Any) -> bool: ...
def make_design(A: Any, threads: int, lanes: int) -> Design: ...
