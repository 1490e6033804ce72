"""Shared by the tests of `sweep` and of its command."""

import time

import pandas as pd


def same(one, other):
    pd.testing.assert_frame_equal(pd.DataFrame(one), pd.DataFrame(other), check_exact=True)


def wait_for_chunks(folder):
    deadline = time.monotonic() + 120
    while len(list(folder.glob("chunk-*"))) < 2 and time.monotonic() < deadline:
        time.sleep(0.005)
