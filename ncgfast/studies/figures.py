"""The paper's figures, as PNG files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ncgfast.plots import convergence_plot, data_profile, performance_profile
from ncgfast.runtime.extras import require
from ncgfast.studies import cutest, regression

_LOSS_TITLES = {"biweight": "smoothed biweight", "tukey": "Tukey's loss"}


def draw_regression(study: list[regression.Runs], seed: int, folder: Path) -> None:
    """The two losses; and for each beta, data profiles and the course of one run."""
    with _panels(folder / "losses.png", list(_LOSS_TITLES.values())) as axes:
        residuals = np.linspace(-6, 6, 241)
        for ax, kind in zip(axes, regression.LOSSES.values(), strict=True):
            of_residual = kind([[1.0]], [0.0])
            ax.plot(residuals, [of_residual([t]) for t in residuals], color="black")
            ax.set(xlabel="residual", ylabel="loss")
    for beta in dict.fromkeys(runs.beta for runs in study if runs.beta):
        titles = [f"{beta.upper()}, {title}" for title in _LOSS_TITLES.values()]
        with _panels(folder / f"data-profile-{beta}.png", titles) as axes:
            for ax, loss in zip(axes, regression.LOSSES, strict=True):
                own = [runs for runs in study if runs.loss == loss and runs.beta in (beta, None)]
                data_profile({runs.variant.label: runs.columns for runs in own}, ax)
        with _panels(folder / f"convergence-{beta}.png", titles) as axes:
            for ax, loss in zip(axes, regression.LOSSES, strict=True):
                convergence_plot(regression.recorded_runs(loss, beta, seed), ax)


def draw_cutest(runs: list[dict[str, Any]], folder: Path) -> None:
    """For each beta, performance profiles on iterations and on function evaluations."""
    for beta in cutest.BETAS:
        curves = {v.label: cutest.columns_of(runs, beta, v) for v in cutest.VARIANTS}
        with _panels(folder / f"performance-profile-{beta}.png", [beta.upper()] * 2) as axes:
            for ax, cost in zip(axes, ("nit", "nfev"), strict=True):
                performance_profile(curves, ax, cost)


@contextmanager
def _panels(path: Path, titles: Sequence[str]) -> Iterator[Any]:
    """Axes side by side, with one legend below them, saved on leaving."""
    figure = require("matplotlib.figure", "plot").Figure(figsize=(10, 4.4), layout="constrained")
    axes = figure.subplots(1, len(titles))
    yield axes
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(title)
        if ax.get_legend():
            ax.get_legend().remove()
    handles, labels = axes[0].get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=4, handlelength=4)
    figure.savefig(path, dpi=110)
