"""One fit as a table, or as text."""

import textwrap
from typing import Any

import numpy as np

from ncgfast._text import distinct_names, one_line
from ncgfast.fits.estimates import Estimates

OUTLIERS_SHOWN = 20
NOTE_WIDTH = 88


class OneFit(Estimates):
    scale: float
    r_squared: float | None

    def to_frame(self, level: float = 0.95) -> Any:
        """The table of estimates, as a pandas data frame."""
        import pandas as pd  # slow to import

        lower, upper = self.conf_int(level).T
        columns = {"estimate": self.params, "stderr": self.stderr, "tvalue": self.tvalues}
        columns |= {"pvalue": self.pvalues, "lower": lower, "upper": upper}
        return pd.DataFrame(columns, index=distinct_names(self.names))


def describe(fit: OneFit, title: str, notes: list[str], on_scale: str = "") -> str:
    names = distinct_names(map(one_line, fit.names))
    width = max(map(len, names))
    heads = "".join(f"{head:>14}" for head in ("estimate", "std. error", "2.5%", "97.5%"))
    lines = [one_line(title), "", f"{'':{width}}{heads}{'p-value':>11}"]
    table = np.column_stack([fit.params, fit.stderr, fit.conf_int()])
    for name, row, pvalue in zip(names, table, fit.pvalues, strict=True):
        cells = "".join(f"{value:14.6g}" for value in row)
        lines.append(f"{name:{width}}{cells}{pvalue:11.3g}")
    notes = [textwrap.fill(f"note: {note}", NOTE_WIDTH, subsequent_indent="  ") for note in notes]
    lines += ["", *notes, ""] if notes else [""]
    lines += [f"scale: {fit.scale:.6g}{on_scale}", f"degrees of freedom: {fit.degrees_of_freedom}"]
    if fit.r_squared is not None:
        lines.append(f"R squared: {fit.r_squared:.6g}")
    return "\n".join(lines)


def outlier_rule(residual: str, cutoff: float, scale: float) -> str:
    return f"a {residual} of at least {cutoff:.4g} scales, or {cutoff * scale:.4g}"


def describe_outliers(rule: str, numbering: str, outliers: np.ndarray) -> str:
    """`outliers` are their numbers, and `numbering` says of what."""
    text = f"\nrule for outliers: {rule}\noutliers: {len(outliers)}"
    if len(outliers):
        rest = ", ..." if len(outliers) > OUTLIERS_SHOWN else ""
        text += f" ({numbering} {', '.join(map(str, outliers[:OUTLIERS_SHOWN]))}{rest})"
    return text
