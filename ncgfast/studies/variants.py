"""The methods that the studies compare, under the paper's names."""

from typing import Any, NamedTuple

_LABELS = {
    "standard": "Standard NCG",
    "orthog": "Orthog NCG",
    "gd": "Armijo GD",
    "semi-adaptive-gd": "Semi-adaptive GD",
}


class Variant(NamedTuple):
    """A method, with its p if it is the restarted one."""

    method: str
    p: float | None = None

    @property
    def label(self) -> str:
        return _LABELS.get(self.method) or f"Restarted NCG({self.p:g})"

    def options(self, beta: str | None) -> dict[str, Any]:
        return {"beta": beta, "method": self.method, "p": self.p}


def restarted(*powers: float) -> list[Variant]:
    return [Variant("restarted", p) for p in powers]
