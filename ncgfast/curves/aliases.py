"""Tell a wave from its aliases, which meet it at every point of a grid but not between them."""

import itertools
from typing import Any

import numpy as np

from ncgfast._checks import Array
from ncgfast.curves.model import Model

# As shares of a curve's variation: how far it strays from the chords between its points if it may
# be an alias; and how far no wave does below Nyquist's frequency.
ROUGH, ALIASED = 0.1, 0.6
OFF_GRID = 0.05  # as a share of the grid's step
OCTAVES = 12  # over which an alias is looked for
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
        self.step = gaps.min(initial=np.inf, where=gaps > 0)
        steps = gaps / self.step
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

    def folded(self, params: Array, varied: Any) -> Array:
        """Each parameter in turn, less whole multiples of the grid's rate: as a frequency or a
        period, in turns or in radians."""
        rows = []
        for j, turn, power in itertools.product(varied, (1, 2 * np.pi), (1, -1)):
            cycles = params[j] ** power * self.step / turn  # for each step
            if 0.5 < abs(cycles) < np.inf:
                rows.append(params.copy())
                rows[-1][j] = ((cycles - np.rint(cycles)) * turn / self.step) ** power
        return np.reshape(rows, (-1, len(params)))

    def reach(self, params: Array, varied: Any, bounds: Array) -> Array:
        """The least and the greatest size of each parameter that makes no alias of that curve."""
        sizes = np.array([[0.0], [np.inf]]).repeat(len(params), axis=1)
        if self.x is None or self.roughness(params) > ALIASED:
            return sizes

        def is_alias(j: int, factor: float) -> bool:
            moved = params.copy()
            moved[j] *= factor
            return self.roughness(np.clip(moved, *bounds)) > ALIASED

        for j, (side, base) in itertools.product(varied, enumerate((0.5, 2.0))):
            if (power := next((k for k in range(1, OCTAVES) if is_alias(j, base**k)), 0.0)) > 0:
                for step in 0.5 ** np.arange(1, 6):  # bisection
                    power -= step * is_alias(j, base ** (power - step))
                sizes[side, j] = abs(params[j]) * base**power
        return sizes
