"""pandas' compiled reader, for the pieces of a large table that hold nothing but regular rows.

It takes a piece only where it must agree with reading cell by cell, in `rows` and `columns`.
"""

import csv
import io
from typing import Any

import numpy as np

from ncgfast.tables.columns import Collector
from ncgfast.tables.layout import Layout

# Before pandas 3.1, its usual conversion is exact only for so many digits, without an exponent.
EXACT_DIGITS = 15
PANDAS_NO_INTEGER = str(-(2**63))


def read_in_bulk(piece: str, layout: Layout, collectors: dict[int, Collector]) -> Any:
    """Each column as an array of numbers, or as a list of texts; or None."""
    import pandas as pd  # slow to import, and small tables do without it

    data = piece.encode()
    codes = np.frombuffer(data, np.uint8)
    ends = _cell_ends(codes, layout)
    if ends is None or PANDAS_NO_INTEGER in piece:
        return None
    has_commas = any("," in collector.proved for collector in collectors.values())
    mark = "," if has_commas and layout.delimiter != "," else "."
    is_exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    is_long = not is_exact and _has_long_numbers(codes, mark)
    precision: Any = {"float_precision": "round_trip"} if is_long else {}
    # A column stays text until a cell has shown which mark is the decimal one.
    plain = [j for j, collector in collectors.items() if collector.is_plain]
    if unproved := {j for j in plain if mark not in collectors[j].proved}:
        marked = np.searchsorted(ends, np.flatnonzero(codes == ord(mark))) % len(layout.names)
        counts = np.bincount(marked, minlength=len(layout.names))
        plain = [j for j in plain if not (j in unproved and counts[j])]
    if is_long and mark == "," and "." in piece:  # the exact conversion would take either mark
        plain = []
    try:
        frame = pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
            header=None,
            usecols=list(collectors),
            dtype=dict.fromkeys(collectors.keys() - plain, object),
            na_values={j: [*collectors[j].gaps, ""] for j in plain},
            keep_default_na=False,
            decimal=mark,
            skipinitialspace=True,
            low_memory=False,
            **precision,
        )
    except (ValueError, OverflowError):
        return None
    cells = {j: column.to_numpy() for j, column in frame.items()}
    if any(cells[j].dtype.kind not in "if" or np.isinf(cells[j]).any() for j in plain):
        return None
    return {j: c.astype(float, copy=False) if j in plain else c.tolist() for j, c in cells.items()}


def _has_long_numbers(codes: np.ndarray, mark: str) -> bool:
    others = np.flatnonzero((codes - ord("0") > 9) & (codes != ord(mark)))
    lengths = np.diff(others, prepend=-1) - 1
    return bool(lengths.max() > EXACT_DIGITS or lengths[(codes[others] | 32) == ord("e")].any())


def _parity(flags: np.ndarray) -> np.ndarray:
    """The running exclusive or. Eight to a byte, it is quicker than NumPy's."""
    bits = np.packbits(flags)
    for shift in 1, 2, 4:
        bits ^= bits >> shift
    bits[1:] ^= np.bitwise_xor.accumulate(bits[:-1] & 1) * np.uint8(255)
    return np.unpackbits(bits, count=len(flags)).view(bool)


def _cell_ends(codes: np.ndarray, layout: Layout) -> np.ndarray | None:
    """None, unless each line is one row with a cell for each name, and quotes hold whole cells.
    pandas would pad a short row, and read on after a closing quote."""
    if codes[-1] != ord("\n") or not layout.delimiter.isascii():
        return None
    is_end, is_quote = codes == ord("\n"), codes == ord('"')
    is_edge = is_end | (codes == ord(layout.delimiter))
    if layout.delimiter == " ":
        is_edge |= codes == ord("\t")
    if is_quote.any():
        is_quoted = _parity(is_quote)
        is_bare = ~(is_quoted | is_quote | is_edge)
        touches = (is_quote[1:] & is_bare[:-1]) | (is_quote[:-1] & is_bare[1:])
        if (is_quoted & is_end).any() or touches.any():
            return None
        is_edge &= ~is_quoted
    if layout.delimiter == " ":
        edges = np.flatnonzero(is_edge[1:] > is_edge[:-1]) + 1
        counts = np.diff(np.searchsorted(edges, np.flatnonzero(is_end), "right"), prepend=0)
    else:
        edges = np.flatnonzero(is_edge)
        counts = np.diff(np.flatnonzero(is_end[edges]), prepend=-1)
    is_short = np.diff(edges, prepend=0).max(initial=0) < csv.field_size_limit()
    return edges if is_short and (counts == len(layout.names)).all() else None
