"""Files in stored/ were written by a release. They must open for ever, and are never remade."""

import pickle
import shutil
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_equal
from scipy.optimize import rosen

import ncgfast

STORED = Path(__file__).parent / "stored"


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
    loss = pickle.loads((STORED / "tukey-1.pickle").read_bytes())
    assert loss([1]) == ncgfast.Tukey([[1], [2]], [3, 4], c=5, scale=2, weights=[1, 3])([1])


def test_a_pickled_fit():
    fit = pickle.loads((STORED / "fit-unversioned.pickle").read_bytes())
    assert_allclose(fit.predict([[0], [10]]), [1, 21], atol=0.2)
    assert fit.outliers.tolist() == [7]
    assert_equal(vars(pickle.loads(pickle.dumps(fit))), vars(fit))
    with pytest.raises(ValueError, match="format 3"):
        fit.__setstate__({"version": 3})


def test_an_old_fit_has_the_new_methods_or_says_why_not():
    fit = pickle.loads((STORED / "fit-unversioned.pickle").read_bytes())
    assert fit.r_squared is None
    assert "kept no R squared" in fit.summary()
    assert_allclose(fit.predict_interval([0]), fit.conf_int()[:1])
    assert fit.wald_test("x0").pvalue == pytest.approx(fit.to_frame()["pvalue"]["x0"])
    assert "without" in fit.plot(Figure()).axes[2].texts[0].get_text()


def test_pickled_results():
    run = pickle.loads((STORED / "result-1.pickle").read_bytes())
    assert run.status is ncgfast.Status.OUT_OF_ITERATIONS
    assert (run.options.beta, run.options.p, run.options.gtol) == ("hz", 0.5, 1e-5)
    assert "beta='hz'" in repr(run.options)
    assert run.history.fun[-1] == run.fun == pytest.approx(rosen(run.x))
    assert ncgfast.theory.certify(run, 1e4).holds
    runs = pickle.loads((STORED / "batch-1.pickle").read_bytes())
    assert runs.options.method == "auto"
    assert_allclose(runs.fun, ncgfast.Tukey(*ncgfast.make_regression(10, 2, count=3))(runs.x))


def test_pickled_generated_instances():
    instances = pickle.loads((STORED / "generated-1.pickle").read_bytes())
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
