"""Among parameters that give the same curve, those that a person would write."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from ncgfast._checks import Array
from ncgfast.curves.aliases import Chords
from ncgfast.curves.candidates import Candidates, Mask
from ncgfast.curves.cubes import Indexes

TURNS = np.array([np.pi, 2 * np.pi, 180, 360, 0.5, 1])
# Two curves are the same if they differ by less than this share of their variation, or cost.
SAME = 1e-5


class Moves(NamedTuple):
    """A row for each. It reorders the parameters, changes signs, and adds turns to phases."""

    order: Indexes
    signs: Array
    turns: Array

    def at(self, rows: Mask) -> "Moves":
        return Moves(self.order[rows], self.signs[rows], self.turns[rows])


class Symmetries:
    """The changes of sign, half turns and exchanges that may leave a model's curve as it is."""

    def __init__(self, one: Candidates, params: Array, varied: Indexes, anchor: Array) -> None:
        """They are found at those parameters of one curve. `varied` are the nonlinear ones, and
        `anchor` has the user's starts, or 0."""
        self.linear, self.varied, self.anchor, n = one.linear, varied, anchor, len(params)
        self.periods = _periods(one, params, varied)
        same, signs = np.arange(n), np.ones(n)
        moves = [(same, signs, np.zeros(n))]
        for some in *itertools.combinations(varied, 1), *itertools.combinations(varied, 2):
            moves.append((same, np.where(np.isin(same, some), -1, signs), np.zeros(n)))
        for _, flipped, _ in moves.copy():
            moves += [(same, flipped, (same == j) / 2) for j in self.periods]
        for size in range(1, n // 2 + 1):
            for j in range(n - 2 * size + 1):
                order = same.copy()
                order[j : j + 2 * size] = np.roll(same[j : j + 2 * size], size)
                moves.append((order, signs, np.zeros(n)))
        self.moves = Moves(*map(np.array, zip(*moves, strict=True)))

    def simplest(self, one: Candidates, params: Array) -> Array:
        """A start that leads to it. After each move the linear parameters are solved for."""
        for _ in range(4 * len(params)):
            rows, is_equal = self._equals(one, params)
            best = np.lexsort([*self._keys(rows)[::-1], ~is_equal])[0]
            if best == 0:
                break
            params = rows[best]
        return params

    def keep_true(self, one: Candidates, params: Array) -> Array | None:
        """Keep the moves that hold there. Returns a twin, if an exchange gives the same curve with
        other heights: the fit is then more than a matter of labels."""
        rows, is_equal = self._equals(one, params)
        ratios = (rows / self._moved(rows[0], self.moves))[1:, self.linear]
        self.moves.signs[:, self.linear] *= np.sign(ratios)
        is_plain = (np.abs(np.abs(ratios) - 1) < 1e-3).all(axis=1)
        is_exchange = (np.sort(self.moves.order[:, self.varied]) == self.varied).all(axis=1)
        is_exchange &= (self.moves.order[:, self.varied] != self.varied).any(axis=1)
        heights = np.sort(np.abs(rows[:, self.linear]))
        is_other = ~np.isclose(heights[1:], heights[0], 0.01, 0).all(axis=1)
        twins = rows[1:][is_equal[1:] & is_exchange & is_other]
        self.plain_moves = self.moves.at(is_equal[1:] & is_plain)
        self.moves = self.moves.at(is_equal[1:])
        return twins[0] if len(twins) else None

    def scrambled(self, seeds: Array, random: np.random.Generator) -> Array:
        """Each with its parts in some order that is as good."""
        orders = np.vstack([np.arange(seeds.shape[1]), self.moves.order])
        return np.take_along_axis(seeds, random.choice(orders, len(seeds)), axis=1)

    def simplified(self, params: Array, are_seeds: bool = False) -> Array:
        """Many rows at once, with no call. So answers take only the moves that change no more than
        the signs of linear parameters. Those of seeds do not count."""
        params, rows = params.copy(), np.arange(len(params))
        for _ in range(4 * params.shape[1]):
            moved = self._moved(params[rows], self.moves if are_seeds else self.plain_moves)
            keys, best = np.array(self._keys(moved)), np.zeros(len(rows), np.intp)
            keys[1] *= not are_seeds
            least = keys[..., 0]
            for k in range(1, moved.shape[1]):
                is_less = np.zeros(len(rows), bool)
                for new, old in zip(keys[::-1, :, k], least[::-1], strict=True):
                    is_less = (new < old) | (new == old) & is_less
                best[is_less], least = k, np.where(is_less, keys[..., k], least)
            params[rows] = moved[np.arange(len(rows)), best]
            if not len(rows := rows[best > 0]):
                break
        return params

    def _moved(self, params: Array, moves: Moves) -> Array:
        """Those parameters; and then what each move makes of them, with phases within a turn."""
        order, signs, turns = moves
        rows = params[..., order] * signs
        for j, (turn, k, power) in self.periods.items():
            period = turn * np.abs(rows[..., k]) ** power
            rows[..., j] += turns[:, j] * period
            rows[..., j] -= np.rint((rows[..., j] - self.anchor[j]) / period) * period
        return np.concatenate([params[..., None, :], rows], axis=-2)

    def _equals(self, one: Candidates, params: Array) -> tuple[Array, Mask]:
        (rows,), (costs,) = one.project(self._moved(params, self.moves)[None])
        return rows, np.abs(costs - costs[0]) <= SAME * costs[0] + one.rounding

    def _keys(self, rows: Array) -> list[Any]:
        """The least come first: negative widths and rates, negative heights, and then sizes."""
        is_negative = rows * np.where(self.anchor < 0, -1, 1) < 0
        signed = [j for j in self.varied if j not in self.periods]
        sizes = np.moveaxis(np.abs(rows - self.anchor)[..., self.varied], -1, 0)
        return [is_negative[..., signed].sum(-1), is_negative[..., self.linear].sum(-1), *sizes]


def _periods(one: Candidates, params: Array, varied: Indexes) -> dict[int, tuple[float, int, int]]:
    """For each phase: its period is a turn, times parameter k to a power."""
    ways = [(j, turn, j, 0) for j in varied for turn in TURNS]
    for j, k in itertools.permutations(varied, 2):
        ways += [(j, 1, k, 1), (j, 1, k, -1), (j, 2 * np.pi, k, -1)]
    if not ways:
        return {}
    places, turns, sources, powers = map(np.array, zip(*ways, strict=True))
    periods = turns * np.abs(params[sources]) ** powers
    shifts = np.eye(len(params))[places] * periods[:, None]
    shifts = np.where(params + shifts > one.high, -shifts, shifts)
    rows = np.clip(np.vstack([params, params + shifts, params + shifts / 4]), one.low, one.high)
    curves = one.curves(rows)[:, : one.y.shape[1]]
    gaps = np.abs(curves[1:] - curves[0]).max(axis=1).reshape(2, -1) / np.ptp(curves[0])
    found = np.flatnonzero((gaps[0] < SAME) & (gaps[1] > SAME**0.5))
    # A frequency has a period too, but only at the points.
    roughness = Chords(one.job.model).roughness
    return {
        ways[k][0]: ways[k][1:]
        for k in found[np.argsort(-periods[found])]
        if np.isclose(roughness(rows[1 + k]), roughness(params), 1e-3)
    }
