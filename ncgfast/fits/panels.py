"""The panels of a fit's plot.

Each axis is set by the rows that are not outliers. A point that lies far beyond them is drawn at
the edge, so that it cannot squeeze the rest. Its mark points to where it lies.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import Array

LABELLED_OUTLIERS = 20
# As shares of the other rows' range: how far an axis reaches for an outlier, and its margin.
REACH, MARGIN = 0.5, 0.06
# The width and height of a label, in shares of a panel; and its height in points.
LABEL_ROOM, LABEL_HEIGHT = (0.05, 0.04), 10
MANY_ROWS = 2000
GUIDE = {"color": "0.45", "linewidth": 0.8}


@dataclass
class Rows:
    """Those that the fit used."""

    numbers: NDArray[Any]
    outlying: NDArray[np.bool_]
    residuals: Array  # in scales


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
    others, count, style = ~rows.outlying, rows.outlying.sum(), density(len(shown))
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


def density(count: int) -> dict[str, Any]:
    return {"markersize": 2, "rasterized": True} if count > MANY_ROWS else {}
