"""Files in stored/ were written by a release. They must open for ever, and are never remade."""

import json
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import storing
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_equal
from scipy.optimize import rosen

import ncgfast

STORED = Path(__file__).parent / "stored"


def load(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


class Blank:
    """Takes the place of any class of ours."""


class PlainUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        is_ours = module.startswith("ncgfast") and name != "Status"
        return Blank if is_ours else super().find_class(module, name)


def unpickle_plainly(name):
    """What the file itself holds: none of our code fills these objects."""
    with open(STORED / f"{name}.pickle", "rb") as file:
        return PlainUnpickler(file).load()


def test_a_sweep_opens_and_resumes(tmp_path):
    out = shutil.copytree(STORED / "sweep-1", tmp_path / "runs")
    runs = ncgfast.load_sweep(out)
    assert runs["p"].tolist() == [0.5, 0.75] * 3
    max(out.glob("chunk-*")).unlink()
    with pytest.warns(RuntimeWarning, match="release 0.1.0"):
        resumed = ncgfast.sweep(ncgfast.Generated("tukey", 3), grid={"p": [0.5, 0.75]}, out=out)
    assert_equal(resumed["fun"][:4], runs["fun"][:4])
    assert_allclose(resumed["fun"], runs["fun"], rtol=1e-6)


def test_a_pickled_loss():
    loss = load("tukey-1")
    assert loss([1]) == ncgfast.Tukey([[1], [2]], [3, 4], c=5, scale=2, weights=[1, 3])([1])


def test_a_pickled_fit():
    fit = load("fit-unversioned")
    assert_allclose(fit.predict([[0], [10]]), [1, 21], atol=0.2)
    assert fit.outliers.tolist() == [7]
    assert_equal(vars(pickle.loads(pickle.dumps(fit))), vars(fit))
    with pytest.raises(ValueError, match="format 99"):
        fit.__setstate__({"version": 99})


def test_an_old_fit_has_the_new_methods_or_says_why_not():
    fit = load("fit-unversioned")
    assert fit.r_squared is None
    assert "kept no R squared" in fit.summary()
    assert_allclose(fit.predict_interval([0]), fit.conf_int()[:1])
    assert fit.wald_test("x0").pvalue == pytest.approx(fit.to_frame()["pvalue"]["x0"])
    assert "without" in fit.plot(Figure()).axes[2].texts[0].get_text()


def test_pickled_results():
    run = load("result-1")
    assert run.status is ncgfast.Status.OUT_OF_ITERATIONS
    assert (run.options.beta, run.options.p, run.options.gtol) == ("hz", 0.5, 1e-5)
    assert "beta='hz'" in repr(run.options)
    assert run.history.fun[-1] == run.fun == pytest.approx(rosen(run.x))
    assert ncgfast.theory.certify(run, 1e4).holds
    runs = load("batch-1")
    assert runs.options.method == "auto"
    assert_allclose(runs.fun, ncgfast.Tukey(*ncgfast.make_regression(10, 2, count=3))(runs.x))


def test_pickled_generated_instances():
    instances = load("generated-1")
    assert instances == ncgfast.Generated("tukey", 3, m=10, n=2, seed=4)
    assert len(ncgfast.sweep(instances, progress=False)["fun"]) == 3


@pytest.mark.parametrize(
    "name",
    [
        "_batch.minimize_batch",
        "_datasets.make_regression",
        "_losses.SmoothedBiweight",
        "_minimize.minimize",
        "_scipy_method.scipy_method",
        "robust.fit.robust_fit",
        "sweeps.run.sweep",
    ],
)
def test_pickled_references_to_public_names(name):
    module, _, public = name.rpartition(".")
    assert pickle.loads(f"cncgfast.{module}\n{public}\n.".encode()) is getattr(ncgfast, public)


def test_a_weighted_fit():
    fit = load("weighted-fit-2")
    stored = unpickle_plainly("weighted-fit-2")
    assert_equal([fit.params, fit.stderr], [stored.params, stored.stderr])
    assert fit.outliers.tolist() == [7]
    assert "small_sample=True" in fit.notes[0]
    assert fit.notes[0] in " ".join(fit.summary().split())
    assert len(fit.plot(Figure()).axes) >= 3


def test_a_formula_fit():
    fit = load("formula-fit-2")
    assert list(fit.names) == ["intercept", "center(x)", "g[T.b]"]
    stored = unpickle_plainly("formula-fit-2")
    mean = pickle.loads(stored.encoding)["spec"].transform_state["center(x)"]["center"]
    new = pd.DataFrame({"x": [30.0], "g": ["b"]})
    assert_allclose(fit.predict(new), stored.params @ [1, 30 - mean, 1])


def test_a_batch_of_fits():
    fits = load("batch-of-fits-1")
    assert_equal(fits.params, unpickle_plainly("batch-of-fits-1").params)
    assert fits.success.tolist() == [True, True, False]
    assert not fits.exact.any()
    assert len(fits.to_frame()) == 3


def test_a_result_with_hess_inv():
    inverse = load("result-with-hess-inv-1").hess_inv
    pairs, diagonal = unpickle_plainly("result-with-hess-inv-1").hess_inv.pairs
    expected = np.eye(2) * diagonal
    for s, y in pairs:  # the BFGS update
        left = np.eye(2) - np.outer(s, y) / (s @ y)
        expected = left @ expected @ left.T + np.outer(s, s) / (s @ y)
    assert_allclose(inverse.todense(), expected)
    assert_allclose(inverse @ [1, 0], expected[0])


def test_sweeps_of_a_function_resume(tmp_path):
    centres = np.array([[np.nan, np.nan]] * 8 + [[1, 2], [3, 4]])

    def resume(name, data, power=2):
        out = shutil.copytree(STORED / name, tmp_path / name, dirs_exist_ok=True)
        max(out.glob("chunk-*")).unlink()
        given = {"vectorized": True, "data": data, "out": out, "progress": False}
        return ncgfast.sweep(lambda x, c: np.sum((x - c) ** power, axis=1), [0, 0], **given)

    with pytest.warns(RuntimeWarning, match="release 0.2.0"):
        assert resume("function-sweep-2", centres[::-1])["success"].sum() == 2
        with pytest.raises(ValueError, match="another function"):
            resume("function-sweep-2", centres[::-1], power=4)
        with pytest.warns(RuntimeWarning, match="only by values that are NaN"):
            assert resume("blank-sweep-2", centres)["success"].sum() == 2


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
def test_pickled_references_of_later_releases(release):
    for name, module in json.loads((STORED / release / "references.json").read_text()).items():
        assert pickle.loads(f"c{module}\n{name}\n.".encode()) is getattr(ncgfast, name)


# What release 0.3.0 itself read from each object, before it pickled it on Python 3.11.
VALUES = json.loads((STORED / "0.3.0/values.json").read_text())


def assert_holds(actual, stored, path=""):
    """Dicts may have gained keys. Figures may differ as those of two processors do."""
    if isinstance(stored, dict):
        assert stored.keys() <= actual.keys(), path
        for key in stored:
            assert_holds(actual[key], stored[key], f"{path}/{key}")
    elif isinstance(stored, list):
        assert len(actual) == len(stored), path
        for i, part in enumerate(stored):
            assert_holds(actual[i], part, f"{path}/{i}")
    elif isinstance(stored, float):
        assert actual == pytest.approx(stored, rel=1e-5, abs=1e-9, nan_ok=True), path
    else:
        assert actual == stored, path


@pytest.mark.parametrize("name", VALUES)
def test_what_0_3_pickled_opens_whole(name):
    thing = load(f"0.3.0/{name}")
    if name.endswith("of-a-script") and sys.version_info[:2] != (3, 11):
        thing.model = storing.decay
    assert_holds(storing.read(thing), VALUES[name])
    assert_holds(storing.read(pickle.loads(pickle.dumps(thing))), VALUES[name])


@pytest.mark.parametrize("name", [name for name in VALUES if "-fit" in name])
def test_a_fit_of_0_3_prints(name):
    assert all(parameter in repr(load(f"0.3.0/{name}")) for parameter in VALUES[name]["names"])


def test_another_python_runs_no_stored_bytecode(monkeypatch):
    named, coded = load("0.3.0/curve-fit"), load("0.3.0/curve-fit-of-a-script")
    monkeypatch.setattr(sys, "version_info", (3, 99, 0))
    assert_equal(named.predict(storing.T), storing.decay(storing.T, *named.params))
    assert coded.outliers.tolist() == [7]
    with pytest.raises(RuntimeError, match="set the fit's `model`"):
        coded.predict(storing.T)


def test_a_sweep_with_samples_opens_and_resumes(tmp_path):
    out = shutil.copytree(STORED / "0.3.0/sweep", tmp_path / "runs")
    stored, runs = pd.concat(map(pd.read_csv, sorted(out.glob("*.csv")))), ncgfast.load_sweep(out)
    pd.testing.assert_frame_equal(
        pd.DataFrame(runs), stored.reset_index(drop=True), check_dtype=False
    )
    max(out.glob("chunk-*")).unlink()
    with pytest.raises(ValueError, match="another function"):
        storing.sweep_into(out, power=4)
    with pytest.warns(RuntimeWarning, match="release 0.3.0"):
        resumed = storing.sweep_into(out)
    assert_equal(resumed["fun"][:40], runs["fun"][:40])
    assert_allclose(resumed["x_0"], np.repeat(np.arange(0, 60, 2), 2), atol=1e-5)


@pytest.mark.parametrize("name", storing.FIT_COMMANDS)
def test_the_json_of_a_fit_keeps_its_fields(name):
    stored = json.loads((STORED / f"0.3.0/{name}.json").read_text())
    printed = json.loads(
        storing.fit_as_json(STORED / "0.3.0/table.csv", storing.FIT_COMMANDS[name])
    )
    assert len(printed.pop("notes")) == len(stored.pop("notes"))
    assert_holds(printed, stored)
