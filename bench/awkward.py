"""Fits over dates, and models with small jumps: `curve_fit` beside SciPy's, with default options.

    PYTHONPATH=tests python bench/awkward.py [--count 200] [--list]

tests/awkward_curves.py draws the fits. One is right if its curve is, and its standard errors are
within 5% of those of the centred model; for a rough model, within 30% of the exact one's.
"""

import argparse
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import awkward_curves as curves
import scipy.optimize

import ncgfast

SHAPES = (1, 2, 3, "exponential", "log-linear", "logistic")
COLUMNS = ("right", "SciPy right", "only SciPy right", "wrong, with no note", "calls")


def attempt(solver, fit, share):
    """Whether it is right; whether it gave a sign of trouble; and its calls."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", scipy.optimize.OptimizeWarning)
        try:
            result = solver(fit.model, fit.x, fit.y, fit.p0)
        except RuntimeError:
            return False, True, 0
        is_right = fit.is_right(*result, share)
    return is_right, bool(caught or getattr(result, "notes", ())), getattr(result, "nfev", 0)


def judge(draw, share, seed):
    fit = draw(seed)
    is_right, is_noted, calls = attempt(ncgfast.curve_fit, fit, share)
    peer = attempt(scipy.optimize.curve_fit, fit, share)[0]
    counts = is_right, peer, peer and not is_right, not (is_right or is_noted), calls
    return Counter(dict(zip(COLUMNS, map(int, counts), strict=True)))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=200, help="fits of each kind")
    parser.add_argument("--only", default="", help="a word in the kinds' names")
    parser.add_argument("--list", action="store_true", help="add the seeds of the last two kinds")
    arguments = parser.parse_args()
    kinds = {
        f"{shape}, {clock}": (partial(curves.far_from_origin, shape, clock), 0.05)
        for shape, clock in product(SHAPES, curves.CLOCKS)
        if shape != "exponential" or clock == "years"
    } | {name: (partial(curves.rough, name), 0.3) for name in curves.ROUGH}
    print("| fits |", " | ".join(COLUMNS), "|\n" + "| --- " * (1 + len(COLUMNS)) + "|")
    with ProcessPoolExecutor() as pool:
        for name in (name for name in kinds if arguments.only in name):
            rows = list(pool.map(partial(judge, *kinds[name]), range(arguments.count)))
            total = sum(rows, Counter())
            total["calls"] //= arguments.count
            seeds = [s for s, row in enumerate(rows) if row[COLUMNS[2]] or row[COLUMNS[3]]]
            cells = [name, *(total[column] for column in COLUMNS), *[seeds[:9]] * arguments.list]
            print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
