import os
import pickle
import signal
import threading

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ncgfast import FitStatus, robust_fit, robust_fit_batch


def cloudy(count, m, columns):
    random = np.random.default_rng(m)
    X = random.standard_normal((count, m, columns))
    X[:, :, 0] = X[:, :, 0] > 0.5
    Y = X.sum(axis=2) + random.standard_t(2, (count, m))
    Y[random.random(Y.shape) < 0.1] = X[random.random(X.shape) < 0.01] = np.nan
    return X, Y, random.random((count, m))


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("shape", [(40, 30, 2), (12, 120, 9), (5, 2400, 3), (3, 900, 30)])
def test_each_fit_has_the_bits_of_the_lone_one(shape, threads):
    X, Y, weights = cloudy(*shape)
    X[1, :, -1] = 7
    options = {"seed": 3, "singular": "drop", "small_sample": threads == 3}
    fits = robust_fit_batch(X, Y, threads=threads, weights=weights, keep_rows=True, **options)
    assert fits.success.all()
    for i, again in enumerate(fits):
        fit = robust_fit(X[i], Y[i], weights=weights[i], missing="drop", **options)
        for name in "params", "stderr", "scale", "r_squared", "pvalues", "fitted", "weights":
            assert_array_equal(getattr(fits, name)[i], getattr(fit, name))
        assert_array_equal(fits.conf_int()[i], fit.conf_int())
        assert (fits.outlier_count[i], again.summary()) == (len(fit.outliers), fit.summary())


@pytest.mark.parametrize("dtype", ["float32", ">f8", "int16"])
def test_many_responses_on_one_frame(dtype):
    random = np.random.default_rng(0)
    X = pd.DataFrame(random.standard_normal((40, 2)), columns=["a", "b"])
    Y = (100 * random.standard_normal((40, 9))).astype(dtype).T
    fits = robust_fit_batch(X, Y)
    assert fits.fitted is None
    assert_array_equal(fits.params[-1], robust_fit(X, Y[-1]).params)
    assert_allclose(fits[-1].predict(X[["b", "a"]]), fits[8].fitted)
    assert_array_equal(fits.to_frame()["b_stderr"], fits.stderr[:, 2])


def test_a_failure_stays_in_its_own_status():
    X, Y, _ = cloudy(7, 30, 2)
    Y[1] = np.nan
    X[2, :, 1] = 5
    X[3, 0], Y[3, 0] = 0, np.inf
    X[4] *= 1e-200
    Y[5] = 2
    fits = robust_fit_batch(X, Y)
    names = [
        "FITTED",
        "TOO_FEW_ROWS",
        "DEPENDENT",
        "NOT_FINITE",
        "OUT_OF_RANGE",
        "FITTED",
        "FITTED",
    ]
    assert [FitStatus(status).name for status in fits.status] == names
    assert np.isnan(fits.conf_int()[1:5]).all()
    assert fits.scale[5] == 0
    assert_array_equal(fits.params[6], robust_fit(X[6], Y[6], missing="drop").params)
    assert "1: a column is constant" in repr(fits)
    for index, cause in (1, "0 rows"), (2, "'x1' is constant"), (3, "infinite"):
        with pytest.raises(ValueError, match=cause):
            fits[index]


def test_coefficients_that_overflow_are_no_success():
    x = np.arange(9.0)
    fits = robust_fit_batch(1e-50 * x, [1e300 * (x + np.sin(x))])
    assert fits.status[0] == FitStatus.OVERFLOW
    assert np.isnan(fits.params).all()


def test_a_fit_is_not_made_again_from_changed_data():
    X, Y, _ = cloudy(2, 30, 2)
    fits = robust_fit_batch(X, Y)
    assert_array_equal(pickle.loads(pickle.dumps(fits))[1].params, fits.params[1])
    Y += 1
    with pytest.raises(ValueError, match="changed"):
        fits[1]


def test_bad_input_is_named():
    X, Y, _ = cloudy(5, 30, 2)
    for arguments, options, cause in [
        ((X[0], Y.T), {}, "transpose"),
        ((X[:3], Y), {}, "disagree"),
        ((X, Y), {"missing": "raise"}, "must be finite"),
        ((X, Y), {"weights": -np.ones(30)}, "at least 0"),
        ((X, np.ma.masked_invalid(Y)), {}, "masked"),
        ((X, 1.0), {}, "axes"),
        ((np.broadcast_to(1, (10**6, 30, 400)), Y[0]), {}, "401 coefficients"),
    ]:
        with pytest.raises(ValueError, match=cause):
            robust_fit_batch(*arguments, **options)
    with pytest.raises(MemoryError, match="split the batch"):
        robust_fit_batch(X[0], np.broadcast_to(Y[0], (10**12, 30)))


def test_empty_batches_and_empty_rows():
    assert len(robust_fit_batch(range(9), np.empty((0, 9)))) == 0
    assert robust_fit_batch([], np.empty((2, 0))).status.tolist() == [FitStatus.TOO_FEW_ROWS] * 2


def test_progress(capsys):
    robust_fit_batch(*cloudy(50, 30, 2)[:2], progress=True)
    assert "50/50" in capsys.readouterr().err


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c(threads):
    X, Y, _ = cloudy(1, 300, 8)
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        robust_fit_batch(X, np.broadcast_to(Y, (10**6, 300)), threads=threads)
