"""Programs written against a release keep working, and the paper's methods keep their iterates."""

import json
from pathlib import Path

import numpy as np
import pytest
import released
from numpy.testing import assert_allclose, assert_array_equal

STORED = Path(__file__).parent / "stored"


def breaks(promised, actual, path=""):
    if not isinstance(promised, dict):
        return [] if promised == actual else [f"{path} was {promised}, and is {actual}"]
    lost = [f"{path}/{key} is gone" for key in promised if key not in actual]
    demanded = [
        f"{path}/{key} is new and required"
        for key, fact in actual.items()
        if key not in promised and str(fact).endswith(": required") and "VAR_" not in fact
    ]
    kept = (breaks(promised[key], actual[key], f"{path}/{key}") for key in promised.keys() & actual)
    return lost + demanded + [line for lines in kept for line in lines]


def test_the_released_interface_stands():
    assert breaks(json.loads((STORED / "interface.json").read_text()), released.interface()) == []


def test_breaks_are_seen():
    promised = {"f": {"a": "0: required", "b": "1: 2"}}
    assert len(breaks(promised, {"f": {"b": "1: 3", "c": "2: required", "d": "3: None"}})) == 3


@pytest.mark.parametrize("name", released.RUNS)
def test_recorded_iterates(name):
    with np.load(STORED / "iterates.npz") as stored:
        recorded, rows = stored[name], released.iterates(name)
    assert_array_equal(rows[:, :3], recorded[:, :3])
    assert_allclose(rows[:, 3:], recorded[:, 3:], rtol=1e-8, atol=1e-10)
