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


@pytest.mark.parametrize("kind", [ValueError, ZeroDivisionError, np.linalg.LinAlgError])
@pytest.mark.parametrize("jac", [rosen_der, None])
def test_an_exception_in_any_early_call_arrives(kind, jac):
    for failing in range(20):
        calls, error = iter(range(10**6)), kind("the file is closed")

        def fun(x, calls=calls, failing=failing, error=error):
            if next(calls) == failing:
                raise error
            return rosen(x)

        with pytest.raises(kind) as caught:
            minimize(fun, [-1.2, 1e-6], jac=jac)
        assert caught.value is error


def stop_at(level, error):
    def fun(x):
        if rosen(x) < level:
            raise error
        return rosen(x)

    return fun


@pytest.mark.parametrize("own", [None, [0.5, 0.25]])
def test_an_exception_keeps_a_best_of_its_own(own):
    error = RuntimeError("good enough")
    error.best = own
    with pytest.raises(RuntimeError):
        minimize(stop_at(1, error), [-1.2, 1])
    assert vars(error) == {"best": own}


@pytest.mark.parametrize("level", [1, np.inf])
def test_an_exception_from_an_inner_run_gets_the_outer_best(level):
    def outer(x):
        if x[0] < 2:
            minimize(stop_at(level, RuntimeError()), [-1.2, 1])
        return x @ x

    with pytest.raises(RuntimeError) as caught:
        minimize(outer, [3, 3, 3])
    assert caught.value.best.x.shape == (3,)


def test_an_exception_pickles_though_an_option_does_not():
    with pytest.raises(RuntimeError) as caught:
        minimize(stop_at(5, RuntimeError()), [-1.2, 1], beta=lambda *vectors: 0.0)
    assert pickle.loads(pickle.dumps(caught.value)).best.fun == caught.value.best.fun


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
