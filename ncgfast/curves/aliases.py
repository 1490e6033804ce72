"""Tell a wave from its aliases, which meet it at every point of a grid but not between them."""

import numpy as np

from ncgfast._checks import Array
from ncgfast.curves.model import Model

# As shares of a curve's variation: how far it strays from the chords between its points if it may
# be an alias; and how far no wave does below Nyquist's frequency.
ROUGH, ALIASED = 0.1, 0.6
OFF_GRID = 0.05  # as a share of the grid's step
_GOLDEN = (5**0.5 - 1) / 2


class Chords:
    """Each is sampled at another place along it, so that no alias meets them all."""

    def __init__(self, model: Model) -> None:
        self.model, self.x, x = model, None, model.xdata_of(0)
        if not (isinstance(x, np.ndarray) and x.dtype == float and x.ndim == 1 and len(x) > 2):
            return
        order, self.next = x.argsort(), np.arange(len(x))
        self.next[order[:-1]], self.shares = order[1:], np.arange(len(x)) * _GOLDEN % 1
        gaps = x[self.next] - x
        steps = gaps / gaps.min(initial=np.inf, where=gaps > 0)
        if np.abs(steps - np.rint(steps)).max() < OFF_GRID:
            self.x = x + self.shares * gaps

    def roughness(self, params: Array) -> float:
        """How far the curve strays from them, for two calls. 0 if its points are on no grid, or the
        model refuses others."""
        if self.x is None:
            return 0.0
        try:
            curve = self.model.values(0, params).copy()
            strays = self.model.checked(self.model.f(self.x, *params))[0] - curve
        except Exception:
            return 0.0
        strays -= self.shares * (curve[self.next] - curve)
        curve -= curve.sum() / len(curve)
        share = float(strays @ strays / (curve @ curve))
        return share if share == share else 0.0
