"""`curve_fit_batch`: many curves in one call."""

import copy
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Unpack

from ncgfast._checks import Array, add_note, require_finite
from ncgfast.core.curves.batch import CurveBatch
from ncgfast.core.curves.plan import Plan
from ncgfast.core.curves.servers import BroadcastServer, SingleServer
from ncgfast.core.method.evaluator import Server
from ncgfast.core.objectives.functions import is_from_math
from ncgfast.core.runtime.watch import Watch
from ncgfast.curves.broadcast import SAMPLE, Broadcast, DoesNotBroadcastError, find_layout, varied
from ncgfast.curves.cubes import Cubes, as_abscissas, as_curves, as_sigma
from ncgfast.curves.driver import Figures, make_runs
from ncgfast.curves.model import Model
from ncgfast.curves.options import FitOptions, Tolerances, compile_options
from ncgfast.curves.parameters import UNBOUNDED, as_limits, as_rows, name_parameters, usual_start
from ncgfast.curves.results import CurveFits
from ncgfast.fits.axes import as_mask, shares
from ncgfast.runtime.threads import Progress, resolve_threads, run_threads

# The values in one call of the model, and the fits in step: any more would leave the cache.
CALL_VALUES, MOST_WIDTH = 2**16, 384
# The points that a thread takes from the cube at a time.
BLOCK_VALUES = 2**15
BUFFER_VALUES = 256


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
    **tolerances: Unpack[Tolerances],
) -> CurveFits:
    """Fit one model to many curves. A curve that cannot be fitted shows only in its own status.

    Parameters
    ----------
    f : callable
        The model, as for `curve_fit`. It is fast if it broadcasts: each parameter then comes as an
        array, with a value for each of many curves. Any other is called curve by curve.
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
    y, axis = as_curves("ydata", ydata, axis)
    if y.ndim == 1:
        y, xdata_per_curve = y[None], False
    shape = y.shape[:-1]
    wanted = as_mask(where, shape, "to leave out single points, set them to NaN")
    starts = None if p0 is None else as_rows("p0", p0, shape)
    names = name_parameters(f, None if starts is None else starts.shape[-1])
    n = len(names)
    if starts is not None and starts.ndim == 1:  # a curve's own start fails only that curve
        require_finite("p0", starts)
    Figures.require_room(wanted.size, n)
    limits = as_limits(bounds, names, shape, wanted)
    options, _ = compile_options(n, loss, f_scale, efficiency, absolute_sigma, **tolerances)
    if sigma is not None:
        options.check_sigma(1)
    most_threads = resolve_threads(threads)
    xdata = as_abscissas(xdata, xdata_per_curve, y, axis)
    cubes = Cubes(xdata, bool(xdata_per_curve), y, as_sigma(sigma, y, axis, wanted), limits)
    starts = usual_start(n, limits) if starts is None else starts
    job = _Job(Model(f, cubes.xdata_of, y.shape[-1:]), cubes, starts, wanted, options, progress)
    try:
        figures = job.run(job.find_layout(), most_threads)
    except DoesNotBroadcastError as reason:
        warnings.warn(
            f"f is called curve by curve, which is many times slower, as it does not broadcast: "
            f"with an array for each parameter, {reason}. To make it fast, use only NumPy's "
            "elementwise functions: np.exp for math.exp, np.where for if, np.maximum for max, and "
            "no sum or max over the points.",
            RuntimeWarning,
            stacklevel=2,
        )
        figures = job.run(None, threads or 1)
    return CurveFits(f, names, options, figures, cubes)


@contextmanager
def _numpy_for_trials() -> Iterator[None]:
    """A trial step may be too long. And with its usual buffers, NumPy copies the operands that it
    broadcasts, which costs more than it saves."""
    size = np.setbufsize(BUFFER_VALUES)
    try:
        with np.errstate(all="ignore"):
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

    def find_layout(self) -> Broadcast | None:
        """None if there is no curve to try the model on."""
        n, m = self.starts.shape[-1], self.model.shape[0]
        for indexes in shares(self.where, 1 + BLOCK_VALUES // (m + n)):
            block = self.cubes.block(indexes, self.starts)
            limits = (-np.inf, np.inf) if block.low is None else (block.low, block.high)
            low, high, starts = (np.broadcast_to(v, (len(indexes), n)) for v in (*limits, block.p0))
            usable = np.flatnonzero((np.isfinite(starts) & (low <= high)).all(axis=1))
            if len(usable):
                rows = usable[np.linspace(0, len(usable) - 1, SAMPLE + (m == SAMPLE), dtype=int)]
                starts = np.clip(starts[rows], low[rows], high[rows])
                with np.errstate(all="ignore"):
                    self._try_alone(indexes[rows[0]], starts[0])
                    params = varied(starts, low[rows], high[rows])
                    return find_layout(self.model, self.cubes, params.T.copy(), indexes[rows])
        return None

    def _try_alone(self, index: int, start: Array) -> None:
        """An error here is the caller's, unless it may be only that of one curve's own start."""
        try:
            result = self.model.f(self.model.xdata_of(index), *start)
        except (ArithmeticError, ValueError) as error:
            if self.starts.ndim > 1 and is_from_math(error):
                return
            raise
        try:
            self.model.checked(result)
        except ValueError as error:
            add_note(error, "Check `axis`, the axis of ydata with the points, and xdata_per_curve.")
            raise

    def run(self, layout: Broadcast | None, threads: int) -> Figures:
        n, m = self.starts.shape[-1], self.model.shape[0]
        count, figures = int(np.count_nonzero(self.where)), Figures.skipped(self.where.size, n)
        width = min(max(CALL_VALUES // max(m * (n + 1), 1), 1), MOST_WIDTH) if layout else 1
        workers = max(1, min(threads, count // width))
        size = 1 + min(BLOCK_VALUES // (m + n), count // (8 * workers))
        blocks = map(partial(self.cubes.block, p0=self.starts), shares(self.where, size))
        precision = max(self.options.precision, layout.precision if layout else 0)
        plan = Plan(replace(self.options, precision=precision))
        batches: list[CurveBatch] = []

        def work(watch: Watch) -> None:
            lanes, is_bounded = max(1, min(width, count)), self.cubes.limits is not None
            runs = make_runs(
                lanes, n, m, plan, is_bounded=is_bounded, has_jac=False, is_eager=bool(layout)
            )
            batches.append(batch := CurveBatch(partial(next, blocks, None), figures, False))
            with _numpy_for_trials():
                batch.work(runs, self._server(layout, lanes * (n + 1), watch))

        bar = Progress(count, "fit", lambda: sum(batch.done for batch in batches))
        run_threads(work, workers, bar if self.progress else None)
        return figures

    def _server(self, layout: Broadcast | None, most: int, watch: Watch) -> Server:
        if layout is None:
            return SingleServer(self.model, watch)
        own = copy.copy(layout)
        own.most = most
        return BroadcastServer(own, own.padding, self.starts.shape[-1], most, watch)
