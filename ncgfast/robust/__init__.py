"""Robust regression by the MM-estimator."""

from ncgfast.robust.fit import robust_fit
from ncgfast.robust.result import RobustFit

__all__ = ["RobustFit", "robust_fit"]
