"""Text columns as categories, and as dummies."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ncgfast._text import listed
from ncgfast.robust.inputs import MOST_COEFFICIENTS
from ncgfast.tables.cells import fold, is_missing
from ncgfast.tables.columns import PLAIN, Column
from ncgfast.tables.request import Note, Request

MISSING = -1


@dataclass(frozen=True)
class Categories:
    """`codes` has a place in `levels` for each row. Those are in alphabetical order."""

    name: str
    levels: list[str]
    codes: np.ndarray

    @classmethod
    def of(cls, column: Column, request: Request, note: Note) -> "Categories":
        # Numbers whose text was not kept are categories too.
        is_plain, codes = column.codes == PLAIN, column.codes.copy()
        numbers, places = np.unique(column.values[is_plain], return_inverse=True)
        codes[is_plain] = len(column.texts) + places
        texts = [*column.distinct(), *enumerate(map("{:.15g}".format, numbers), len(column.texts))]
        spellings: dict[tuple[str, str], dict[int, str]] = {}
        for code, text in texts:
            if not is_missing(text, request.na, among_words=True):
                spaced = " ".join(text.split())
                key = fold(text), spaced if request.keep_case else ""
                spellings.setdefault(key, {})[code] = spaced
        levels, merged = [], []
        recoded = np.full(len(column.texts) + len(numbers), MISSING)
        for place, key in enumerate(sorted(spellings)):
            recoded[list(spellings[key])] = place
            distinct = list(dict.fromkeys(spellings[key].values()))
            levels.append(distinct[0])
            merged += [" = ".join(map(repr, distinct))] if len(distinct) > 1 else []
        if merged:
            note(
                f"in column {column.name!r}, merged the spellings {listed(merged, 5)}; "
                "to keep them apart, set --keep-case"
            )
        return cls(column.name, levels, recoded[codes])

    def among(self, rows: np.ndarray) -> "Categories":
        """With only the levels of those rows, of which none may be missing."""
        present, codes = np.unique(self.codes[rows], return_inverse=True)
        return Categories(self.name, [self.levels[place] for place in present], codes)

    def label(self, place: int) -> str:
        return f"{self.name}[{self.levels[place]}]"

    def dummies(self, has_baseline: bool, note: Note) -> Iterator[tuple[str, np.ndarray]]:
        """One column for each category. An intercept stands for the first."""
        count, limit = len(self.levels), min(MOST_COEFFICIENTS, len(self.codes) - 1)
        if not 2 <= count <= limit:
            raise ValueError(
                f"the text column {self.name!r} has {count} different values, such as "
                f"{self.levels[0][:60]!r}; dummies need from 2 to {limit}"
            )
        against = f", against {self.levels[0]!r}" if has_baseline else ""
        note(f"column {self.name!r} became dummies for {count} categories{against}")
        if lone := [self.levels[place] for place in np.flatnonzero(np.bincount(self.codes) == 1)]:
            note(f"{len(lone)} of them have only one row, such as {lone[0]!r}; check the spelling")
        for place in range(1 if has_baseline else 0, count):
            yield self.label(place), self.codes == place
