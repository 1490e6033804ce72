"""The diagnostic plot of a robust fit."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ncgfast._checks import Array
from ncgfast.fits.panels import GUIDE, LABELLED_OUTLIERS, Rows, density, scatter, window
from ncgfast.robust.record import FitRecord, scaled_residuals

SIZE: dict[str, Any] = {"figsize": (10, 8), "layout": "constrained"}
# Rows with a leverage over this many times the mean are far out among the predictors.
HIGH_LEVERAGE = 3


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
    axes.plot(expected, ordered, "C0.", **density(len(ordered)))
    axes.set(xlabel="normal quantile", ylabel="residual, without the outliers")


def _line(axes: Any, fit: FitRecord, rows: Rows, used: NDArray[np.bool_]) -> None:
    assert fit.predictor is not None
    x, y = fit.predictor[used], fit.fitted[used] + fit.residuals[used]
    windows = window(x, x[~rows.outlying]), window(y, y[~rows.outlying])
    scatter(axes, rows, (x, y), windows)
    ends = np.array(windows[0])
    axes.plot(ends, fit.params[-1] * ends + (fit.params[0] if fit.intercept else 0), "k", lw=1)
    axes.set_xlabel(fit.names[-1], parse_math=False)
