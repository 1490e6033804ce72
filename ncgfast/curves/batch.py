"""`curve_fit_batch`: many curves in one call."""

import itertools
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Unpack

from ncgfast._checks import Array, require_finite
from ncgfast.core.curves.batch import CurveBatch
from ncgfast.core.curves.plan import Plan
from ncgfast.core.curves.servers import BroadcastServer, SingleServer, TracedServer
from ncgfast.core.method.evaluator import Server
from ncgfast.core.runtime.watch import Watch
from ncgfast.core.tracing.machine import with_padding
from ncgfast.curves.broadcast import (
    SAMPLE,
    Broadcast,
    DoesNotBroadcastError,
    Trial,
    find_layout,
    varied,
)
from ncgfast.curves.cubes import Cubes, as_cubes, as_curves, as_sigma
from ncgfast.curves.driver import Block, Figures, make_runs
from ncgfast.curves.faults import Faults
from ncgfast.curves.inputs import reconcile
from ncgfast.curves.model import Model
from ncgfast.curves.options import FitOptions, Tolerances, compile_options
from ncgfast.curves.parameters import UNBOUNDED, as_limits, as_starts, usual_start
from ncgfast.curves.results import CurveFits, checksums_of
from ncgfast.curves.traced import check, rows_of, trace_model
from ncgfast.fits.axes import as_mask, shares
from ncgfast.runtime.threads import Progress, resolve_threads, run_threads, safe_on_threads
from ncgfast.tracing.programs import Program
from ncgfast.tracing.recording import UntraceableError

# The values in one call of the model, and the fits in step: any more would leave the cache.
CALL_VALUES, MOST_WIDTH = 2**16, 384
# The points that a thread takes from the cube at a time.
BLOCK_VALUES = 2**15
BUFFER_VALUES = 256
# The fewest curves for a thread of a traced model; and the answers at which its record is checked.
TRACED_SHARE, CHECKED_ANSWERS = 64, 8
# A model that raises for so many curves, from all over the batch, is taken to raise for all.
MOST_TRIES = 1000
_SLOW = (
    "f is called curve by curve, which is many times slower, as it does not broadcast: with an "
    "array for each parameter, {}. To make it fast, use only NumPy's elementwise functions: np.exp "
    "for math.exp, np.where for if, np.maximum for max, and no sum or max over the points."
)


