"""`curve_fit` on NIST's 27 certified regressions, each from its two starts, with default options.

    python bench/nist_curves.py FOLDER

FOLDER, what is right, and the other units are as in nist.py.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import scipy.optimize
from nist_files import read_curve

import ncgfast

SOLVERS = {
    "ncgfast": ncgfast.curve_fit,
    "SciPy": scipy.optimize.curve_fit,
    'SciPy, "trf"': partial(scipy.optimize.curve_fit, method="trf"),
}


def fit(solver, curve, start, unit, units):
    """Whether it is right; has the certified errors to 1%; is a wrong success; and its calls."""
    calls = []

    def f(x, *params):
        calls.append(None)
        return unit * curve.f(x, *params / units)

    try:
        params, covariance = solver(f, curve.x, unit * curve.y, start * units)
    except RuntimeError:
        return False, False, False, len(calls)
    squares = np.sum((curve.f(curve.x, *params / units) - curve.y) ** 2)
    right = squares <= curve.least * 1.0001 + 1e-12
    errors = np.sqrt(np.diag(covariance)) / units
    return right, right and np.allclose(errors, curve.stderr, 0.01, 0), not right, len(calls)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0, help="of the other units")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # overflow at long trial steps
    curves = [read_curve(path) for path in sorted(arguments.folder.glob("*.dat"))]
    print("| `curve_fit` of | units | right | with the certified errors | wrong successes ", end="")
    print("| median calls |\n" + "| --- " * 6 + "|")
    for name, solver in SOLVERS.items():
        for label, decades in {"given": 0, "other": 6}.items():
            random, runs = np.random.default_rng(arguments.seed), []
            for curve in curves:
                for start in curve.starts:
                    units = 10 ** random.uniform(-decades, decades, 1 + len(start))
                    runs.append(fit(solver, curve, start, units[0], units[1:]))
            *marks, calls = np.transpose(runs)
            row = name, label, *np.sum(marks, axis=1), f"{np.median(calls):g}"
            print("|", " | ".join(map(str, row)), "|")


if __name__ == "__main__":
    main()
