"""What one version made of one problem."""

from typing import NamedTuple

# Verdicts beside those of `drawn.Verdict`.
CRASH = "crash"  # an unexpected exception, a dead process or a hang
ABSENT = "not offered"  # the version lacks the function or the option


class Outcome(NamedTuple):
    verdict: str
    message: str
    errors: str | None = None  # "right", "wrong" or "missing"; None if they were not judged
    calls: float | None = None
    tags: tuple = ()
    figures: dict | None = None  # lists of numbers, by name

    @property
    def right(self):
        return self.verdict == "solved"

    @property
    def false(self):
        return self.verdict == "false success"

    @property
    def bad_errors(self):
        return self.errors in ("wrong", "missing")

    def matches(self, other):
        """Whether it is right in every way in which the other is."""
        spoilt = self.bad_errors and other.errors == "right"
        return not other.right or (self.right and not spoilt)

    def __str__(self):
        return self.verdict + (f", errors {self.errors}" if self.errors else "")