def curve_fit_batch(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    *,
    bounds: Any = UNBOUNDED,
    axis: int = -1,
    where: Any = None,
    xdata_per_curve: bool = False,
    loss: str = "linear",
    f_scale: float | None = None,
    efficiency: float | None = None,
    threads: int | None = None,
    progress: bool = False,
    trace: bool = True,
    **tolerances: Unpack[Tolerances],
) -> CurveFits:
    """Fit one model to many curves. A curve that cannot be fitted shows only in its own status.

    Parameters
    ----------
    f : callable
        The model, as for `curve_fit`. It is fastest if it can be traced: it is then called once
        with stand-ins for the parameters. If it only broadcasts, each parameter comes as an array,
        with a value for each of many curves. Any other is called curve by curve. An
        exception fails only its own curve, unless it is raised for all.
    xdata : anything that f takes
        One for all the curves, unless `xdata_per_curve`.
    ydata : array_like
        The curves, of any real type. An array, or a memory map, is not copied. Points that are
        NaN or masked are left out, curve by curve.
    p0 : array_like of shape (n,) or (..., n), optional
        One start for all, or one for each curve. A tuple may give a map or a number for each
        parameter. A start outside the bounds is moved onto them.
    sigma : float or array_like, optional
        The standard deviation of the noise: for each point of all curves, with the shape of
        ydata, or for each curve.
    bounds : (lower, upper)
        Each is a number, or in any form of `p0`. Equal bounds fix a parameter.
    axis : int
        The axis of ydata that has the points. The results keep the other axes.
    where : array_like of bool, optional
        Over those other axes: which curves to fit.
    xdata_per_curve : bool
        xdata has the shape of ydata, perhaps after axes of its own; or is a tuple of such arrays.
    threads : int, optional
        By default, the cores that the process may use; but 1 for a model that does not broadcast.
    progress : bool
        Show a progress bar on standard error.
    trace : bool
        Run a record of the model in compiled code, if it can be traced. False calls the model
        itself for every value.
    absolute_sigma, loss, f_scale, efficiency, **tolerances
        As for `curve_fit`. The tolerances are `ftol`, `xtol`, `gtol`, `maxfev` and `epsfcn`.

    Returns
    -------
    CurveFits

    Warns
    -----
    RuntimeWarning
        If the model does not broadcast.

    Examples
    --------
    >>> import numpy as np, ncgfast
    >>> def decay(t, height, tau):
    ...     return height * np.exp(-t / tau)
    >>> t, taus = np.arange(10.0), np.array([[2, 3], [4, 5]])
    >>> cube = decay(t, 100, taus[..., None])
    >>> ncgfast.curve_fit_batch(decay, t, cube, [80, 3], bounds=(0, np.inf))["tau"].round(6)
    array([[2., 3.],
           [4., 5.]])
    """
    ydata, sigma, p0, bounds, units = reconcile(xdata, ydata, sigma, p0, bounds, where)
    y, axis = as_curves("ydata", ydata, axis)
    if y.ndim == 1:
        y, xdata_per_curve = y[None], False
    shape = y.shape[:-1]
    wanted = as_mask(where, shape, "to leave out single points, set them to NaN")
    starts, names = as_starts(f, p0, shape)
    n = len(names)
    if starts is not None and starts.ndim == 1:  # a curve's own start fails only that curve
        require_finite("p0", starts)
    Figures.require_room(wanted.size, n)
    limits = as_limits(bounds, names, shape, wanted)
    options, _ = compile_options(n, loss, f_scale, efficiency, absolute_sigma, **tolerances)
    if sigma is not None:
        options.check_sigma(1)
    most_threads = resolve_threads(threads)
    starts = usual_start(n, limits) if starts is None else starts
    sigma = as_sigma(sigma, y, axis)
    cubes = as_cubes(f, starts, xdata, bool(xdata_per_curve), y, axis, sigma, limits, units)
    model = Model(f, cubes.xdata_of, y.shape[-1:], unit=units[1])
    job = _Job(model, cubes, starts, wanted, options, progress)
    with np.errstate(all="ignore"):  # a trial step may be too long
        job.draw_sample()
        figures = job.run_traced(most_threads) if trace else None
        if figures is None:
            figures = job.run_model(most_threads, threads or 1)
    faults, specimen = job.faults.settle(figures), job.sample[-1] if job.sample else None
    way = job.evaluation, job.not_traced
    return CurveFits(f, names, options, figures, cubes, faults, job.checksums, specimen, *way)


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
class _Job:
    model: Model
    cubes: Cubes
    starts: Array
    where: NDArray[np.bool_]
    options: FitOptions
    progress: bool
    faults: Faults = field(default_factory=Faults)
    sample: list[Trial] = field(default_factory=list)  # single calls that gave values
    has_surveyed: bool = False
    program: Program | None = None
    evaluation: str = "single"
    not_traced: str | None = "trace=False"

    def run_traced(self, threads: int) -> Figures | None:
        """None if the model cannot be traced, or if its record proves wrong at the answers."""
        try:
            if not self.sample:
                raise UntraceableError("it has no values at the start")
            self.program = trace_model(self.model, self.cubes, self.sample)
            figures = self.run(None, threads)
            fitted = np.flatnonzero(figures.counts[:, 0] == 0)
            spread = {*fitted[:: 1 + len(fitted) // CHECKED_ANSWERS], *_extremes(figures.params)}
            ends = ((figures.params[i], i) for i in sorted(spread))
            values = partial(Faults().values, self.model)
            check(self.program, self.cubes, ((p, i, values(i, p)) for p, i in ends))
        except UntraceableError as reason:
            self.program, self.faults, self.not_traced = None, Faults(), str(reason)
            return None
        self.evaluation, self.not_traced = "traced", None
        return figures

    def run_model(self, threads: int, threads_if_single: int) -> Figures:
        try:
            if self.sample:
                layout = find_layout(self.model, self.cubes, self.faults, self.sample)
                figures, self.evaluation = self.run(layout, threads), "broadcast"
                return figures
        except DoesNotBroadcastError as reason:
            warnings.warn(_SLOW.format(reason), RuntimeWarning, stacklevel=3)
            self.faults = Faults()
        return self.run(None, threads_if_single)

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
            limits = (-np.inf, np.inf) if block.low is None else (block.low, block.high)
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

    def _next_block(self, parts: Iterator[NDArray[np.intp]]) -> Block | None:
        if (indexes := next(parts, None)) is None:
            return None
        if len(self.faults.texts) > MOST_TRIES and not self.has_surveyed:
            self._survey()
        block = self.cubes.block(indexes, self.starts)
        self.checksums[indexes] = checksums_of(block, self.cubes)
        if self.program and self.program.inputs:
            return block._replace(x=with_padding(rows_of(self.cubes, indexes)))
        return block

    def _survey(self) -> None:
        """A model may get past the start, and then raise for all curves. Do not wait for all."""
        self.has_surveyed, some = True, np.zeros(self.where.shape, bool)
        some.flat[np.random.default_rng(0).choice(np.flatnonzero(self.where), MOST_TRIES)] = True
        survey = replace(self, where=some, faults=Faults(), progress=False)
        survey.faults.settle(survey.run(None, 1))

    def run(self, layout: Broadcast | None, threads: int) -> Figures:
        n, m = self.starts.shape[-1], self.model.shape[0]
        count, figures = int(np.count_nonzero(self.where)), Figures.skipped(self.where.size, n)
        self.checksums, caller = np.zeros(self.where.size, np.uint64), threading.get_ident()
        width = min(max(CALL_VALUES // max(m * (n + 1), 1), 1), MOST_WIDTH) if layout else 1
        workers = max(1, min(threads, count // (TRACED_SHARE if self.program else width)))
        size = 1 + min(BLOCK_VALUES // (m + n), count // (8 * workers) if workers > 1 else count)
        next_block = partial(self._next_block, shares(self.where, size))
        precision = max(self.options.precision, layout.precision if layout else 0)
        plan = Plan(replace(self.options, precision=precision))
        batches: list[CurveBatch] = []
        lanes, is_bounded = max(1, min(width, count)), self.cubes.limits is not None
        has_jac = self.program is not None and len(self.program.ends) > 2
        is_eager = has_jac or layout is not None
        if layout:
            layout.most = lanes * (n + 1)

        def work(watch: Watch) -> None:
            if threading.get_ident() != caller and not self._is_as_for_caller():
                return  # the other threads take its share
            runs = make_runs(
                lanes, n, m, plan, is_bounded=is_bounded, has_jac=has_jac, is_eager=is_eager
            )
            batches.append(batch := CurveBatch(next_block, figures, False))
            with _small_buffers():
                batch.work(runs, self._server(layout, watch))

        bar = Progress(count, "fit", lambda: sum(batch.done for batch in batches))
        run_threads(work, workers, bar if self.progress else None)
        if layout and len(extremes := _extremes(figures.params)):
            layout.check(figures.params[extremes].T, extremes)
        return figures

    def _server(self, layout: Broadcast | None, watch: Watch) -> Server:
        if self.program:
            return TracedServer(self.model, watch, self.faults.record, self.program)
        if layout is None:
            return SingleServer(self.model, watch, self.faults.record)
        return BroadcastServer(layout, layout.padding, self.starts.shape[-1], layout.most, watch)


def _extremes(params: Array) -> NDArray[np.intp]:
    """The fits with the least or the greatest value of a parameter. If a model mixes only some
    curves, as by a floor at a share of the greatest value, they are the first to show it."""
    ends = [(row == end.reduce(row)).argmax() for row in params.T for end in (np.fmin, np.fmax)]
    return np.array([i for i in sorted(set(ends)) if not np.isnan(params[i, 0])], np.intp)
