"""The instances of a sweep, cut into chunks that can be solved anywhere."""

import hashlib
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ncgfast._batch import minimize_batch
from ncgfast._checks import as_integer, as_start, common_count
from ncgfast._datasets import make_regression
from ncgfast._losses import LOSSES, RegressionLoss

OUTCOME = np.dtype(
    [
        ("status", "i4"),
        ("fun", "f8"),
        ("gnorm", "f8"),
        *((n, "i8") for n in ("nit", "nfev", "nrestart")),
    ]
)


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
    """Instances from `first` on. Generated ones travel as their seed."""

    objective: Generated | RegressionLoss
    starts: NDArray[np.float64]
    first: int
    count: int

    def solve(self, settings: list[dict[str, Any]], threads: int | None) -> NDArray[Any]:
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
    def __init__(self, objective: Any, x0: Any) -> None:
        if isinstance(objective, Generated):
            counts, shape = {"objective": objective.count}, (objective.m, objective.n)
        elif isinstance(objective, RegressionLoss):
            counts, shape = dict(objective._counts), objective.A.shape[-2:]
        else:
            raise TypeError("objective must be a Tukey, a SmoothedBiweight or a Generated")
        self.objective, self.entries = objective, shape[0] * shape[1]
        self.starts = as_start(np.zeros(shape[1]) if x0 is None else x0, 2)
        if self.starts.shape[-1] != shape[1]:
            raise ValueError(f"x0 has shape {self.starts.shape}, but A has {shape[1]} columns")
        if self.starts.ndim == 2:
            counts["x0"] = len(self.starts)
        self.count = common_count(counts)
        if self.count == 0:
            raise ValueError("a sweep needs at least one instance")
        if isinstance(objective, Generated) and self.count != objective.count:
            raise ValueError(f"x0 has {self.count} rows for {objective.count} instance")

    def chunk(self, first: int, size: int) -> Chunk:
        def cut(array: Any, ndim: int) -> Any:
            stacked = array is not None and array.ndim > ndim and array.shape[0] > 1
            return array[first : first + size] if stacked else array

        source = self.objective
        if not isinstance(source, Generated):
            arguments = source.__getstate__()["arguments"]
            arguments.update(A=cut(source.A, 2), b=cut(source.b, 1), weights=cut(source.weights, 1))
            source = type(source)(**arguments)
        return Chunk(source, cut(self.starts, 1), first, min(size, self.count - first))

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
