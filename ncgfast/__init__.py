"""Fast restarted nonlinear conjugate gradient, with complexity guarantees."""

from ncgfast import theory
from ncgfast._batch import minimize_batch
from ncgfast._datasets import make_regression
from ncgfast._losses import SmoothedBiweight, Tukey
from ncgfast._minimize import minimize
from ncgfast._scipy_method import scipy_method
from ncgfast._status import Status
from ncgfast.robust import RobustFit, robust_fit
from ncgfast.sweeps import Generated, load_sweep, sweep

__version__ = "0.2.0"

__all__ = [
    "Generated",
    "RobustFit",
    "SmoothedBiweight",
    "Status",
    "Tukey",
    "load_sweep",
    "make_regression",
    "minimize",
    "minimize_batch",
    "robust_fit",
    "scipy_method",
    "sweep",
    "theory",
]
