"""Pickle a chunk so that a worker gets from it the very bits that this process would."""

import io
import pickle
from functools import lru_cache
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import NDArray

from ncgfast.sweeps.instances import Chunk


def pack(chunk: Chunk) -> bytes:
    """Bytes for `pickle.loads`. Dask would pickle the chunk itself anew, and lose its layout."""
    file = io.BytesIO()
    try:
        _LayoutPickler(file).dump(chunk)
    except (pickle.PicklingError, TypeError, ValueError) as error:
        raise TypeError(
            f"the objective or its arguments cannot be sent to the cluster, as they do not pickle "
            f"({error}). A pointer to C code means nothing in another process: use a numba cfunc, "
            "or a Cython Objective that pickles"
        ) from error
    return file.getvalue()


class _LayoutPickler(cloudpickle.Pickler):
    """The core sums along A's contiguous axis, which NumPy's own pickles may change."""

    def reducer_override(self, value: Any) -> Any:
        if hasattr(value, "ctypes") and hasattr(value, "__wrapped__") and type(value) is not type:
            compiler = value._compiler
            options = {**compiler.targetoptions, "locals": compiler.locals}
            return _compiled, (cloudpickle.dumps((value._sig, options, value.__wrapped__)),)
        if type(value) is np.ndarray and value.ndim >= 2 and value.dtype.kind == "f":
            buffer, strides = _laid_out(value)
            return np.ndarray, (value.shape, value.dtype, buffer, 0, strides)
        return super().reducer_override(value)


@lru_cache(maxsize=16)
def _compiled(recipe: bytes) -> Any:
    """A numba cfunc, which each worker compiles for itself, once."""
    import numba

    signature, *options, function = pickle.loads(recipe)  # a client of 0.2.0 sends no options
    return numba.cfunc(signature, **dict(*options))(function)


def _laid_out(matrix: NDArray[Any]) -> tuple[NDArray[Any], tuple[int, ...]]:
    """A flat copy of a matrix or a stack, and strides that keep its contiguous axis."""
    down, across = (stride == matrix.itemsize for stride in matrix.strides[-2:])
    by_column = down and (not across or matrix.shape[-1] == 1)  # as in core/objectives/matrix.pyx
    lines = matrix.swapaxes(-1, -2) if by_column else matrix
    # With a spare entry, lines of length 1 do not make the other axis contiguous too.
    padded = np.zeros((*lines.shape[:-1], max(2, lines.shape[-1])), matrix.dtype)
    padded[..., : lines.shape[-1]] = lines
    return padded.ravel(), (padded.swapaxes(-1, -2) if by_column else padded).strides
