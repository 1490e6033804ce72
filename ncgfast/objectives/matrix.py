"""The matrix of a regression: check it, and bound its norm."""

from typing import Any

import numpy as np
import scipy.sparse

from ncgfast._checks import Array, as_real_array, require_finite

# Past this size the Gram matrix costs too much, and Frobenius' norm serves as the bound.
_MOST_GRAM_COLUMNS = 2000


def as_matrix(A: Any) -> Any:
    """Return A in a form that the core can read, without a copy where it has one."""
    sparse = type(A) is not np.ndarray and scipy.sparse.issparse(A)
    if not sparse:
        A = as_real_array("A", A, keep_float32=True)
    if A.ndim not in ((2,) if sparse else (2, 3)) or 0 in A.shape[-2:]:
        raise ValueError(f"A must have shape (m, n) or (count, m, n) with m, n >= 1, not {A.shape}")
    if sparse:
        return _as_csr(A)
    require_finite("A", A)
    return A if A.itemsize in A.strides[-2:] else np.array(A, order="C")


def _as_csr(A: Any) -> Any:
    rows = A.tocsr()
    # All is copied: the core trusts the indices, and methods that keep the meaning of A, such as
    # eliminate_zeros, move its values in place.
    values = as_real_array("A", rows.data).copy()
    require_finite("A.data", values)
    rows = scipy.sparse.csr_array((values, rows.indices.copy(), rows.indptr.copy()), shape=A.shape)
    try:
        rows.check_format(full_check=True)
    except ValueError as error:
        raise ValueError(f"A is no valid sparse matrix: {error}") from None
    rows.sum_duplicates()
    return rows


def squared_norm(A: Any, weights: Array | None) -> Any:
    """An upper bound on the largest eigenvalue of A' diag(weights) A, for each instance."""
    m, n = A.shape[-2:]
    weights = np.ones(m) if weights is None else weights
    if scipy.sparse.issparse(A):
        absolute = abs(A)
        frobenius = weights @ (absolute**2 @ np.ones(n))
        # No eigenvalue exceeds the largest row sum of |A|' W |A|.
        row_sums = (absolute.T @ (weights * (absolute @ np.ones(n))).T).max(axis=0)
        return np.minimum(frobenius, row_sums) * (1 + 1e-12)
    if min(m, n) > _MOST_GRAM_COLUMNS:
        squares = np.einsum("...ij,...ij->...i", A, A, dtype=np.float64)
        return (weights * squares).sum(axis=-1) * (1 + 1e-12)
    roots = np.sqrt(weights)[..., None]
    step = max(1, 2**20 // min(m, n))
    gram: Any = 0
    for first in range(0, max(m, n), step):
        part = slice(first, first + step)
        if m >= n:
            block = roots[..., part, :] * A[..., part, :]
        else:
            block = (roots * A[..., part]).swapaxes(-1, -2)
        gram = gram + block.swapaxes(-1, -2) @ block
    return np.linalg.eigvalsh(gram)[..., -1] * (1 + 1e-12)
