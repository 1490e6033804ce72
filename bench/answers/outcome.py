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

    def matches(self, other):
        """Whether it is right in every way in which the other is."""
        errors_kept = self.errors == "right" or other.errors != "right"
        return not other.right or (self.right and errors_kept)

    def __str__(self):
        return self.verdict + (f", errors {self.errors}" if self.errors else "")
