"""`curve_fit_batch`: many curves in one call."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from typing_extensions import Unpack

from ncgfast._checks import require_finite
from ncgfast.curves.batch_search import search_batch
from ncgfast.curves.cubes import as_cubes, as_curves, as_sigma
from ncgfast.curves.driver import Figures
from ncgfast.curves.inputs import reconcile
from ncgfast.curves.job import Job
from ncgfast.curves.model import Model
from ncgfast.curves.options import Tolerances, compile_options
from ncgfast.curves.parameters import UNBOUNDED, as_parameters
from ncgfast.curves.results import CurveFits
from ncgfast.curves.search import Brief, wants_search
from ncgfast.fits.axes import as_mask
from ncgfast.runtime.threads import resolve_threads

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
    fixed: Any = None,
    search: bool | None = None,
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
    p0 : array_like of shape (n,) or (..., n), or a mapping, optional
        One start for all, or one for each curve. A tuple may give a map or a number for each
        parameter, and a mapping for some, by name. A start outside the bounds is moved onto them.
    sigma : float or array_like, optional
        The standard deviation of the noise: for each point of all curves, with the shape of
        ydata, or for each curve.
    bounds : (lower, upper), or a mapping of names to such pairs
        Each side is a number, or in any form of `p0`. Equal bounds fix a parameter.
    fixed : mapping, optional
        Parameters to hold, by name: each at a number, or at a map with one for each curve.
    search : bool, optional
        Search for starts on a few curves, and start the others from their answers. By default,
        if a parameter has no start and SciPy's does not serve.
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
    ydata, sigma, (p0, bounds, fixed), units = reconcile(
        xdata, ydata, sigma, (p0, bounds, fixed), where
    )
    y, axis = as_curves("ydata", ydata, axis)
    if y.ndim == 1:
        y, xdata_per_curve = y[None], False
    shape = y.shape[:-1]
    wanted = as_mask(where, shape, "to leave out single points, set them to NaN")
    names, starts, lacks_start, limits, _ = as_parameters(f, p0, bounds, fixed, shape, wanted)
    n, searches = len(names), wants_search(search, lacks_start, len(names))
    if starts.ndim == 1:  # a curve's own start fails only that curve
        require_finite("p0", starts)
    Figures.require_room(wanted.size, n)
    options, _ = compile_options(n, loss, f_scale, efficiency, absolute_sigma, **tolerances)
    if sigma is not None:
        options.check_sigma(1)
    sigma = as_sigma(sigma, y, axis)
    cubes = as_cubes(f, starts, xdata, bool(xdata_per_curve), y, axis, sigma, limits, units)
    model = Model(f, cubes.xdata_of, y.shape[-1:], unit=units[1])
    job = Job(
        model, cubes, starts, wanted, options, resolve_threads(threads), threads or 1, progress
    )
    job.checksums, origins = np.zeros(wanted.size, np.uint64), None
    with np.errstate(all="ignore"):  # a trial step may be too long
        if searches:
            brief = Brief.of(lacks_start, n, search, tolerances.get("maxfev"), trace)
            figures, origins = search_batch(job, brief)
        else:
            job.draw_sample()
            figures = job.by_fastest_way(job.fit_all, trace)
    if job.not_broadcast:
        warnings.warn(_SLOW.format(job.not_broadcast), RuntimeWarning, stacklevel=2)
    faults, specimen = job.faults.settle(figures), job.sample[-1] if job.sample else None
    way = job.evaluation, job.not_traced, origins
    return CurveFits(f, names, options, figures, cubes, faults, job.checksums, specimen, *way)
