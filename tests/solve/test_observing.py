"""The live line, and what an exception carries."""

import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der

import ncgfast
from ncgfast import Status, minimize


def test_disp_shows_a_live_line_on_standard_error(capsys):
    run = minimize(rosen, [-1.2, 1], jac=rosen_der, disp=True)
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    first, *_, last = err.split("\r")[1:]
    assert first.startswith("1 iterations")
    assert last.startswith(f"{run.nit} iterations, {run.nfev} calls, f = {run.fun:.10g}, gradient")


@pytest.mark.parametrize("kind", [RuntimeError, KeyboardInterrupt])
@pytest.mark.parametrize("method", ["auto", "restarted"])
@pytest.mark.parametrize("jac", [rosen_der, None])
def test_an_exception_carries_the_best_point(kind, method, jac):
    for calls in range(1, 30):
        seen = []

        def fun(x, seen=seen, calls=calls):
            if len(seen) == calls:
                raise kind("gone")
            seen.append(rosen(x))
            return seen[-1]

        with pytest.raises(kind, match="gone") as caught:
            minimize(fun, [-1.2, 1], jac=jac, method=method)
        best = pickle.loads(pickle.dumps(caught.value)).best
        assert (best.status, best.success, best.nfev) == (Status.STOPPED, False, calls)
        assert best.fun == rosen(best.x) == pytest.approx(min(seen), rel=1e-4)
        if np.isfinite(best.gnorm):
            assert_allclose(best.jac, rosen_der(best.x), rtol=1e-4)
        assert "error.best" in caught.value.__notes__[0]


def test_an_exception_at_the_first_call_has_no_best_point():
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(lambda x: 1 / 0, [1])
    assert caught.value.best is None


def test_a_compiled_loss_carries_its_last_iterate():
    loss, points = ncgfast.Tukey(*ncgfast.make_regression()), []

    def interrupt(x):
        points.append(x)
        if len(points) == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(loss, np.zeros(30), callback=interrupt)
    assert_allclose(caught.value.best.x, points[-1])
    assert caught.value.best.fun == pytest.approx(loss(points[-1]))


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are evaluated at once")
def test_a_callback_whose_annotation_names_nothing():
    seen = []

    def callback(intermediate_result: NeverImported):  # noqa: F821
        seen.append(intermediate_result.nit)

    assert minimize(rosen, [-1.2, 1], callback=callback).nit == seen[-1]
