"""The diagnostic plot of a table's robust fit."""

from typing import TYPE_CHECKING

import numpy as np

from ncgfast.robust import RobustFit
from ncgfast.runtime.extras import require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LABELLED_OUTLIERS = 10
# Residuals are drawn on a linear axis up to here, then on a logarithmic one, up to the edge.
LINEAR_RANGE = 3
EDGE = 1e6


def draw_diagnostic(fit: RobustFit, response: str, lines: np.ndarray) -> "Figure":
    """Draw the residuals against the fitted values, and against each row's line in the file."""
    figure = require("matplotlib.figure", "plot").Figure(figsize=(10, 4.5), layout="constrained")
    by_fit, by_line = figure.subplots(1, 2, sharey=True)
    unit = fit.scale or 1.0
    residuals = np.clip(fit.residuals, -EDGE * unit, EDGE * unit) / unit
    outlying = np.zeros(len(lines), dtype=bool)
    outlying[fit.outliers] = True
    by_fit.set_yscale("symlog", linthresh=LINEAR_RANGE, linscale=1.5)

    for axes, x in ((by_fit, fit.fitted), (by_line, lines)):
        axes.axhline(0, color="0.6", linewidth=0.8)
        for rows, style, label in ((~outlying, "C0.", "other rows"), (outlying, "C3x", "outliers")):
            axes.plot(x[rows], residuals[rows], style, label=f"{label} ({rows.sum()})")
    for row in sorted(fit.outliers, key=lambda i: -abs(residuals[i]))[:LABELLED_OUTLIERS]:
        place = (lines[row], residuals[row])
        by_line.annotate(lines[row], place, (4, 3), textcoords="offset points", fontsize=8)

    decades = 10.0 ** np.arange(1, np.log10(EDGE) + 1)
    ticks = np.r_[-decades[::-1], -LINEAR_RANGE : LINEAR_RANGE + 1, decades]
    by_fit.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    by_fit.set_ylim(
        1.5 * min(residuals.min(), -LINEAR_RANGE), 1.5 * max(residuals.max(), LINEAR_RANGE)
    )
    by_fit.set_ylabel(
        f"{'residual / scale' if fit.scale else 'residual'} (logarithmic past ±{LINEAR_RANGE})"
    )
    by_fit.set_xlabel(f"fitted {response}", parse_math=False)
    by_line.set_xlabel("line in the file")
    by_line.locator_params(axis="x", integer=True)
    figure.suptitle(f"Robust fit of {response}, scale {fit.scale:.4g}", parse_math=False)
    figure.legend(*by_fit.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
