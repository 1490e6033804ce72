"""Pickles name the module of each class and function, so released modules keep their names."""

import sys

from ncgfast.objectives import datasets, losses
from ncgfast.solve import batch, lone, options, scipy_method, status

MOVED = {
    "ncgfast._batch": batch,
    "ncgfast._datasets": datasets,
    "ncgfast._losses": losses,
    "ncgfast._minimize": lone,
    "ncgfast._options": options,
    "ncgfast._scipy_method": scipy_method,
    "ncgfast._status": status,
}
sys.modules.update(MOVED)
