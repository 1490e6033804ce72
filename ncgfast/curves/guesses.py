"""Values that the data suggest for a parameter, whatever it means in the model."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.fft import next_fast_len, rfft

from ncgfast._checks import Array
from ncgfast.curves.inputs import in_unit, is_plain, parts_of, unit_of

NEGATIVE_SHARE = 0.2
# A periodogram has so many cells for each point, within this limit. The points take a quarter.
CELLS_EACH, MOST_CELLS = 16, 2**21
_TURNS = np.array([1, 2 * np.pi] * 5 + [np.pi, 0.5])  # the last two for squares of waves


def axes_in(xdata: Any, m: int) -> Array:
    """A row for each independent variable that can be found; or else the points' numbers."""
    rows: list[Array] = []
    if parts := {} if is_plain(xdata) else parts_of(xdata):
        rows = [row for part in parts.values() for row in _rows_in(part, m)]
    varied = []
    for row in rows or _rows_in(xdata, m):
        known = row[is_known := np.isfinite(row)]  # a gap may be in a column that goes unused
        if len(known) and known.min() < known.max():
            varied.append(np.where(is_known, row, known[0]))
    return np.array(varied or [np.arange(m, dtype=float)])


def _rows_in(value: Any, m: int) -> list[Array]:
    with suppress(TypeError, ValueError):
        array = np.asarray(value if is_plain(value) else in_unit("xdata", value, unit_of(value)))
        array = array.T if array.ndim == 2 and len(array) == m != array.shape[1] else array
        return list(array.astype(float).reshape(-1, m))
    return []


def order_of(axes: Array) -> Any:
    """That of the points in which neighbours follow each other. Of several variables, the one with
    the fewest values changes most slowly."""
    if len(axes) == 1:
        return axes[0].argsort(kind="stable")
    return np.lexsort(sorted(axes, key=lambda row: len(np.unique(row)))[::-1])


def sizes(random: Generator, axes: Array, y: Array, count: int) -> Array:
    """About so many places in x, lengths in x and their inverses, plain numbers, and the like."""
    axis = random.integers(len(axes), size=count)
    place, other = axes[axis, random.integers(len(y), size=(2, count))]
    length = np.where(place == other, 1e-3 * np.ptp(axes, axis=1)[axis], np.abs(place - other))
    length *= 10 ** random.uniform(-1.3, 0.3, count)
    length[::3] *= (20 / max(len(y), 20)) ** random.random(len(length[::3]))  # down to one step
    height, share = random.choice(y, count), random.random(count)
    sign, either = np.where(random.random(count) < NEGATIVE_SHARE, -1, 1), np.sign(share - 0.5)
    kinds = [
        (13, place + (other - place) * (share - 0.5) / len(y)),
        (23, sign * length),
        (18, sign * 6**share / length),
        (18, sign * 10 ** (2 * share - 1)),
        (4, sign * 10 ** (3 * share + 1)),
        (9, sign * 10 ** (24 * share - 12)),
        (5, sign * np.abs(height) * 10 ** (1 - 3 * share)),
        (3, sign * np.abs(height) * length**either),
        (4, sign * length ** (2 * either)),
        (1, np.log(np.abs(height))),
        (2, np.log(np.abs(place)) / np.where(either < 0, 1, np.log(10))),
    ]
    values = np.concatenate([each[: percent * count // 100] for percent, each in kinds])
    return values[np.isfinite(values)]


def features(random: Generator, axes: Array, misses: Array, count: int) -> Array:
    """So many places where much is left to fit, and as many frequencies and periods that are."""
    places = axes[random.integers(len(axes), size=count), _by_weight(random, misses**4, count)]
    return np.concatenate([places, *(_waves(random, x, misses, count // len(axes)) for x in axes)])


def _by_weight(random: Generator, weights: Array, count: int) -> Any:
    sums = np.cumsum(weights)
    return np.minimum(np.searchsorted(sums, sums[-1] * random.random(count)), len(sums) - 1)


def _waves(random: Generator, x: Array, misses: Array, count: int) -> Array:
    """The frequencies at the peaks of the periodogram, and their periods, in turns and radians."""
    span, cells = np.ptp(x), min(next_fast_len(CELLS_EACH * len(x), True), MOST_CELLS)
    if not span > 0:
        return np.empty(0)
    sums = np.bincount(((x - x.min()) / span * (cells // 4) + 0.5).astype(np.intp), misses, cells)
    # Up to Nyquist's frequency for the narrower gaps, as uneven points have no exact aliases.
    gaps = np.sort(np.diff(np.unique(x)))
    power = np.abs(rfft(sums)[1 : 1 + int(min(2 * span / gaps[len(gaps) // 5], cells))]) ** 2
    frequency = (1 + _by_weight(random, power**2, count)) / span * (cells // 4) / cells
    frequency *= random.choice(_TURNS, count)
    return np.where(random.random(count) < 0.6, frequency, 1 / frequency)


def within(random: Generator, values: Array, low: float, high: float, count: int) -> Array:
    """So many for one parameter: those values that its bounds allow, and some that they suggest."""
    drawn = random.choice(values, count)
    if low == -np.inf and high == np.inf:
        return drawn
    share, allowed = random.random(count), values[(low <= values) & (values <= high)]
    if high - low < np.inf:
        own = low + (high - low) * np.where(np.arange(count) % 2, share, 10 ** (-6 * share))
        if low * high > 0:
            own[::2] = (low * (high / low) ** share)[::2]
    else:
        own = low + np.abs(drawn) if low > -np.inf else high - np.abs(drawn)
    if len(allowed):
        own[: count // 2] = random.choice(allowed, count // 2)
    return np.clip(own, low, high)
