"""Read a file of NIST's Statistical Reference Datasets for nonlinear regression."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

FUNCTIONS = {"exp": np.exp, "cos": np.cos, "sin": np.sin, "arctan": np.arctan, "pi": np.pi}


class Curve(NamedTuple):
    f: Callable
    x: np.ndarray  # a row for each predictor
    y: np.ndarray
    starts: np.ndarray
    stderr: np.ndarray  # certified, as is the least sum of squares
    least: float


def read_curve(path):
    text = path.read_text()
    left, right = re.search(r"^\s*(y|log\[y\])\s+=(.*?)\+\s*e\s*$", text, re.M | re.S).groups()
    formula = compile(" ".join(right.split()).replace("[", "(").replace("]", ")"), path, "eval")
    table = np.array(re.findall(r"^\s*b\d+\s*=" + r"\s*(\S+)" * 4, text, re.M), float).T
    least = float(re.search(r"Residual Sum of Squares:\s*(\S+)", text)[1])
    y, *columns = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:]).T

    def f(x, *b):
        known = {**FUNCTIONS, "x": x[0], "x1": x[0], "x2": x[-1], "__builtins__": {}}
        return eval(formula, known, {f"b{j}": value for j, value in enumerate(b, 1)})

    return Curve(f, np.array(columns), y if left == "y" else np.log(y), table[:2], table[3], least)
