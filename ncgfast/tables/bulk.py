"""pandas' compiled reader, for the pieces of a large table that hold nothing but regular rows.

It takes a piece only where it must agree with the careful way of `body` and `columns`.
"""

import io
from typing import Any

import numpy as np

from ncgfast.tables.columns import Collector
from ncgfast.tables.layout import Layout
from ncgfast.tables.totals import may_hold_totals

COMMENT_STARTS = ("%", "//")


def read_in_bulk(
    piece: str, layout: Layout, collectors: dict[int, Collector], decimal: str | None
) -> tuple[str, dict[int, Any]] | None:
    """The decimal mark, and each column as an array of numbers or a list of texts."""
    import pandas as pd  # slow to import, and small tables do without it

    marks = {mark for collector in collectors.values() for mark in collector.proved}
    marks |= {decimal} if decimal else set()
    if not marks and (layout.delimiter == "," or "." not in piece):
        marks = {"."}
    plain = [j for j, collector in collectors.items() if collector.is_plain]
    if len(marks) != 1 or marks == {layout.delimiter} or not plain or _has_remarks(piece):
        return None
    (mark,), data = marks, piece.encode()
    if not _is_regular(data, layout):
        return None
    try:
        frame = pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
            header=None,
            usecols=list(collectors),
            dtype={j: float if j in plain else object for j in collectors},
            na_values={j: [*collectors[j].gaps, ""] for j in plain},
            keep_default_na=False,
            decimal=mark,
            skipinitialspace=True,
            skip_blank_lines=False,
        )
    except ValueError:
        return None
    numbers = frame[plain].to_numpy()
    if np.isinf(numbers).any() or np.isnan(numbers).all(axis=1).any():
        return None
    return mark, {j: frame[j].to_numpy() if j in plain else frame[j].tolist() for j in collectors}


def _has_remarks(piece: str) -> bool:
    has_comment = "#" in piece or any(
        start[0] in piece and f"\n{start}" in f"\n{piece}" for start in COMMENT_STARTS
    )
    return has_comment or may_hold_totals(piece)


def _is_regular(data: bytes, layout: Layout) -> bool:
    """Whether each line is one row with a cell for each name. pandas would pad a short one."""
    if not (data.endswith(b"\n") and layout.delimiter.isascii()):
        return False
    codes = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(codes == ord("\n"))
    if layout.delimiter == " ":
        is_blank = codes <= ord(" ")
        breaks, expected = np.flatnonzero(is_blank[1:] > is_blank[:-1]) + 1, len(layout.names)
    else:
        breaks, expected = np.flatnonzero(codes == ord(layout.delimiter)), len(layout.names) - 1
    if b'"' in data:
        is_quoted = np.logical_xor.accumulate(codes == ord('"'))
        if is_quoted[ends].any():
            return False
        breaks = breaks[~is_quoted[breaks]]
    return bool((np.diff(np.searchsorted(breaks, ends, "right"), prepend=0) == expected).all())
