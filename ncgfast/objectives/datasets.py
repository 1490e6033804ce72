"""The regression instances of the paper."""

import numpy as np

from ncgfast._checks import Array, as_integer


def make_regression(
    m: int = 60, n: int = 30, seed: int = 0, count: int | None = None, *, first: int = 0
) -> tuple[Array, Array]:
    """Draw regression data as in the paper's experiment.

    A is standard normal, and ``b = A z + 3 v + w`` with z ~ N(0, 4 I), v standard normal and w
    Bernoulli(0.3). Each instance has its own random stream, so instance i of a seed is the same
    whichever call makes it.

    Parameters
    ----------
    m, n : int
        Rows and columns of A.
    seed : int
        Names an endless sequence of instances.
    count : int, optional
        Make this many instances, along a leading axis.
    first : int
        The position in the sequence of the first instance made.

    Returns
    -------
    A : ndarray of shape (m, n) or (count, m, n)
    b : ndarray of shape (m,) or (count, m)

    Examples
    --------
    >>> import ncgfast
    >>> A, b = ncgfast.make_regression(count=5)
    >>> A.shape, b.shape
    ((5, 60, 30), (5, 60))
    >>> bool((ncgfast.make_regression(first=3)[1] == b[3]).all())
    True
    """
    m, n = as_integer("m", m, 1), as_integer("n", n, 1)
    seed, first = as_integer("seed", seed, 0), as_integer("first", first, 0)
    size = 1 if count is None else as_integer("count", count, 1)
    A, b = np.empty((size, m, n)), np.empty((size, m))
    for i in range(size):
        random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(first + i,)))
        random.standard_normal(out=A[i])
        truth = 2 * random.standard_normal(n)
        noise = 3 * random.standard_normal(m) + (random.random(m) < 0.3)
        # Unlike BLAS, einsum sums in an order that no thread count changes.
        b[i] = np.einsum("ij,j->i", A[i], truth) + noise
    return (A[0], b[0]) if count is None else (A, b)
