"""A fit as text."""

import textwrap

import numpy as np

from ncgfast.robust.record import FitRecord
from ncgfast.robust.student import Estimates

OUTLIERS_SHOWN = 20
NOTE_WIDTH = 88


def summarize(fit: FitRecord, numbering: str, outliers: np.ndarray) -> str:
    """`outliers` are their numbers, and `numbering` says of what."""
    subject = f" of {fit.response}" if fit.response else ""
    lines = [f"MM-estimate{subject} ({fit.loss} loss) from {fit.rows_used} rows", ""]
    lines += [*table_lines(fit), *note_lines(fit.notes)]
    lines += ["", f"scale: {fit.scale:.6g}" + (" (for small samples)" if fit.small_sample else "")]
    lines.append(f"degrees of freedom: {fit.degrees_of_freedom}")
    if fit.r_squared is not None:
        lines.append(f"R squared: {fit.r_squared:.6g}")
    return "\n".join([*lines, *outlier_lines(_rule(fit), numbering, outliers)])


def table_lines(fit: Estimates) -> list[str]:
    width = max(map(len, fit.names))
    heads = "".join(f"{head:>14}" for head in ("estimate", "std. error", "2.5%", "97.5%"))
    lines = [f"{'':{width}}{heads}{'p-value':>11}"]
    table = np.column_stack([fit.params, fit.stderr, fit.conf_int()])
    for name, row, pvalue in zip(fit.names, table, fit.pvalues, strict=True):
        cells = "".join(f"{value:14.6g}" for value in row)
        lines.append(f"{name:{width}}{cells}{pvalue:11.3g}")
    return lines


def note_lines(notes: list[str]) -> list[str]:
    lines = [textwrap.fill(f"note: {note}", NOTE_WIDTH, subsequent_indent="  ") for note in notes]
    return ["", *lines] if lines else []


def outlier_lines(rule: str, numbering: str, outliers: np.ndarray) -> list[str]:
    lines = [f"rule for outliers: {rule}", f"outliers: {len(outliers)}"]
    if len(outliers):
        rest = ", ..." if len(outliers) > OUTLIERS_SHOWN else ""
        lines[-1] += f" ({numbering} {', '.join(map(str, outliers[:OUTLIERS_SHOWN]))}{rest})"
    return lines


def _rule(fit: FitRecord) -> str:
    if fit.scale == 0:
        return "any residual but 0"
    residual = "residual" if fit.given_weights is None else "weighted residual"
    return f"a {residual} of at least {fit.cutoff:.4g} scales, or {fit.cutoff * fit.scale:.4g}"
