"""Programs written against a release keep working, and the paper's methods keep their iterates."""

import json
from functools import partial
from pathlib import Path

import models
import numpy as np
import pytest
import released
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime, minimize, rosen, rosen_der

import ncgfast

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


@pytest.fixture(scope="module")
def interface():
    return released.interface()


@pytest.mark.parametrize("folder", [".", "0.2.0", "0.3.0"], ids=["0.1.0", "0.2.0", "0.3.0"])
def test_the_released_interface_stands(folder, interface):
    assert breaks(json.loads((STORED / folder / "interface.json").read_text()), interface) == []


def test_breaks_are_seen():
    promised = {"f": {"a": "0: required", "b": "1: 2"}}
    assert len(breaks(promised, {"f": {"b": "1: 3", "c": "2: required", "d": "3: None"}})) == 3


@pytest.mark.parametrize("name", released.RUNS)
def test_recorded_iterates(name):
    with np.load(STORED / "iterates.npz") as stored:
        recorded, rows = stored[name], released.iterates(name)
    assert_array_equal(rows[:, :3], recorded[:, :3])
    assert_allclose(rows[:, 3:], recorded[:, 3:], rtol=1e-8, atol=1e-10)


def _jointly(both, x0, least=None):
    """The least f of a convex function may come from SciPy."""
    if least is None:
        least = minimize(both, x0, jac=True, method="L-BFGS-B", tol=1e-14).fun
    return both, x0, {"jac": True}, least


def _default(name, jac):
    model = models.model(name)
    return model.both if jac else model.value, model.x0, {"jac": jac}, model.least


# Calls that rightly succeeded with default options: f, x0, arguments, and the least f.
SUCCEEDED = {
    "0.1.0": {
        "rosenbrock": lambda: (rosen, [-1.2, 1], {"jac": rosen_der}, 0),
        "rosenbrock by differences": lambda: (rosen, [-1.2, 1], {}, 0),
        "the user's differences": lambda: (
            rosen, [-1.2, 1], {"jac": lambda x: approx_fprime(x, rosen)}, 0
        ),
        "a quartic with a limit": lambda: (
            lambda x: np.sum(x**4), [1, 2], {"jac": lambda x: 4 * x**3, "maxiter": 30}, 0
        ),
        "a start at the minimum": lambda: (rosen, [1, 1], {"jac": rosen_der}, 0),
        "a chain": lambda: _jointly(*models.chain()),
        "maximum entropy": lambda: _jointly(*models.maximum_entropy()),
        "separable logistic": lambda: _jointly(*models.separable_logistic(), 0),
    },
    "0.2.0": {
        f"{name}, jac={jac}": partial(_default, name, jac)
        for name in ("decay", "weibull", "logistic", "poisson", "garch", "peak")
        for jac in (True, None)
    },
}  # fmt: skip


@pytest.mark.parametrize(
    ("release", "name"), [(r, name) for r in SUCCEEDED for name in SUCCEEDED[r]]
)
def test_default_outcomes(release, name):
    fun, x0, arguments, least = SUCCEEDED[release][name]()
    run = ncgfast.minimize(fun, x0, **arguments)
    assert run.success
    assert run.fun == pytest.approx(least, rel=1e-7, abs=1e-5)
