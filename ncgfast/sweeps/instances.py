"""The instances of a sweep, cut into chunks that can be solved anywhere."""

import hashlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ncgfast._checks import as_integer, as_start, common_count
from ncgfast.objectives.datasets import make_regression
from ncgfast.objectives.losses import LOSSES, RegressionLoss
from ncgfast.solve.batch import minimize_batch
from ncgfast.sweeps.grid import Setting

OUTCOME = np.dtype(
    [
        ("status", "i4"),
        ("fun", "f8"),
        ("gnorm", "f8"),
        *((n, "i8") for n in ("nit", "nfev", "nrestart")),
    ]
)
# A default chunk is soon solved, and so little to lose, and takes some tens of MB at most.
CHUNK_INSTANCES, CHUNK_ENTRIES, CHUNK_ROWS = 1000, 2**22, 50_000
# A thread reads a shared A once for several instances, and needs more to follow those that end.
SHARING_INSTANCES = 32


@dataclass(frozen=True)
class Generated:
    """`count` instances of `make_regression`, made only when a sweep needs them.

    Parameters
    ----------
    loss : "tukey" or "biweight"
    count, m, n, seed : int
        As for `make_regression`.

    Examples
    --------
    >>> import ncgfast
    >>> ncgfast.sweep(ncgfast.Generated("tukey", 3), progress=False)["success"]
    array([ True,  True,  True])
    """

    loss: str
    count: int
    m: int = 60
    n: int = 30
    seed: int = 0

    def __post_init__(self) -> None:
        if self.loss not in LOSSES:
            raise ValueError(f"loss must be one of {list(LOSSES)}, not {self.loss!r}")
        for name, least in ("count", 1), ("m", 1), ("n", 1), ("seed", 0):
            object.__setattr__(self, name, as_integer(name, getattr(self, name), least))


@dataclass(frozen=True)
class Chunk:
    """Instances from `first` on. Generated ones travel as their seed.

    Workers of other releases unpickle this class and call `solve`, so its name and fields stay.
    """

    objective: Generated | RegressionLoss
    starts: NDArray[np.float64]
    first: int
    count: int

    def solve(self, settings: list[Setting], threads: int) -> NDArray[Any]:
        """The outcomes, by instance and then by setting."""
        source = self.objective
        if isinstance(source, Generated):
            data = make_regression(source.m, source.n, source.seed, self.count, first=self.first)
            source = LOSSES[source.loss](*data)
        outcomes = np.empty((self.count, len(settings)), OUTCOME)
        for j, setting in enumerate(settings):
            result = minimize_batch(source, self.starts, threads=threads, **setting)
            for name in OUTCOME.names or ():
                outcomes[name][:, j] = result[name]
        return outcomes.ravel()


class Instances:
    """Only shapes are read at first, so that too many instances can be refused at once."""

    def __init__(self, objective: Any, x0: Any) -> None:
        if isinstance(objective, Generated):
            counts, (m, n) = {"objective": objective.count}, (objective.m, objective.n)
        elif isinstance(objective, RegressionLoss):
            counts, (m, n) = dict(objective._counts), objective.A.shape[-2:]
        else:
            raise TypeError("objective must be a Tukey, a SmoothedBiweight or a Generated")
        self.objective, self.entries = objective, m * n
        self._x0 = np.zeros(n) if x0 is None else x0
        shape = _shape(self._x0) or (1,)
        if shape[-1] != n:
            raise ValueError(f"x0 has shape {shape}, but A has {n} columns")
        if len(shape) == 2:
            counts["x0"] = shape[0]
        self.count = common_count(counts)
        if self.count == 0:
            raise ValueError("a sweep needs at least one instance")
        if isinstance(objective, Generated) and self.count != objective.count:
            raise ValueError(f"x0 has {self.count} rows for {objective.count} instance")

    @cached_property
    def starts(self) -> NDArray[np.float64]:
        return as_start(self._x0, is_batch=True)

    def default_chunk_size(self, width: int, threads: int) -> int:
        """For `width` settings, and `threads` at work on each chunk."""
        size = CHUNK_ENTRIES // self.entries
        if isinstance(self.objective, RegressionLoss) and not _varies(self.objective.A, 2):
            size = max(size, SHARING_INSTANCES * threads)
        return max(1, min(size, CHUNK_INSTANCES, CHUNK_ROWS // width))

    def chunks(self, spans: list[range], size: int) -> Iterator[Chunk]:
        for span in spans:
            for first in span[::size]:
                yield self._chunk(first, min(size, span.stop - first))

    def _chunk(self, first: int, count: int) -> Chunk:
        def cut(array: Any, ndim: int) -> Any:
            if array is None or array.ndim == ndim:
                return array
            # What is broadcast stays one copy, on its way to a worker too.
            return array[first : first + count] if _varies(array, ndim) else array[0]

        source = self.objective
        if not isinstance(source, Generated):
            arguments = source.__getstate__()["arguments"]
            arguments.update(A=cut(source.A, 2), b=cut(source.b, 1), weights=cut(source.weights, 1))
            source = type(source)(**arguments)
        return Chunk(source, cut(self.starts, 1), first, count)

    def identity(self) -> dict[str, Any]:
        """What tells these instances from any others, in a form fit for JSON."""
        source = self.objective
        if isinstance(source, Generated):
            described = asdict(source)
        else:
            arguments = source.__getstate__()["arguments"]
            described = {name: _fingerprint(value) for name, value in arguments.items()}
            described["loss"] = type(source).__name__
        return {**described, "x0": _fingerprint(self.starts)}


def _shape(x0: Any) -> tuple[int, ...]:
    """Without making an array of a long list."""
    if isinstance(x0, (list, tuple, range)) and x0:
        return (len(x0), *_shape(x0[0]))
    return np.shape(x0)


def _varies(array: Any, ndim: int) -> bool:
    """Whether `array` is a stack of separate arrays of `ndim` axes, and not one, broadcast."""
    return array.ndim > ndim and len(array) > 1 and array.strides[0] != 0


def _fingerprint(value: Any) -> Any:
    if scipy.sparse.issparse(value):
        parts = value.data, value.indices.astype(np.int64), value.indptr.astype(np.int64)
        return [*value.shape, *map(_fingerprint, parts)]
    if not isinstance(value, np.ndarray):
        return value
    digest = hashlib.sha256(f"{value.shape} {value.dtype}".encode())
    step = max(1, 2**20 * len(value) // max(1, value.size))
    for first in range(0, len(value), step):
        digest.update(value[first : first + step].tobytes())
    return digest.hexdigest()
