"""The diagnostic plot of a robust fit.

Each axis is set by the rows that are not outliers. A point that lies far beyond them is drawn at
the edge, as a triangle, so that it cannot squeeze the rest.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ncgfast.robust.frames import Array
from ncgfast.robust.result import RobustFit

SIZE: dict[str, Any] = {"figsize": (10, 8), "layout": "constrained"}
LABELLED_OUTLIERS = 8
# As shares of the other rows' range: how far an axis reaches for an outlier, and its margin.
REACH, MARGIN = 0.5, 0.06
# In shares of a panel: labels that would be nearer than this are left out.
LABEL_ROOM = 0.05
# Rows with a leverage over this many times the mean are far out among the predictors.
HIGH_LEVERAGE = 3
MANY_ROWS = 2000
_GUIDE = {"color": "0.45", "linewidth": 0.8}


@dataclass
class _Rows:
    """Those that the fit used."""

    numbers: NDArray[Any]
    outlying: NDArray[np.bool_]
    residuals: Array  # in scales


def draw_diagnostic(fit: RobustFit, figure: Any, numbering: str, numbers: NDArray[Any]) -> None:
    """`numbers` label the rows, and `numbering` says what they are."""
    used = ~np.isnan(fit.weights)
    outlying = np.isin(np.arange(len(used)), fit.outliers)
    roots = 1 if fit.given_weights is None else np.sqrt(fit.given_weights)
    with np.errstate(over="ignore"):
        residuals = np.where(
            outlying | bool(fit.scale), fit.residuals * roots / (fit.scale or 1), 0
        )
    rows = _Rows(numbers[used], outlying[used], residuals[used])
    response = fit.response or "y"
    (by_fit, by_quantile), (by_leverage, last) = figure.subplots(2, 2)

    _residuals_against(by_fit, fit, rows, fit.fitted[used], f"fitted {response}")
    _quantiles(by_quantile, rows)
    if fit.leverages is None:
        by_leverage.set_axis_off()
        by_leverage.text(0.5, 0.5, "This fit was stored without\nits leverages.", ha="center")
    else:
        mean = (fit.rows_used - fit.degrees_of_freedom) / fit.rows_used
        leverages = np.nan_to_num(fit.leverages[used] / mean, nan=np.inf)
        _residuals_against(by_leverage, fit, rows, leverages, "robust leverage, over its mean")
        by_leverage.plot([HIGH_LEVERAGE] * 2, by_leverage.get_ylim(), ":", **_GUIDE)
    if fit.predictor is None:
        _residuals_against(last, fit, rows, rows.numbers, numbering)
        last.locator_params(axis="x", integer=True)
    else:
        _line(last, fit, rows, used)
        last.set_ylabel(response, parse_math=False)
    title = f"Robust fit of {response}, scale {fit.scale:.4g}; labels give the {numbering}"
    figure.suptitle(title, parse_math=False)
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=4)


def _residuals_against(axes: Any, fit: RobustFit, rows: _Rows, x: Array, name: str) -> None:
    cutoff = fit.cutoff if fit.scale else 0
    axes.axhline(0, **_GUIDE)
    for level in (-cutoff, cutoff) if cutoff else ():
        axes.axhline(level, linestyle="--", label=f"cut-off, {cutoff:.3g} scales", **_GUIDE)
    height = _window(rows.residuals, np.array([-cutoff, cutoff]))
    _scatter(axes, rows, (x, rows.residuals), (_window(x, x[~rows.outlying]), height))
    axes.set_xlabel(name, parse_math=False)
    axes.set_ylabel("residual, in scales" if fit.scale else "residual")


def _quantiles(axes: Any, rows: _Rows) -> None:
    ordered = np.sort(rows.residuals[~rows.outlying])
    expected = ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    axes.axline((0, 0), slope=1, **_GUIDE)
    axes.plot(expected, ordered, "C0.", **_density(len(ordered)))
    axes.set(xlabel="normal quantile", ylabel="residual, without the outliers")


def _line(axes: Any, fit: RobustFit, rows: _Rows, used: NDArray[np.bool_]) -> None:
    assert fit.predictor is not None
    x, y = fit.predictor[used], fit.fitted[used] + fit.residuals[used]
    windows = _window(x, x[~rows.outlying]), _window(y, y[~rows.outlying])
    _scatter(axes, rows, (x, y), windows)
    ends = np.array(windows[0])
    axes.plot(ends, fit.params[-1] * ends + (fit.params[0] if fit.intercept else 0), "k", lw=1)
    axes.set_xlabel(fit.names[-1], parse_math=False)


def _window(values: Array, usual: Array) -> tuple[float, float]:
    low, high = usual.min(), usual.max()
    if low == high:  # as for the residuals of an exact fit
        return values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    reach = REACH * (high - low)
    return np.clip(values.min(), low - reach, low), np.clip(values.max(), high, high + reach)


def _scatter(axes: Any, rows: _Rows, points: tuple[Array, Array], windows: Any) -> None:
    (x, y), (across, up) = points, windows
    shown_x, shown_y = np.clip(x, *across), np.clip(y, *up)
    beyond = {"^": y > shown_y, "v": y < shown_y}
    beyond |= {">": (x > shown_x) & (y == shown_y), "<": (x < shown_x) & (y == shown_y)}
    inside, style = (x == shown_x) & (y == shown_y), _density(len(x))
    others, count = ~rows.outlying, rows.outlying.sum()
    axes.plot(
        shown_x[others], shown_y[others], "C0.", label=f"other rows ({others.sum()})", **style
    )
    chosen = inside & rows.outlying
    axes.plot(x[chosen], y[chosen], "C3x", label=f"outliers ({count} in all)", **style)
    for marker, chosen in beyond.items():
        if chosen.any():
            label = "outliers beyond the edge"
            axes.plot(shown_x[chosen], shown_y[chosen], f"C3{marker}", label=label, **style)
    spans = [(high - low) or abs(low) or 1 for low, high in windows]
    for setter, (low, high), span in zip(
        (axes.set_xlim, axes.set_ylim), windows, spans, strict=True
    ):
        setter(low - MARGIN * span, high + MARGIN * span)
    _label(axes, rows, np.column_stack([shown_x, shown_y]), np.array(spans))


def _label(axes: Any, rows: _Rows, places: Array, spans: Array) -> None:
    taken: list[Array] = []
    worst = np.argsort(-np.abs(rows.residuals), kind="stable")[:LABELLED_OUTLIERS]
    for row in worst[rows.outlying[worst]]:
        if all((np.abs(places[row] - place) > LABEL_ROOM * spans).any() for place in taken):
            taken.append(places[row])
            text = str(rows.numbers[row])
            axes.annotate(text, places[row], (4, -9), textcoords="offset points", fontsize=8)


def _density(count: int) -> dict[str, Any]:
    return {"markersize": 2, "rasterized": True} if count > MANY_ROWS else {}
