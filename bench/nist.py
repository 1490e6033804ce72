"""NIST's 27 certified regressions, each from its two starts, with default options.

    PYTHONPATH=tests python bench/nist.py FOLDER

FOLDER holds the .dat files of the Statistical Reference Datasets for nonlinear regression. A fit is
right if its sum of squares is at most the certified one times 1.0001, plus 1e-12.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import scipy.optimize
from models import Model, in_other_units, with_complex_step
from nist_files import read_curve

import ncgfast

SOLVERS = {
    "auto": ncgfast.minimize,
    "L-BFGS-B": partial(scipy.optimize.minimize, method="L-BFGS-B"),
    "BFGS": partial(scipy.optimize.minimize, method="BFGS"),
}


def read(path):
    """The file's problem from each start, as a sum of squares."""
    curve = read_curve(path)

    def squares(b):
        residuals = curve.y - curve.f(curve.x, *b)
        return residuals @ residuals

    both = with_complex_step(squares)
    return {
        f"{path.stem} {k}": Model(both, x0, curve.least) for k, x0 in enumerate(curve.starts, 1)
    }


def fit(solver, model, with_jac):
    """Whether it is right, whether it claims to be, and its calls of f."""
    calls = []

    def fun(x):
        calls.append(None)
        return model.both(x) if with_jac else model.value(x)

    result = solver(fun, model.x0, jac=with_jac or None)
    right = model.value(result.x) <= model.least * 1.0001 + 1e-12 * model.unit
    return right, result.success, len(calls)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0, help="of the other units")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # overflow at long trial steps
    models = {}
    for path in sorted(arguments.folder.glob("*.dat")):
        models |= read(path)
    random = np.random.default_rng(arguments.seed)
    moved = {name: in_other_units(model, random) for name, model in models.items()}
    print(f"| solver | units | jac | right of {len(models)} | of those, successes ", end="")
    print("| successes at a wrong point | median calls |\n" + "| --- " * 7 + "|")
    for solver in SOLVERS:
        for units, problems in {"given": models, "other": moved}.items():
            for with_jac in True, False:
                runs = [fit(SOLVERS[solver], model, with_jac) for model in problems.values()]
                right, success, calls = map(np.array, zip(*runs, strict=True))
                counts = right.sum(), (right & success).sum(), (success & ~right).sum()
                row = solver, units, "yes" if with_jac else "no", *counts, f"{np.median(calls):g}"
                print("|", " | ".join(map(str, row)), "|")


if __name__ == "__main__":
    main()
