"""Solve from many starts. First build the module: ``cythonize -i rosenbrock.pyx``."""

import numpy as np
import rosenbrock
from scipy import LowLevelCallable

import ncgfast

starts = np.random.default_rng(0).uniform(-2, 2, (10_000, 2))
for objective in rosenbrock.Rosenbrock(), LowLevelCallable.from_cython(rosenbrock, "rosenbrock"):
    runs = ncgfast.minimize_batch(objective, starts, gtol=1e-8)
    print(runs.success.sum(), "solved; largest error", np.abs(runs.x - 1).max())
