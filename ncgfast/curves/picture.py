"""The plot of a fitted curve. As in that of a robust fit, far outliers are drawn at the edge."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ncgfast._checks import Array
from ncgfast.curves.record import CurveRecord
from ncgfast.fits.panels import GUIDE, MANY_ROWS, Rows, scatter, window

SIZE: dict[str, Any] = {"figsize": (8, 6), "layout": "constrained"}
GRID_POINTS = 400
# Positive x that span this ratio, with most of them in the lowest tenth, get a logarithmic axis.
LOG_RATIO = 1000


def draw_curve(fit: CurveRecord, band: Callable[[Any], Array], figure: Any) -> None:
    """`band` gives the confidence limits at any xdata."""
    used = np.flatnonzero(~np.isnan(fit.residuals))
    y = (fit.fitted + fit.residuals).ravel()[used]
    scaled = fit.weighted_residuals.ravel()[used] / (fit.scale if fit.scale > 0 else 1)
    rows = Rows(used, np.isin(used, fit.outliers), scaled)
    x, name = _abscissa(fit)
    x, is_log = x[used], name == "x" and _is_logarithmic(x[used])
    line, limits = _curve(fit, band, x, used, is_log) if name == "x" else (None, None)
    if line is None or limits is None:
        order = np.argsort(x)
        limits = np.broadcast_to(band(fit.xdata), (*fit.fitted.shape, 2)).reshape(-1, 2)
        line, limits = x[order], limits[used][order]
    if is_log:
        x, line, name = np.log10(x), np.log10(line), "log10 of x"

    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=[3, 1])
    top.fill_between(line, *limits.T, color="C1", alpha=0.3, lw=0, label="95% band of the curve")
    centres = np.where(np.isfinite(limits).all(axis=1), limits.mean(axis=1), np.nan)
    if np.isnan(centres).all():
        line, centres = np.sort(x), fit.fitted.ravel()[used][np.argsort(x)]
    top.plot(line, centres, "k", lw=1, label="fit", zorder=3)
    usual = np.concatenate([y[~rows.outlying], fit.fitted.ravel()[used]])
    if fit.sigma is not None:
        sigma = fit.sigma.ravel()[used]
        bars = {"color": "C0", "alpha": 0.5, "lw": 0.8, "rasterized": len(x) > MANY_ROWS}
        top.vlines(x, y - sigma, y + sigma, label="± sigma", **bars)
        # One huge sigma must not squeeze the rest.
        usual = np.append(usual, np.add.outer(usual, np.median(sigma) * np.array([-1, 1])))
        usual = usual[np.isfinite(usual)]
    scatter(top, rows, (x, y), (window(x, x), window(y, usual)), "point")
    cutoffs = [-fit.options.cutoff, fit.options.cutoff] if fit.options.is_robust else []
    for level, style in zip([0, *cutoffs], ["-", "--", "--"], strict=False):
        bottom.axhline(level, linestyle=style, **GUIDE)
    height = window(scaled, np.array(cutoffs) if cutoffs else scaled)
    scatter(bottom, rows, (x, scaled), (window(x, x), height), "point", is_labelled=False)
    top.set_ylabel("y")
    bottom.set(xlabel=name, ylabel="residual, in scales")
    top.set_title(f"Curve fit ({fit.loss} loss), scale {fit.scale:.4g}")
    entries = dict(zip(*top.get_legend_handles_labels()[::-1], strict=True))
    if not len(fit.outliers):
        entries = {
            label.removeprefix("other "): handle
            for label, handle in entries.items()
            if not label.startswith("outliers")
        }
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=3)


def _abscissa(fit: CurveRecord) -> tuple[Array, str]:
    """xdata, if it has one number for each point; or else the points' own numbers."""
    if getattr(fit.xdata, "shape", None) == (fit.fitted.size,):
        x = np.asarray(fit.xdata)
        if x.dtype.kind in "iuf":
            return x.astype(float), "x"
    return np.arange(fit.fitted.size, dtype=float), "point"


def _is_logarithmic(x: Array) -> bool:
    return bool(0 < LOG_RATIO * x.min() <= x.max() and np.median(x) < x.max() / 10)


def _curve(
    fit: CurveRecord, band: Callable[[Any], Array], x: Array, used: Any, is_log: bool
) -> tuple[Array | None, Array | None]:
    """On a fine grid, if the model can be asked between its points: a convolution cannot."""
    grid = (np.geomspace if is_log else np.linspace)(x.min(), x.max(), GRID_POINTS)
    line, places = np.unique(np.concatenate([x, grid]), return_inverse=True)
    try:
        limits = band(line)
        is_same = np.allclose(limits[places[: len(x)]].mean(axis=1), fit.fitted[used], atol=0)
    except Exception:  # whatever the model makes of another shape
        return None, None
    return (line, limits) if is_same else (None, None)
