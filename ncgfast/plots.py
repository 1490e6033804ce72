"""Profiles and convergence plots, drawn on a matplotlib axis that the caller supplies.

"Runs" are anything with columns: a batch result, a sweep, a DataFrame or a dict of arrays. Each
curve has its own dashes and marker, and markers are staggered, so that curves which coincide can be
told apart without colour.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import as_real_array

# Okabe and Ito's palette for colour-blind readers, with grey for its yellow.
_COLOURS = ("#000000", "#E69F00", "#56B4E9", "#009E73", "#0072B2", "#D55E00", "#CC79A7", "#777777")
_DASHES = ("-", "--", "-.", ":", (0, (6, 1)), (0, (3, 1, 1, 1, 1, 1)), (0, (2, 3)))
_MARKERS = "os^vDxP*<"
_COST_NAMES = {"nit": "iterations", "nfev": "function evaluations", "njev": "gradient evaluations"}
_MARKERS_PER_CURVE = 6


def data_profile(runs: Mapping[str, Any], ax: Any, cost: str = "nit") -> None:
    """Plot the share of problems solved against a budget.

    Parameters
    ----------
    runs : mapping
        From a curve's label to its runs, which have the columns ``success`` and `cost`.
    ax : matplotlib.axes.Axes
    cost : str
        The column that the budget limits. A cost below 1 counts as 1.

    Examples
    --------
    >>> import ncgfast
    >>> from matplotlib.figure import Figure
    >>> from ncgfast.plots import data_profile
    >>> loss = ncgfast.Tukey(*ncgfast.make_regression(count=20))
    >>> runs = {b: ncgfast.minimize_batch(loss, [0] * 30, beta=b) for b in ("prp+", "hz")}
    >>> data_profile(runs, Figure().subplots())
    """
    _draw_shares(_costs(runs, cost), ax)
    ax.set_xlabel(f"budget of {_COST_NAMES.get(cost, cost)}")


def performance_profile(runs: Mapping[str, Any], ax: Any, cost: str = "nit") -> None:
    """Plot Dolan and Moré's profile: the share solved within a factor of the best method's cost.

    Parameters
    ----------
    runs, ax, cost
        As for `data_profile`. Every method must have the same problems, in the same order.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from ncgfast.plots import performance_profile
    >>> ours = {"success": [True, True], "nfev": [10, 40]}
    >>> theirs = {"success": [True, False], "nfev": [20, 99]}
    >>> performance_profile({"ours": ours, "theirs": theirs}, Figure().subplots(), cost="nfev")
    """
    costs = _costs(runs, cost)
    counts = {label: len(values) for label, values in costs.items()}
    if len(set(counts.values())) > 1:
        raise ValueError(f"every method needs the same problems, but their numbers are {counts}")
    best = np.min(list(costs.values()), axis=0)
    best[np.isinf(best)] = 1  # no method solved these, so every ratio stays infinite
    _draw_shares({label: values / best for label, values in costs.items()}, ax, start=1)
    ax.set_xlabel(f"{_COST_NAMES.get(cost, cost)}, as a multiple of the best")


def convergence_plot(results: Mapping[str, Any], ax: Any) -> None:
    """Plot the smallest gradient norm so far. Markers show the restarts.

    Parameters
    ----------
    results : mapping
        From a curve's label to the result of ``minimize(..., history=True)``.
    ax : matplotlib.axes.Axes

    Examples
    --------
    >>> import ncgfast
    >>> from matplotlib.figure import Figure
    >>> from ncgfast.plots import convergence_plot
    >>> loss = ncgfast.Tukey(*ncgfast.make_regression())
    >>> result = ncgfast.minimize(loss, [0] * 30, p=0.5, history=True)
    >>> convergence_plot({"p = 0.5": result}, Figure().subplots())
    """
    _require_curves(results)
    lines = []
    for index, (label, result) in enumerate(results.items()):
        if "history" not in result or isinstance(result["history"], list):
            raise ValueError(f"{label!r} must be the result of minimize(..., history=True)")
        history = result["history"]
        restarts = (np.flatnonzero(history["restarted"]) + 1).tolist()
        smallest = np.fmin.accumulate(history["gnorm"])
        lines += ax.semilogy(smallest, markevery=restarts, label=label, **_style(index))
    ax.set(xlabel="iteration (markers: restarts)", ylabel="smallest gradient norm so far")
    ax.locator_params(axis="x", integer=True)
    _finish(ax, lines)


def _require_curves(runs: Any) -> None:
    if not isinstance(runs, Mapping) or not runs:
        raise ValueError("give a mapping from at least one label to its runs")


def _costs(runs: Mapping[str, Any], cost: str) -> dict[str, NDArray[np.float64]]:
    """The cost of each run, infinite where it failed."""
    _require_curves(runs)
    costs = {}
    for label, columns in runs.items():
        try:
            success, values = (np.ravel(as_real_array(k, columns[k])) for k in ("success", cost))
        except (IndexError, KeyError):
            raise ValueError(f"{label!r} needs the columns 'success' and {cost!r}") from None
        if not 0 < len(success) == len(values):
            raise ValueError(f"the columns of {label!r} must have one length, of at least 1")
        if not (np.isfinite(values) & (values >= 0))[success == 1].all():
            raise ValueError(f"{cost!r} of {label!r} must be finite and at least 0 where solved")
        costs[label] = np.where(success == 1, np.maximum(values, 1), np.inf)
    return costs


def _draw_shares(costs: dict[str, NDArray[np.float64]], ax: Any, start: float = 0) -> None:
    pooled = np.concatenate(list(costs.values()))
    finite = pooled[np.isfinite(pooled)] if np.isfinite(pooled).any() else np.ones(1)
    low = start or finite.min() / 1.2
    high = max(1.2 * finite.max(), 2 * low)
    marks = np.geomspace(low, high, _MARKERS_PER_CURVE * len(costs) + 2)[1:-1]
    lines = []
    for index, (label, values) in enumerate(costs.items()):
        own_marks = marks[index :: len(costs)]
        x = np.unique(np.concatenate([[low, high], own_marks, values[np.isfinite(values)]]))
        share = np.searchsorted(np.sort(values), x, side="right") / len(values)
        marked = np.searchsorted(x, own_marks).tolist()
        lines += ax.step(x, share, where="post", markevery=marked, label=label, **_style(index))
    ax.set(xscale="log", xlim=(low, high), ylim=(-0.03, 1.03), ylabel="share solved")
    _finish(ax, lines)


def _style(index: int) -> dict[str, Any]:
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markerfacecolor": "none",
        "linewidth": 1.3,
    }


def _finish(ax: Any, lines: list[Any]) -> None:
    ax.grid(alpha=0.25)
    ax.legend(handles=lines, fontsize="small", handlelength=3.5)
