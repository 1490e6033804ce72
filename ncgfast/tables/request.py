"""What the user has said about a table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

Note = Callable[[str], None]


@dataclass(frozen=True)
class Request:
    """Each field is a flag of ``ncgfast fit``."""

    response: str
    predictors: Sequence[str] | None = None
    exclude: Sequence[str] = ()
    categorical: Sequence[str] = ()
    dates: Sequence[str] = ()
    weights: str | None = None
    by: str | None = None
    intercept: bool = True
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    skip: int | None = None
    last_line: int | None = None
    header: bool = True
    na: Sequence[str] = ()
    date_order: str | None = None
    ignore_flags: bool = False
    keep_case: bool = False

    @property
    def names(self) -> list[str]:
        """All the columns that it mentions."""
        single = [name for name in (self.response, self.weights, self.by) if name is not None]
        return [*single, *(self.predictors or ()), *self.exclude, *self.categorical, *self.dates]
