"""What the results of a batch of fits have in common, linear or not."""

import operator
from collections.abc import Iterator
from typing import Any, Generic, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import Array
from ncgfast._text import distinct_names
from ncgfast.fits.estimates import Estimates

Fit = TypeVar("Fit")


class ManyFits(Estimates, Generic[Fit]):
    status: NDArray[Any]  # 0 for a success
    _messages: NDArray[np.object_]  # by ending

    def _endings(self) -> NDArray[Any]:
        """The status, or past those a number for a success that needs a remark."""
        raise NotImplementedError

    def _whole(self, index: tuple[int, ...]) -> Fit:
        raise NotImplementedError

    @property
    def shape(self) -> tuple[int, ...]:
        return self.status.shape

    @property
    def success(self) -> NDArray[np.bool_]:
        return self.status == 0

    @property
    def message(self) -> NDArray[np.object_]:
        return self._messages[self._endings()]

    def __len__(self) -> int:
        return self.status.size

    def __iter__(self) -> Iterator[Fit]:
        return map(self._whole, np.ndindex(self.shape))

    @overload
    def __getitem__(self, index: str) -> Array: ...
    @overload
    def __getitem__(self, index: int | tuple[int, ...]) -> Fit: ...
    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, str):
            return self.params[..., self._position(index)]
        place = tuple(map(operator.index, index if isinstance(index, tuple) else [index]))
        if len(place) != len(self.shape):
            raise IndexError(f"the fits have shape {self.shape}: give an index for each axis")
        return self._whole(place)

    def _frame(self, blocks: dict[str, Array], fields: tuple[str, ...]) -> Any:
        """`blocks` have a column for each name, which gets their key as its ending."""
        import pandas  # slow to import

        parts = [
            pandas.DataFrame(block.reshape(-1, len(self.names)), columns=self.names).add_suffix(end)
            for end, block in blocks.items()
        ]
        parts.append(pandas.DataFrame({name: getattr(self, name).ravel() for name in fields}))
        table = pandas.concat(parts, axis=1)
        # An estimate may well be named "scale". The fit's own figure then gives way.
        heads = np.where(table.columns.duplicated(), "fit_" + table.columns, table.columns)
        table.columns = distinct_names(heads)
        if len(self.shape) > 1:
            table.index = pandas.MultiIndex.from_product([range(size) for size in self.shape])
        return table

    def _tally(self, subject: str) -> str:
        counts = zip(np.bincount(self._endings().ravel()), self._messages, strict=False)
        lines = [f"  {count}: {message}" for count, message in counts if count]
        size = " by ".join(map(str, self.shape))
        return "\n".join([f"{size} {subject} of {', '.join(self.names)}", *lines])
