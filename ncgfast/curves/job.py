"""A model and its curves, run by the fastest of three ways that gives the model's own values."""

import itertools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import Array
from ncgfast.core.curves.batch import CurveBatch
from ncgfast.core.curves.plan import Plan
from ncgfast.core.curves.servers import BroadcastServer, SingleServer, TracedServer
from ncgfast.core.method.evaluator import Server
from ncgfast.core.runtime.watch import Watch
from ncgfast.core.tracing.machine import Machine, with_padding
from ncgfast.curves.broadcast import (
    SAMPLE,
    Broadcast,
    DoesNotBroadcastError,
    Trial,
    find_layout,
    varied,
)
from ncgfast.curves.cubes import BLOCK_VALUES, Cubes, Indexes, checksums_of
from ncgfast.curves.driver import Block, Figures, make_runs
from ncgfast.curves.faults import Faults
from ncgfast.curves.model import Model
from ncgfast.curves.options import FitOptions
from ncgfast.curves.parameters import UNBOUNDED
from ncgfast.curves.traced import check, rows_of, trace_model
from ncgfast.fits.axes import shares
from ncgfast.runtime.threads import Progress, run_threads, safe_on_threads
from ncgfast.tracing.programs import Program, assemble
from ncgfast.tracing.recording import StandIn, UntraceableError

# The values in one call of the model, and the fits in step: any more would leave the cache.
CALL_VALUES, MOST_WIDTH = 2**16, 384
BUFFER_VALUES = 256
# The fewest curves for a thread of a traced model; and the answers at which its record is checked.
TRACED_SHARE, CHECKED_ANSWERS = 64, 8
# A model that raises for so many curves, from all over the batch, is taken to raise for all.
MOST_TRIES = 1000

Result = TypeVar("Result")


@contextmanager
def _small_buffers() -> Iterator[None]:
    """With its usual ones, NumPy copies the operands that it broadcasts, which costs more than it
    saves."""
    size = np.setbufsize(BUFFER_VALUES)
    try:
        yield
    finally:
        np.setbufsize(size)


