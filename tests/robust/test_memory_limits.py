"""A design that cannot fit in memory is refused before it is built."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from ncgfast import robust_fit
from ncgfast.runtime import machine

ROWS = np.arange(30_000)
TABLE = pd.DataFrame({"y": np.sin(ROWS), "g": ROWS % 290, "h": ROWS % 199})
DESIGN = 8 * len(ROWS) * 290


@pytest.mark.parametrize("kind", ["formula", "frame", "array"])
def test_room_for_the_design_but_not_for_its_fit(kind, monkeypatch):
    dummies = pd.get_dummies(TABLE["g"], drop_first=True)
    X = {"formula": "y ~ C(g)", "frame": dummies, "array": dummies.to_numpy()}[kind]
    robust_fit("y ~ g", TABLE[:50])  # for its imports
    monkeypatch.setattr(machine, "free_memory", lambda: 1.5 * DESIGN)
    tracemalloc.start()
    try:
        with pytest.raises(MemoryError, match=r"30000 rows and 289 columns.*fit a sample"):
            robust_fit(X, TABLE if kind == "formula" else TABLE["y"])
        assert tracemalloc.get_traced_memory()[1] < DESIGN / 5
    finally:
        tracemalloc.stop()


def test_the_dummies_of_all_terms_count_together():
    with pytest.raises(ValueError, match="487 columns"):
        robust_fit("y ~ C(g) + C(h)", TABLE)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells what a process holds")
def test_what_is_held_counts_against_a_cap():
    program = """
import resource, numpy as np, ncgfast
X = np.zeros((100_000, 290))
held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (held + X.nbytes // 2,) * 2)
ncgfast.robust_fit(X, X[:, 0], threads=1)
"""
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "MemoryError: a fit of 100000 rows" in ended.stderr
