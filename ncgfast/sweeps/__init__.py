"""Instances times a grid of options: on one machine or a cluster, and resumable."""

from ncgfast.sweeps.instances import Generated
from ncgfast.sweeps.run import load_sweep, sweep

__all__ = ["Generated", "load_sweep", "sweep"]
