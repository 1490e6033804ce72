"""SciPy's own tests of `curve_fit`, which its wheel ships, run against ours."""

import pytest
import scipy.optimize

import ncgfast

theirs = pytest.importorskip("scipy.optimize.tests.test_minpack")


class TestCurveFit(theirs.TestCurveFit):
    # test_gh4555b asks for the covariance to 2e-7 at the point where MINPACK stops, which is 2e-6
    # from that at the minimum: it holds only while our steps are MINPACK's. test_gh4555 needs the
    # search to end in its seed's shallow minimum, and not where the two logarithms coincide.

    @pytest.fixture(autouse=True)
    def ours(self, monkeypatch):
        monkeypatch.setattr(theirs, "curve_fit", ncgfast.curve_fit)
        monkeypatch.setattr(scipy.optimize, "curve_fit", ncgfast.curve_fit)
