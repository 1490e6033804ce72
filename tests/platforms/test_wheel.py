"""A short tour of a plain install, quick enough for an emulator. It needs only pytest."""

import json
import pickle

import numpy as np
import pytest
from scipy import optimize, sparse

import ncgfast
from ncgfast.cli import main


def test_python_callback() -> None:
    result = ncgfast.minimize(optimize.rosen, np.zeros(4), jac=optimize.rosen_der, gtol=1e-7)
    np.testing.assert_allclose(result.x, 1, atol=1e-5)


@pytest.mark.parametrize("loss", [ncgfast.Tukey, ncgfast.SmoothedBiweight])
@pytest.mark.parametrize("store", [np.array, np.asfortranarray, np.float32, sparse.csr_matrix])
@pytest.mark.parametrize("rows", [60, 5000])
def test_compiled_loss_recovers_exact_coefficients(loss, store, rows) -> None:
    A = np.random.default_rng(0).standard_normal((rows, 11))
    truth = np.linspace(-0.2, 0.2, 11)
    result = ncgfast.minimize(loss(store(A), A @ truth), np.zeros(11), gtol=1e-8)
    assert result.success
    np.testing.assert_allclose(result.x, truth, atol=1e-6)


def test_a_large_table_is_fitted_without_extras(tmp_path, capsys) -> None:
    x = np.arange(5000) / 7
    rows = [f"{2 * value + np.sin(value):.6f},{value:.6f},{'text' * 250}" for value in x]
    (tmp_path / "table.csv").write_text("\n".join(["y,x,padding", *rows, ""]))
    assert main(["fit", str(tmp_path / "table.csv"), "--response", "y", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["params"] == pytest.approx([0, 2], abs=0.05)


def test_curves():
    def decay(t, height, tau):
        return height * np.exp(-t / tau)

    t, taus = np.linspace(0, 4, 30), np.array([0.7, 1.3])
    y = decay(t, 5, taus[:, None]) + 1e-4 * np.sin(50 * t) + 9 * (t == 4)
    fits = pickle.loads(pickle.dumps(ncgfast.curve_fit_batch(decay, t, y, loss="tukey")))
    np.testing.assert_allclose(fits["tau"], taus, rtol=1e-3)
    fit = ncgfast.curve_fit(decay, t[:-1], y[0, :-1], sigma=1e-4, absolute_sigma=True)
    np.testing.assert_allclose(fit.predict_interval(t), fits[0].predict_interval(t), atol=1e-3)
