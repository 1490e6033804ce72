"""The M step's losses, their weights, and the covariance of an MM-estimate."""

import numpy as np

from ncgfast.robust.basis import Array, weighted_gram
from ncgfast.robust.search import C0

# The widths, in scales, that give 95% efficiency under normal errors.
WIDTHS = {"tukey": 4.685061, "biweight": 3.787376}


def weights_and_bends(t: Array, loss: str) -> tuple[Array, Array]:
    """psi(t) / t and psi'(t)."""
    square = (t / WIDTHS[loss]) ** 2
    if loss == "tukey":
        square = np.minimum(square, 1)
        return (1 - square) ** 2, (1 - square) * (1 - 5 * square)
    inverse = 1 / (1 + square)
    return inverse**2, inverse**2 * (4 * inverse - 3)


def covariance(Z: Array, T: Array, t: Array, t0: Array, loss: str) -> Array:
    """As lmrob's, over the squared scale, for X = Z inv(T).

    t and t0 are the M and S residuals, in scales.
    """
    weights, bends = weights_and_bends(t, loss)
    psi = weights * t
    square = np.minimum((t0 / C0) ** 2, 1)
    rest = 1 - square
    chi = 1 - rest * rest * rest
    try:
        B = np.linalg.inv(weighted_gram(Z, bends))
    except np.linalg.LinAlgError:
        raise ValueError("the rows that are not outliers do not determine the fit") from None
    a = B @ np.einsum("i,ij->j", bends * t, Z) / np.mean(6 * square * rest * rest)
    v = B @ np.einsum("i,ij->j", psi * chi, Z)
    correction = np.mean(chi**2 - 0.25) * np.outer(a, a) - np.outer(a, v) - np.outer(v, a)
    V = B @ weighted_gram(Z, psi**2) @ B + correction / len(Z)
    # In small samples the correction can leave V indefinite. Take the nearest matrix that is not,
    # in the whitened basis, where the columns' units do not matter.
    values, vectors = np.linalg.eigh(V)
    root = T @ vectors * np.sqrt(np.maximum(values, 0))
    return root @ root.T
