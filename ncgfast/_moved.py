"""Pickles name the module of each class and function, so released modules keep their names."""

import sys

from ncgfast.fits import estimates, frames, many
from ncgfast.objectives import datasets, losses
from ncgfast.robust import result
from ncgfast.solve import batch, lone, options, scipy_method, status

MOVED = {
    "ncgfast._batch": batch,
    "ncgfast._datasets": datasets,
    "ncgfast._losses": losses,
    "ncgfast._minimize": lone,
    "ncgfast._options": options,
    "ncgfast._scipy_method": scipy_method,
    "ncgfast._status": status,
    "ncgfast.robust.frames": frames,
    "ncgfast.robust.many": many,
    "ncgfast.robust.student": estimates,
    "ncgfast.robust.summary": result,
}
sys.modules.update(MOVED)
