"""Nonlinear regression: the user's own model, fitted to one curve or to millions."""

from ncgfast.curves.batch import curve_fit_batch
from ncgfast.curves.lone import curve_fit
from ncgfast.curves.result import CurveFit
from ncgfast.curves.results import CurveFits
from ncgfast.curves.status import CurveStatus

__all__ = ["CurveFit", "CurveFits", "CurveStatus", "curve_fit", "curve_fit_batch"]
