"""Robust regression by the MM-estimator."""

from ncgfast.robust.batch import RobustFits, robust_fit_batch
from ncgfast.robust.fit import robust_fit
from ncgfast.robust.result import RobustFit
from ncgfast.robust.status import FitStatus

__all__ = ["FitStatus", "RobustFit", "RobustFits", "robust_fit", "robust_fit_batch"]
