"""Checksums of rows, by which a result notices that arrays which it only refers to have changed."""

from libc.stdint cimport uint64_t

cdef uint64_t ODD = 0x9E3779B97F4A7C15ULL       # 2^64 over the golden ratio


def add_checksums(uint64_t[::1] sums not None, const uint64_t[:, ::1] rows not None):
    """Mix each row into its sum. An entry's mixing can be undone, so one change always shows."""
    cdef Py_ssize_t i, k
    cdef uint64_t mixed, total
    if rows.shape[0] != sums.shape[0]:
        raise ValueError("each row needs a sum")
    for k in range(rows.shape[0]):
        total = sums[k] * ODD
        for i in range(rows.shape[1]):
            mixed = rows[k, i] + <uint64_t>i * ODD
            mixed = (mixed ^ mixed >> 32) * ODD
            total += mixed ^ mixed >> 32
        sums[k] = total
