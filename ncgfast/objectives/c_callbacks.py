"""Recognise C callbacks, and check their signatures and data."""

import ctypes
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import LowLevelCallable

from ncgfast._checks import as_array
from ncgfast.core.objective import FunctionObjective, Objective, ValueObjective, open_capsule
from ncgfast.runtime.machine import require_memory

SIGNATURES = {
    "double (int, double *, double *, void *)": FunctionObjective,
    "double (int, double *, void *)": ValueObjective,
}


def as_c_objective(fun: Any) -> Objective | None:
    """`fun` as a compiled objective, or None if it is no C callback."""
    if isinstance(fun, Objective):
        return fun
    if isinstance(fun, LowLevelCallable):
        callback = fun
    elif hasattr(fun, "address") and hasattr(fun, "ctypes"):  # a numba cfunc
        callback = LowLevelCallable(fun.ctypes)
    elif hasattr(fun, "argtypes") and hasattr(fun, "restype"):  # a ctypes function
        callback = LowLevelCallable(fun)
    else:
        return None
    # On Windows, ctypes calls an int a long.
    signature = callback.signature.replace(ctypes.c_int.__name__[2:], "int")
    for known, kind in SIGNATURES.items():
        if re.sub(r"const|\s", "", signature) == known.replace(" ", ""):
            return kind((fun, callback), *open_capsule(tuple.__getitem__(callback, 0)))
    choices = " or ".join(SIGNATURES)
    raise TypeError(f"fun must have the signature {choices}, not {callback.signature}")


def check_length(objective: Objective, n: int) -> None:
    if objective.n not in (0, n):
        raise ValueError(f"x0 has {n} entries, but fun takes {objective.n}")
    if n >= 2**31:
        raise ValueError("x0 must have fewer than 2**31 entries for a C callback")


def as_data(data: Any) -> NDArray[Any] | None:
    """Data for a C callback keeps its type, in the machine's byte order, and is made contiguous."""
    if data is None:
        return None
    array = as_array("data", data)
    if array.dtype.hasobject or array.ndim == 0:
        raise TypeError("data must be an array of numbers or records")
    if not array.flags.c_contiguous:
        require_memory(array.nbytes, "a contiguous copy of data", "split the batch")
    return np.require(array, array.dtype.newbyteorder("="), ["C", "A"])
