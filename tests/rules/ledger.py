"""What is known of the rules and the tests. It is saved as it grows, so that a run can resume."""

import pickle
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple


@dataclass
class Rule:
    number: int
    path: Path
    line: int
    text: str
    guard: str | None = None  # a test that fails without it
    tried: set[str] = field(default_factory=set)  # tests that pass without it


class Outcome(NamedTuple):
    passed: bool
    seconds: float
    fired: frozenset[int]


@dataclass
class Ledger:
    path: Path
    rules: list[Rule]
    tests: dict[str, Outcome] = field(default_factory=dict)  # with every rule on

    @staticmethod
    def load(path):
        return pickle.loads(path.read_bytes())

    def save(self):
        draft = self.path.with_suffix(".draft")
        draft.write_bytes(pickle.dumps(self))
        draft.replace(self.path)

    def firing(self, rule):
        return [name for name, run in self.tests.items() if run.passed and rule.number in run.fired]

    def describe(self, rule):
        firing = self.firing(rule)
        tried = len(rule.tried.intersection(firing))
        finding = f"{tried} of {len(firing)} tests tried" if firing else "never fires"
        return f"{rule.path}:{rule.line}: {rule.text[:120]}  [{finding}]"
