"""The diagnostic plot of a robust fit.

Each axis is set by the rows that are not outliers. A point that lies far beyond them is drawn at
the edge, so that it cannot squeeze the rest. Its mark points to where it lies.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ncgfast.robust.frames import Array
from ncgfast.robust.record import FitRecord, scaled_residuals

SIZE: dict[str, Any] = {"figsize": (10, 8), "layout": "constrained"}
LABELLED_OUTLIERS = 20
# As shares of the other rows' range: how far an axis reaches for an outlier, and its margin.
REACH, MARGIN = 0.5, 0.06
# The width and height of a label, in shares of a panel; and its height in points.
LABEL_ROOM, LABEL_HEIGHT = (0.05, 0.04), 10
# Rows with a leverage over this many times the mean are far out among the predictors.
HIGH_LEVERAGE = 3
MANY_ROWS = 2000
GUIDE = {"color": "0.45", "linewidth": 0.8}


@dataclass
class Rows:
    """Those that the fit used."""

    numbers: NDArray[Any]
    outlying: NDArray[np.bool_]
    residuals: Array  # in scales


def draw_diagnostic(fit: FitRecord, figure: Any, numbering: str, numbers: NDArray[Any]) -> None:
    """`numbers` label the rows, and `numbering` says what they are."""
    used = ~np.isnan(fit.weights)
    outlying = np.isin(np.arange(len(used)), fit.outliers)
    residuals = np.where(outlying | bool(fit.scale), scaled_residuals(fit), 0)
    rows = Rows(numbers[used], outlying[used], residuals[used])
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
        by_leverage.plot([HIGH_LEVERAGE] * 2, by_leverage.get_ylim(), ":", **GUIDE)
    if fit.predictor is None:
        _residuals_against(last, fit, rows, rows.numbers, numbering)
        last.locator_params(axis="x", integer=True)
    else:
        _line(last, fit, rows, used)
        last.set_ylabel(response, parse_math=False)
    title = f"Robust fit of {response}, scale {fit.scale:.4g}; labels give the {numbering}"
    if len(fit.outliers) > LABELLED_OUTLIERS:
        title += f" of the {LABELLED_OUTLIERS} worst outliers"
    figure.suptitle(title, parse_math=False)
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=4)


def _residuals_against(axes: Any, fit: FitRecord, rows: Rows, x: Array, name: str) -> None:
    cutoff = fit.cutoff if fit.scale else 0
    axes.axhline(0, **GUIDE)
    for level in (-cutoff, cutoff) if cutoff else ():
        axes.axhline(level, linestyle="--", label=f"cut-off, {cutoff:.3g} scales", **GUIDE)
    height = window(rows.residuals, np.array([-cutoff, cutoff]))
    scatter(axes, rows, (x, rows.residuals), (window(x, x[~rows.outlying]), height))
    axes.set_xlabel(name, parse_math=False)
    axes.set_ylabel("residual, in scales" if fit.scale else "residual")


def _quantiles(axes: Any, rows: Rows) -> None:
    ordered = np.sort(rows.residuals[~rows.outlying])
    expected = ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    axes.axline((0, 0), slope=1, **GUIDE)
    axes.plot(expected, ordered, "C0.", **_density(len(ordered)))
    axes.set(xlabel="normal quantile", ylabel="residual, without the outliers")


def _line(axes: Any, fit: FitRecord, rows: Rows, used: NDArray[np.bool_]) -> None:
    assert fit.predictor is not None
    x, y = fit.predictor[used], fit.fitted[used] + fit.residuals[used]
    windows = window(x, x[~rows.outlying]), window(y, y[~rows.outlying])
    scatter(axes, rows, (x, y), windows)
    ends = np.array(windows[0])
    axes.plot(ends, fit.params[-1] * ends + (fit.params[0] if fit.intercept else 0), "k", lw=1)
    axes.set_xlabel(fit.names[-1], parse_math=False)


def window(values: Array, usual: Array) -> tuple[float, float]:
    low, high = usual.min(), usual.max()
    if low == high:  # as for the residuals of an exact fit
        return values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    reach = REACH * (high - low)
    return np.clip(values.min(), low - reach, low), np.clip(values.max(), high, high + reach)


def scatter(
    axes: Any,
    rows: Rows,
    points: tuple[Array, Array],
    windows: Any,
    noun: str = "row",
    is_labelled: bool = True,
) -> None:
    actual = np.column_stack(points)
    shown = np.clip(actual, *np.transpose(windows))
    ways = (actual > shown).astype(int) - (actual < shown)
    others, count, style = ~rows.outlying, rows.outlying.sum(), _density(len(shown))
    axes.plot(*shown[others].T, "C0.", label=f"other {noun}s ({others.sum()})", **style)
    inside = rows.outlying & ~ways.any(axis=1)
    axes.plot(*shown[inside].T, "C3x", label=f"outliers ({count} in all)", **style)
    for way in np.unique(ways[ways.any(axis=1)], axis=0):
        chosen, label = (ways == way).all(axis=1), "outliers beyond the edge"
        axes.plot(*shown[chosen].T, "C3", ls="", label=label, **_pointer(*way) | style)
    spans = [(high - low) or abs(low) or 1 for low, high in windows]
    for setter, (low, high), span in zip(
        (axes.set_xlim, axes.set_ylim), windows, spans, strict=True
    ):
        setter(low - MARGIN * span, high + MARGIN * span)
    if is_labelled:
        _label(axes, rows, shown, (shown - np.transpose(windows)[0]) / spans)


def _pointer(right: int, up: int) -> dict[str, Any]:
    """Into a corner it is a dart, since a turned triangle would point three ways."""
    if not (right and up):
        return {"marker": {(0, 1): "^", (0, -1): "v", (1, 0): ">", (-1, 0): "<"}[right, up]}
    dart = np.array([(1, 1), (-1, 0.2), (-0.1, -0.1), (0.2, -1), (1, 1)])
    return {"marker": dart * (right, up), "markersize": 9}


def _label(axes: Any, rows: Rows, places: Array, shares: Array) -> None:
    """`shares` are the places, from 0 to 1. Labels that would overlap are stacked inwards."""
    taken: list[Array] = []
    outliers = np.flatnonzero(rows.outlying)
    for row in outliers[np.argsort(-np.abs(rows.residuals[outliers]))[:LABELLED_OUTLIERS]]:
        up = -1 if shares[row, 1] > 0.5 else 1
        slots = shares[row] + np.outer(range(1, 2 * len(taken) + 2), (0, up * LABEL_ROOM[1]))
        gaps = np.abs(slots[:, None] - np.reshape(taken, (-1, 2))) / LABEL_ROOM
        line = int((gaps.max(axis=2).round(6) >= 1).all(axis=1).argmax())
        taken.append(slots[line])
        axes.annotate(
            str(rows.numbers[row]),
            places[row],
            (0, up * (line + 1) * LABEL_HEIGHT),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8,
            in_layout=False,
        )


def _density(count: int) -> dict[str, Any]:
    return {"markersize": 2, "rasterized": True} if count > MANY_ROWS else {}
