"""The result of `robust_fit`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from ncgfast.robust.basis import Array
from ncgfast.robust.inputs import as_columns
from ncgfast.robust.matching import match_columns


@dataclass(frozen=True, eq=False, repr=False)
class RobustFit:
    """An MM-estimate.

    Attributes
    ----------
    names, params, stderr, covariance
        By coefficient, the intercept first.
    scale : float
        The S-scale of the residuals.
    fitted, residuals, weights : ndarray
        By row.
    outliers : ndarray
        The rows, counted from 0, whose residual is at least 4.685 scales.

    Examples
    --------
    >>> import ncgfast
    >>> fit = ncgfast.robust_fit(range(8), [0.1, 1.9, 4.1, 5.9, 8.1, 9.9, 12.1, -50])
    >>> fit.predict([[10]]).round(), fit.conf_int(0.9).shape
    (array([20.]), (2, 2))
    >>> fit.summary().splitlines()[-1]
    'outliers: 1 (rows from 0: 7)'
    """

    names: list[str]
    params: Array
    stderr: Array
    covariance: Array
    scale: float
    fitted: Array
    residuals: Array
    weights: Array
    outliers: NDArray[np.intp]
    intercept: bool
    loss: str
    labels: list[str] | None

    def __getstate__(self) -> dict[str, Any]:
        return {"version": 1, **vars(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle without a version has the fields of version 1.
        if (version := state.pop("version", 1)) != 1:
            raise ValueError(f"this pickle has format {version}: upgrade ncgfast")
        vars(self).update(state)

    def predict(self, X: Any) -> Array:
        """Predictions for rows of X. A data frame's columns are matched by name."""
        X = match_columns(X, self.names[self.intercept :], self.labels)
        columns, frame = as_columns("X", X)
        slopes = self.params[self.intercept :]
        is_vector = frame.is_series if frame else np.ndim(X) == 1
        if is_vector and len(slopes) > 1:
            columns = columns.T
        if columns.shape[1] != len(slopes):
            raise ValueError(f"X has {columns.shape[1]} columns, but the fit has {len(slopes)}")
        return np.einsum("ij,j->i", columns, slopes) + (self.params[0] if self.intercept else 0)

    def conf_int(self, level: float = 0.95) -> Array:
        """Lower and upper limits from Student's t, a row for each coefficient."""
        if not 0 < level < 1:
            raise ValueError(f"level must be in (0, 1), not {level!r}")
        reach = stdtrit(len(self.fitted) - len(self.params), (1 + level) / 2) * self.stderr
        return np.column_stack([self.params - reach, self.params + reach])

    def summary(self) -> str:
        """The coefficients, the scale and the outliers, as text."""
        width = max(map(len, self.names))
        heads = "".join(f"{head:>14}" for head in ("estimate", "std. error", "2.5%", "97.5%"))
        table = np.column_stack([self.params, self.stderr, self.conf_int()])
        lines = [f"MM-estimate ({self.loss} loss) from {len(self.fitted)} rows", ""]
        lines.append(" " * width + heads)
        for name, row in zip(self.names, table, strict=True):
            lines.append(name.ljust(width) + "".join(f"{value:14.6g}" for value in row))
        lines += ["", f"scale: {self.scale:.6g}", f"outliers: {len(self.outliers)}"]
        if len(self.outliers):
            listed = ", ".join(map(str, self.outliers[:20])) + ", ..." * (len(self.outliers) > 20)
            lines[-1] += f" (rows from 0: {listed})"
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.summary()
