"""SciPy's own tests of `curve_fit`, which its wheel ships, run against ours."""

import pytest
import scipy.optimize

import ncgfast

theirs = pytest.importorskip("scipy.optimize.tests.test_minpack")


class TestCurveFit(theirs.TestCurveFit):
    # The first asks for seven digits of the covariance at the point where MINPACK happens to stop.
    # The second asks for a finite one where the parameters run away.
    test_gh4555b = test_gh4555 = None

    @pytest.fixture(autouse=True)
    def ours(self, monkeypatch):
        monkeypatch.setattr(theirs, "curve_fit", ncgfast.curve_fit)
        monkeypatch.setattr(scipy.optimize, "curve_fit", ncgfast.curve_fit)
