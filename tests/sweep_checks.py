"""Shared by the tests of `sweep` and of its command."""

import json
import time

import numpy as np
import pandas as pd

from ncgfast import Generated

GRID = {"beta": ["prp+", "hz"], "p": [0.5, 0.75]}
SMALL = Generated("tukey", 25)
LOCAL = {
    "protocol": "tcp",
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "threads_per_worker": 1,
}
CENTRES = np.random.default_rng(0).uniform(1, 2, (30, 2))
GIVEN = {"vectorized": True, "data": CENTRES, "args": (2,), "keep_x": True, "chunk_size": 7}


def bowl(ridge):
    return lambda x, centres, weight: (weight * (x - centres) ** 2 + ridge * x**2).sum(axis=1)


def builds_in(folder):
    return json.loads((folder / "sweep.json").read_text())["builds"]


def same(one, other):
    pd.testing.assert_frame_equal(pd.DataFrame(one), pd.DataFrame(other), check_exact=True)


def wait_for_chunks(folder):
    deadline = time.monotonic() + 120
    while len(list(folder.glob("chunk-*"))) < 2 and time.monotonic() < deadline:
        time.sleep(0.005)