@dataclass
class Job:
    model: Model
    cubes: Cubes
    starts: Array
    where: NDArray[np.bool_]
    options: FitOptions
    threads: int = 1
    threads_if_single: int = 1
    progress: bool = False
    faults: Faults = field(default_factory=Faults)
    sample: list[Trial] = field(default_factory=list)  # single calls that gave values
    checksums: NDArray[np.uint64] | None = None  # of the curves as they were read, if wanted
    calls: int = 0  # by `fit` and `values`, for the budget of a search
    has_surveyed: bool = False
    outputs: list[StandIn] = field(default_factory=list)  # of the record
    program: Program | None = None
    layout: Broadcast | None = None
    not_traced: str | None = "trace=False"
    not_broadcast: str | None = None

    @property
    def evaluation(self) -> str:
        return "traced" if self.program else "broadcast" if self.layout else "single"

    @property
    def has_slopes(self) -> bool:
        """Whether a record is run that has the derivatives too."""
        return self.program is not None and len(self.outputs) > 1

    @property
    def calls_a_step(self) -> int:
        """Roughly. A loss that finds its own start takes three stages of steps."""
        calls = 1 if self.has_slopes else self.starts.shape[-1] + 1
        return calls * (1 + 2 * self.options.finds_start)

    def by_fastest_way(self, task: Callable[[], Result], trace: bool = True) -> Result:
        """The task ends with `check`. It starts again by the next way if one proves wrong."""
        try:
            if trace and not self.sample:
                raise UntraceableError("it has no values at the start")
            if trace:
                self.outputs = trace_model(self.model, self.cubes, self.sample)
                self.program, self.not_traced = assemble(self.outputs), None
                check(self.program, self.cubes, self.sample)
                return task()
        except UntraceableError as reason:
            self.program, self.faults, self.not_traced = None, Faults(), str(reason)
        try:
            if self.sample:
                self.layout = find_layout(self.model, self.cubes, self.faults, self.sample)
                return task()
        except DoesNotBroadcastError as reason:
            self.layout, self.faults, self.not_broadcast = None, Faults(), str(reason)
        return task()

    def check(self, params: Array, indexes: Indexes | None = None) -> None:
        """The present way against the model itself, at some of these answers. They are those of
        all curves in turn, or else of `indexes`. NaN is no answer."""
        if not (len(params) and (self.program or self.layout)):
            return
        rows = _extremes(params)
        if self.program:
            fitted = np.flatnonzero(~np.isnan(params[:, 0]))
            rows = np.union1d(rows, fitted[:: 1 + len(fitted) // CHECKED_ANSWERS])
        ends, curves = params[rows], rows if indexes is None else indexes[rows]
        if self.program:
            values = map(partial(Faults().values, self.model), curves, ends)
            check(self.program, self.cubes, zip(ends, curves, values, strict=True))
        elif self.layout and len(rows):
            self.layout.check(ends.T, curves)

    def fit_all(self) -> Figures:
        """From the job's own starts. A fit that fails has NaN."""
        figures = self._fit_wanted()
        self.check(figures.params)
        return figures

    def fit(self, indexes: Indexes, starts: Array, options: FitOptions) -> Figures:
        """With a row for each of those starts and curves, also for a fit that fails."""
        figures = Figures.skipped(*starts.shape)

        def block_of(places: Indexes) -> Block:
            return self._block(indexes[places])._replace(p0=starts[places], places=places)

        self._run(np.ones(len(starts), bool), block_of, figures, options, keeps_failures=True)
        self.calls += int(figures.counts[:, 1].sum())
        return figures

    def values(self, indexes: Indexes, params: Array) -> Array:
        """The model's, in a padded row for each of those curves and parameters."""
        (m,), count = self.model.shape, len(indexes)
        self.calls += count
        if self.program:
            x, params = rows_of(self.cubes, indexes), np.ascontiguousarray(params)
            values, fails = Machine(self.program).evaluate(params, x, m, 1)
            values = values[:, 0]
        else:
            values, fails = with_padding(np.zeros((count, m))), np.full(count, not self.layout)
        if self.layout:
            for part in shares(~fails, 1 + CALL_VALUES // m):
                padded = self.layout.padded(params[part].T, indexes[part])
                values[part, :m] = self.layout.isolated(*padded, len(part), 0)[:, : len(part)].T
        for k in np.flatnonzero(fails):
            values[k, :m] = self.faults.values(self.model, indexes[k], params[k])
        return values

    def draw_sample(self) -> None:
        """It stays empty if no start is found at which the model has values."""
        is_shared = not self.cubes.is_per_curve and all(
            rows.ndim == 1 for rows in (self.starts, *(self.cubes.limits or ()))
        )
        candidates, faults, tries = self._candidates(), Faults(), 0
        for first in itertools.islice(candidates, 1 if is_shared else MOST_TRIES):
            tries += 1
            if self._try(first[0], first[1], faults):
                chosen = [first, *itertools.islice(candidates, SAMPLE - 2)] * SAMPLE
                indexes, *rows = map(np.array, zip(*chosen[: SAMPLE - 1], strict=True))
                for index, params in zip(indexes, varied(*rows), strict=True):
                    self._try(index, params, faults)
                self.model.f = safe_on_threads(self.model.f)
                return
        if faults.first is not None and len(faults.texts) == tries:
            raise faults.first

    def _candidates(self) -> Iterator[tuple[int, Array, Array, Array]]:
        """Each curve that has a start, with that and its bounds. Any few span the batch."""
        n, m, wanted = self.starts.shape[-1], self.model.shape[0], np.flatnonzero(self.where)
        stride = -(-len(wanted) // SAMPLE)
        size = max(1, BLOCK_VALUES // (m + n) // SAMPLE)
        for begin, end in itertools.pairwise([0, *range(1, stride, size), stride]):
            places = (np.arange(begin, end)[:, None] + stride * np.arange(SAMPLE)).ravel()
            block = self.cubes.block(wanted[places[places < len(wanted)]], self.starts)
            limits = block.limits or UNBOUNDED
            low, high, starts = (np.full((len(block.y), n), v) for v in (*limits, block.p0))
            usable = (np.isfinite(starts) & (low <= high)).all(axis=1)
            rows = block.indexes, np.clip(starts, low, high), low, high
            yield from itertools.compress(zip(*rows, strict=True), usable)

    def _try(self, index: int, params: Array, faults: Faults) -> bool:
        values = faults.values(self.model, index, params)
        if has_values := bool(np.isfinite(values).any()):
            self.sample.append((params, index, values))
        return has_values

    def _is_as_for_caller(self) -> bool:
        """A library may keep settings by thread, as JAX does its precision."""
        return bool(self.sample) and all(
            Faults().values(self.model, index, params).tobytes() == values.tobytes()
            for params, index, values in self.sample[:2]
        )

    def _block(self, indexes: Indexes) -> Block:
        block = self.cubes.block(indexes, self.starts)
        if self.checksums is not None:
            self.checksums[indexes] = checksums_of(block, self.cubes)
        return block._replace(x=rows_of(self.cubes, indexes)) if self.program else block

    def _fit_wanted(self) -> Figures:
        def block_of(indexes: Indexes) -> Block:
            if len(self.faults.texts) > MOST_TRIES and not self.has_surveyed:
                self._survey()
            return self._block(indexes)

        figures = Figures.skipped(self.where.size, self.starts.shape[-1])
        self._run(self.where, block_of, figures, self.options, keeps_failures=False)
        return figures

    def _survey(self) -> None:
        """A model may get past the start, and then raise for all curves. Do not wait for all."""
        self.has_surveyed, some = True, np.zeros(self.where.shape, bool)
        some.flat[np.random.default_rng(0).choice(np.flatnonzero(self.where), MOST_TRIES)] = True
        survey = replace(self, where=some, faults=Faults(), progress=False, layout=None)
        survey.threads = survey.threads_if_single = 1
        survey.faults.settle(survey._fit_wanted())

    def _run(
        self,
        wanted: NDArray[np.bool_],
        block_of: Callable[[Indexes], Block],
        figures: Figures,
        options: FitOptions,
        keeps_failures: bool,
    ) -> None:
        n, m, layout = self.starts.shape[-1], self.model.shape[0], self.layout
        count, caller = int(np.count_nonzero(wanted)), threading.get_ident()
        width = min(max(CALL_VALUES // max(m * (n + 1), 1), 1), MOST_WIDTH) if layout else 1
        threads = self.threads if self.program or layout else self.threads_if_single
        workers = max(1, min(threads, count // (TRACED_SHARE if self.program else width)))
        size = 1 + min(BLOCK_VALUES // (m + n), count // (8 * workers) if workers > 1 else count)
        next_block = partial(next, map(block_of, shares(wanted, size)), None)
        precision = max(options.precision, layout.precision if layout else 0)
        plan = Plan(replace(options, precision=precision))
        batches: list[CurveBatch] = []
        lanes, is_bounded = max(1, min(width, count)), self.cubes.limits is not None
        has_jac, is_eager = self.has_slopes, self.has_slopes or layout is not None
        if layout:
            layout.most = lanes * (n + 1)

        def work(watch: Watch) -> None:
            if threading.get_ident() != caller and not self._is_as_for_caller():
                return  # the other threads take its share
            runs = make_runs(
                lanes, n, m, plan, is_bounded=is_bounded, has_jac=has_jac, is_eager=is_eager
            )
            batches.append(batch := CurveBatch(next_block, figures, keeps_failures))
            with _small_buffers():
                batch.work(runs, self._server(watch))

        bar = Progress(count, "fit", lambda: sum(batch.done for batch in batches))
        run_threads(work, workers, bar if self.progress and not keeps_failures else None)

    def _server(self, watch: Watch) -> Server:
        if self.program:
            return TracedServer(self.model, watch, self.faults.record, self.program)
        if (layout := self.layout) is None:
            return SingleServer(self.model, watch, self.faults.record)
        return BroadcastServer(layout, layout.padding, self.starts.shape[-1], layout.most, watch)


def _extremes(params: Array) -> NDArray[np.intp]:
    """The fits with the least or the greatest value of a parameter. If a model mixes only some
    curves, as by a floor at a share of the greatest value, they are the first to show it."""
    ends = [(row == end.reduce(row)).argmax() for row in params.T for end in (np.fmin, np.fmax)]
    return np.array([i for i in sorted(set(ends)) if not np.isnan(params[i, 0])], np.intp)
