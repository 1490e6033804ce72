"""The instances of a sweep, cut into chunks that can be solved anywhere."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.optimize import Bounds

from ncgfast._checks import as_integer, as_start, common_count
from ncgfast.objectives.bounds import as_box
from ncgfast.objectives.c_callbacks import as_c_objective
from ncgfast.objectives.datasets import make_regression
from ncgfast.objectives.losses import LOSSES, RegressionLoss
from ncgfast.objectives.problems import as_tables
from ncgfast.solve.batch import minimize_batch
from ncgfast.sweeps.grid import Setting

OUTCOME = {"status": "i4", "fun": "f8", "gnorm": "f8", "nit": "i8", "nfev": "i8", "nrestart": "i8"}
# Limits of a default chunk, so that a crash loses little work and memory stays at tens of MB.
CHUNK_INSTANCES, CHUNK_ENTRIES, CHUNK_ROWS = 1000, 2**22, 50_000
# One pass over a shared A serves several instances. Spare ones replace those that finish.
SHARING_INSTANCES = 32
# Large, since the last calls of a vectorized function in each chunk serve only a few runs.
VECTORIZED_INSTANCES = 10_000
# So that the workers of a cluster finish at about the same time.
CHUNKS_A_WORKER = 2
# A folder recognises a function by its values on the first instances, and on some spread over all.
MARKED_INSTANCES, SAMPLED_INSTANCES = 8, 16
MARKED_DIGITS = 9  # few enough to be the same on every processor
NUDGE = 0.01  # from a start to a second point, as a share of the start


def outcome_type(kept: int) -> np.dtype[Any]:
    """The record of one solve, with `kept` entries of x."""
    return np.dtype([*OUTCOME.items(), *((f"x_{i}", "f8") for i in range(kept))])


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

    objective: Any
    starts: NDArray[np.float64]
    first: int
    count: int
    # A chunk from another release may lack these two, and then has the defaults.
    arguments: dict[str, Any] | None = None  # further ones of the batch
    kept: int = 0  # how many entries of x

    def solve(self, settings: list[Setting], threads: int) -> NDArray[Any]:
        """The outcomes, by instance and then by setting."""
        source, arguments = self.objective, self.arguments or {}
        if isinstance(source, Generated):
            data = make_regression(source.m, source.n, source.seed, self.count, first=self.first)
            source = LOSSES[source.loss](*data)
        outcomes = np.empty((self.count, len(settings)), outcome_type(self.kept))
        for j, setting in enumerate(settings):
            result = minimize_batch(source, self.starts, threads=threads, **arguments, **setting)
            for name in OUTCOME:
                outcomes[name][:, j] = result[name]
            for i in range(self.kept):
                outcomes[f"x_{i}"][:, j] = result.x[:, i]
        return outcomes.ravel()


class FullChunk(Chunk):
    """One with `arguments` or `kept`, which a release that would ignore those cannot unpickle."""


class Instances:
    """Only shapes are read at first, so that too many instances can be refused at once.

    `arguments` are those of `minimize_batch` that describe the instances, such as `data`.
    """

    def __init__(self, objective: Any, x0: Any, arguments: dict[str, Any], keep_x: bool) -> None:
        self.objective, self.arguments, self._x0 = objective, dict(arguments), x0
        is_loss = isinstance(objective, (Generated, RegressionLoss))
        self.is_python = not is_loss and as_c_objective(objective) is None
        bounds = self.arguments.pop("bounds", None)
        counts = self._count_loss() if is_loss else self._count_function()
        shape = _shape(self._x0) or (1,)
        if len(shape) == 2:
            counts["x0"] = shape[0]
        self.box = None if bounds is None else as_box(bounds, shape[-1:], is_batch=True)
        if self.box is not None:
            counts["bounds"] = len(self.box.low)
        self.count, self.kept = common_count(counts), shape[-1] if keep_x else 0
        if self.count == 0:
            raise ValueError("a sweep needs at least one instance")
        if isinstance(objective, Generated) and self.count != objective.count:
            raise ValueError(f"there are {self.count} rows for {objective.count} instance")

    def _count_loss(self) -> dict[str, int]:
        source = self.objective
        if isinstance(source, Generated):
            counts, (m, n) = {"objective": source.count}, (source.m, source.n)
        else:
            counts, (m, n) = dict(source._counts), source.A.shape[-2:]
        if unused := sorted(self.arguments.keys() - {"preconditioner"}):
            raise TypeError(f"{unused[0]} cannot be used with a compiled loss")
        self.entries, self._x0 = m * n, np.zeros(n) if self._x0 is None else self._x0
        if (shape := _shape(self._x0) or (1,))[-1] != n:
            raise ValueError(f"x0 has shape {shape}, but A has {n} columns")
        return counts

    def _count_function(self) -> dict[str, int]:
        if self.is_python and not callable(self.objective):
            raise TypeError("objective must be a function, a compiled objective or a Generated")
        if self._x0 is None:
            raise TypeError("a sweep of a function needs x0")
        tables = as_tables(self.arguments.get("data"))
        if tables:
            self.arguments["data"] = tables["data"] if "data" in tables else tuple(tables.values())
        self.entries = (_shape(self._x0) or (1,))[-1] + sum(t[:1].size for t in tables.values())
        return {name: len(table) for name, table in tables.items()}

    @cached_property
    def starts(self) -> NDArray[np.float64]:
        return as_start(self._x0, is_batch=True)

    def default_chunk_size(self, width: int, threads: int, workers: int) -> int:
        """For `width` settings, and `workers` that each solve a chunk on `threads` threads."""
        size = CHUNK_ENTRIES // max(1, self.entries, self.kept * width)
        if isinstance(self.objective, RegressionLoss) and not _varies(self.objective.A, 2):
            size = max(size, SHARING_INSTANCES * threads)
        most = VECTORIZED_INSTANCES if self.arguments.get("vectorized") else CHUNK_INSTANCES
        if workers > 1:
            most = min(most, -(-self.count // (CHUNKS_A_WORKER * workers)))
        return max(1, min(size, most, CHUNK_ROWS // width))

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

        def rows(table: Any) -> Any:
            return table[first : first + count] if len(table) > 1 else table

        source, arguments = self.objective, dict(self.arguments)
        if isinstance(source, RegressionLoss):
            state = source.__getstate__()
            parts = state["arguments"]
            parts.update(A=cut(source.A, 2), b=cut(source.b, 1), weights=cut(source.weights, 1))
            source = object.__new__(type(source))
            source.__setstate__(state)
        if (data := arguments.get("data")) is not None:
            arguments["data"] = tuple(map(rows, data)) if type(data) is tuple else rows(data)
        if self.box is not None:
            arguments["bounds"] = Bounds(*map(rows, self.box))
        kind = FullChunk if arguments or self.kept else Chunk
        return kind(source, cut(self.starts, 1), first, count, arguments, self.kept)

    def identity(self) -> dict[str, Any]:
        """What tells these instances from any others, in a form fit for JSON."""
        source = self.objective
        if isinstance(source, Generated):
            described = asdict(source)
        elif isinstance(source, RegressionLoss):
            described = source.__getstate__()["arguments"] | {"loss": type(source).__name__}
        else:
            first = self._values(0, min(self.count, MARKED_INSTANCES))
            described = {"values": _marks(first), "samples": _marks(self._samples())}
        # How the function is called changes no row.
        described |= {k: v for k, v in self.arguments.items() if k not in ("vectorized", "width")}
        described |= {"bounds": self.box} if self.box else {}
        described |= {"keep_x": self.kept} if self.kept else {}
        return _fingerprint(described | {"x0": self.starts})

    def _samples(self) -> NDArray[np.float64]:
        """Values from all over the instances, since the first may be an image's blank border. If
        all those are NaN, the first values that are not."""
        spread = np.unique(np.linspace(0, self.count - 1, SAMPLED_INSTANCES).astype(int))
        values = np.hstack([self._values(int(first), 1) for first in spread])
        for first in range(0, self.count, CHUNK_INSTANCES):
            if np.isfinite(values).any():
                break
            values = self._values(first, min(CHUNK_INSTANCES, self.count - first))
            values = values[:, np.isfinite(values).any(axis=0)][:, :MARKED_INSTANCES]
        return values

    def _values(self, first: int, count: int) -> NDArray[np.float64]:
        """Code has no fingerprint, so f stands for it: at the starts of these instances, and in a
        second row beside them, since many functions agree at a start of 0."""
        chunk = self._chunk(first, count)
        arguments, starts = chunk.arguments or {}, chunk.starts
        nudges = np.where(starts == 0, 1, starts) * NUDGE / np.arange(1, starts.shape[-1] + 1)
        runs = (
            minimize_batch(self.objective, points, maxiter=0, gtol=0, **arguments)
            for points in (starts, starts + nudges)
        )
        return np.array([run.fun for run in runs])


def _marks(values: NDArray[np.float64]) -> list[str]:
    return [f"{value:.{MARKED_DIGITS}g}" for value in values.flat]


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
    if isinstance(value, (tuple, list)):
        return list(map(_fingerprint, value))
    if isinstance(value, Mapping):
        return {str(key): _fingerprint(entry) for key, entry in value.items()}
    if value is None or isinstance(value, (str, int, float)):
        return value if value == value else "nan"
    if not hasattr(value, "__array__"):
        return "function" if callable(value) else type(value).__name__
    value = np.atleast_1d(np.asarray(value))
    if value.dtype.hasobject:
        return _fingerprint(value.tolist())
    digest = hashlib.sha256(f"{value.shape} {value.dtype}".encode())
    step = max(1, 2**20 * len(value) // max(1, value.size))
    for first in range(0, len(value), step):
        digest.update(value[first : first + step].tobytes())
    return digest.hexdigest()
