"""Fast restarted nonlinear conjugate gradient, with complexity guarantees."""

from ncgfast import _moved, theory  # noqa: F401
from ncgfast.curves import CurveFit, CurveFits, CurveStatus, curve_fit, curve_fit_batch
from ncgfast.objectives.datasets import make_regression
from ncgfast.objectives.losses import ResidualLoss, SmoothedBiweight, Tukey
from ncgfast.robust import FitStatus, RobustFit, RobustFits, robust_fit, robust_fit_batch
from ncgfast.solve.batch import minimize_batch
from ncgfast.solve.lone import minimize
from ncgfast.solve.options import SolverOptions
from ncgfast.solve.scipy_method import scipy_method
from ncgfast.solve.status import Status
from ncgfast.sweeps import Generated, load_sweep, sweep

__version__ = "0.4.0"

__all__ = [
    "CurveFit",
    "CurveFits",
    "CurveStatus",
    "FitStatus",
    "Generated",
    "ResidualLoss",
    "RobustFit",
    "RobustFits",
    "SmoothedBiweight",
    "SolverOptions",
    "Status",
    "Tukey",
    "curve_fit",
    "curve_fit_batch",
    "load_sweep",
    "make_regression",
    "minimize",
    "minimize_batch",
    "robust_fit",
    "robust_fit_batch",
    "scipy_method",
    "sweep",
    "theory",
]
