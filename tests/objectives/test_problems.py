"""Arguments that do not suit the kind of objective are refused by name."""

import ctypes

import numpy as np
import pytest

from ncgfast import Tukey, minimize, minimize_batch

VECTOR = ctypes.POINTER(ctypes.c_double)
A, B = np.array([[1.0, 2], [3, 5], [4, 4]]), np.ones(3)
LOSS = Tukey(A, B)
IN_C = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, VECTOR, VECTOR, ctypes.c_void_p)(max)


def square(x):
    return x @ x


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"fun": "x @ x"}, TypeError, "fun must be callable or a compiled objective, not str"),
        ({"fun": np.square}, ValueError, r"one number, not an array of shape \(2,\)"),
        ({"jac": True}, TypeError, r"with jac=True, fun must return \(value, gradient\)"),
        ({"jac": "exact"}, TypeError, "jac must be callable, True or None, not 'exact'"),
        ({"x0": []}, ValueError, "x0 must have at least one entry"),
        ({"x0": [[1, 2], [3]]}, ValueError, "x0 is not a regular array"),
        ({"eps": [1e-8] * 3}, ValueError, "eps must be a finite number, or one for each"),
        ({"eps": np.nan}, ValueError, "eps must be a finite number"),
        ({"maxiter": True}, TypeError, "maxiter must be an integer, not True"),
        ({"max_iter": 5}, TypeError, "unknown option 'max_iter'"),
        ({"memory": 10**6}, ValueError, "memory must be at most"),
        ({"threads": 10**6}, ValueError, "threads must be at most"),
        ({"preconditioner": [1, 2, 3]}, ValueError, r"a diagonal of shape \(2,\), not \(3,\)"),
        ({"fun": LOSS, "args": (1,)}, TypeError, "args cannot be used with"),
        ({"fun": LOSS, "eps": 1e-8}, TypeError, "eps cannot be used with"),
        ({"fun": LOSS, "x0": [1, 2, 3]}, ValueError, r"x0 has shape \(3,\), but A has shape"),
        ({"fun": LOSS, "x0": A}, ValueError, "for many starts, use minimize_batch"),
        ({"fun": Tukey(A, [B, B])}, ValueError, "leading axis on b: use minimize_batch"),
        ({"fun": IN_C, "jac": np.negative}, TypeError, "jac cannot be used with a C callback"),
        ({"fun": IN_C, "data": [None]}, TypeError, "data must be an array of numbers or records"),
    ],
)
def test_minimize_refuses(change, error, words):
    with pytest.raises(error, match=words):
        minimize(**{"fun": square, "x0": [1, 2]} | change)


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"x0": np.ones((2, 2, 2))}, ValueError, r"x0 must have shape \(n,\) or \(count, n\)"),
        ({"callback": print}, TypeError, "callback cannot be used in a batch"),
        ({"width": 4}, TypeError, "width can be used only with vectorized=True"),
        ({"objective": LOSS, "vectorized": True}, TypeError, "only with a Python function"),
        (
            {"objective": lambda x: x.sum(axis=1), "vectorized": True, "jac": True},
            TypeError,
            r"must return \(values, gradients\)",
        ),
    ],
)
def test_minimize_batch_refuses(change, error, words):
    with pytest.raises(error, match=words):
        minimize_batch(**{"objective": square, "x0": A} | change)
