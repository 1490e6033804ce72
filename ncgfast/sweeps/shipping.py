"""Pickle a chunk so that a worker gets from it the very bits that this process would."""

import io
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import NDArray

from ncgfast.sweeps.instances import Chunk


def pack(chunk: Chunk) -> bytes:
    """Bytes for `pickle.loads`. Dask would pickle the chunk itself anew, and lose its layout."""
    file = io.BytesIO()
    _LayoutPickler(file).dump(chunk)
    return file.getvalue()


class _LayoutPickler(cloudpickle.Pickler):
    """The core sums along A's contiguous axis, which NumPy's own pickles may change."""

    def reducer_override(self, value: Any) -> Any:
        if type(value) is np.ndarray and value.ndim >= 2:
            buffer, strides = _laid_out(value)
            return np.ndarray, (value.shape, value.dtype, buffer, 0, strides)
        return super().reducer_override(value)


def _laid_out(matrix: NDArray[Any]) -> tuple[NDArray[Any], tuple[int, ...]]:
    """A flat copy of a matrix or a stack, and strides that keep its contiguous axis."""
    down, across = (stride == matrix.itemsize for stride in matrix.strides[-2:])
    by_column = down and (not across or matrix.shape[-1] == 1)  # as in core/objectives/matrix.pyx
    lines = matrix.swapaxes(-1, -2) if by_column else matrix
    # With a spare entry, lines of length 1 do not make the other axis contiguous too.
    padded = np.zeros((*lines.shape[:-1], max(2, lines.shape[-1])), matrix.dtype)
    padded[..., : lines.shape[-1]] = lines
    return padded.ravel(), (padded.swapaxes(-1, -2) if by_column else padded).strides
