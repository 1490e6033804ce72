import pickle
import tracemalloc

import numpy as np
import plain_ncg
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ncgfast
from ncgfast.core import kernels

NAMES = ["SmoothedBiweight", "Tukey"]


def misaligned(A):
    moved = np.empty(A.nbytes + 1, np.uint8)[1:].view(float).reshape(A.shape)
    moved[:] = A
    return moved


LAYOUTS = {
    "C": np.array,
    "F": np.asfortranarray,
    "float32": lambda A: A.astype(np.float32),
    "float32 F": lambda A: np.asfortranarray(A, np.float32),
    "reversed": lambda A: A[::-1].copy()[::-1],
    "offset": lambda A: np.pad(A, 1)[1:-1, 1:-1],
    "strided": lambda A: A.repeat(2, axis=1)[:, ::2],
    "big-endian": lambda A: A.astype(">f8"),
    "misaligned": misaligned,
    "csr": scipy.sparse.csr_matrix,
    "csc": scipy.sparse.csc_array,
}


@pytest.mark.parametrize("kernel_set", kernels.supported())
@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(
    shape=st.tuples(st.integers(1, 70), st.integers(1, 70))
    | st.sampled_from([(9001, 1), (1, 9001), (8301, 35), (3, 5003), (4099, 3)]),
    name=st.sampled_from(NAMES),
    weighted=st.booleans(),
)
def test_values_and_gradients_match_numpy(kernel_set, layout, shape, name, weighted):
    random = np.random.default_rng(shape)
    A = random.standard_normal(shape).astype(np.float32).astype(float)
    b, x = random.standard_normal(2 * shape[0])[::2], random.standard_normal(shape[1]) / shape[1]
    extra = {"weights": random.random(shape[0])} if weighted else {}
    value, gradient = plain_ncg.loss(name, A, b, 0.7, **extra)(x)
    objective, before = (
        getattr(ncgfast, name)(LAYOUTS[layout](A), b, scale=0.7, **extra),
        kernels.in_use(),
    )
    try:
        kernels.use(kernel_set)
        assert_allclose(objective(x), value, rtol=1e-11)
        assert_allclose(objective.gradient(x), gradient, rtol=1e-9, atol=1e-13)
    finally:
        kernels.use(before)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("size", [5e-324, 1e-310, 1e-160, 1e80, 1e200, 1.7e308])
def test_denormal_and_huge_residuals(name, size):
    objective = getattr(ncgfast, name)(np.ones((40, 1)), np.resize([size, -size], 40))
    assert objective([0]) == pytest.approx(1 if size > 1 else 0, abs=1e-14)
    assert objective.gradient([0]) == pytest.approx(0, abs=1e-100)


@pytest.mark.parametrize("shape", [(40, 6), (6, 40)])
def test_lipschitz(shape):
    A, b = ncgfast.make_regression(*shape)
    weights = np.linspace(0, 2, len(b))
    exact = np.linalg.norm(A * weights[:, None] ** 0.5, 2) ** 2 / (len(b) * 9)
    assert ncgfast.Tukey(A, b, scale=3, weights=weights).lipschitz == pytest.approx(exact)
    sparse = ncgfast.SmoothedBiweight(scipy.sparse.csr_array(A), b, scale=3, weights=weights)
    assert 2 * exact <= sparse.lipschitz <= 12 * exact


def test_pickle():
    A, b = ncgfast.make_regression()
    for objective in ncgfast.Tukey(A, b, 4, scale=2), ncgfast.SmoothedBiweight(A, b, weights=b**2):
        assert pickle.loads(pickle.dumps(objective))(np.ones(30)) == objective(np.ones(30))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("order", "CF")
def test_a_mapped_matrix_is_not_copied_and_threads_change_no_bit(dtype, order, tmp_path):
    A, b = ncgfast.make_regression(20_000, 60)
    np.save(tmp_path / "A.npy", A.astype(dtype, order=order))
    mapped = np.load(tmp_path / "A.npy", mmap_mode="r")
    tracemalloc.start()
    objective = ncgfast.Tukey(mapped, b, scale=20)
    runs = [ncgfast.minimize(objective, np.zeros(60), threads=k) for k in (1, 2, 5)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < mapped.nbytes / 4
    for run in runs:
        assert run.success
        assert_array_equal(run.x, runs[0].x)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": [[1, np.nan]] * 3}, r"A\[0, 1\] is nan"),
        ({"b": [0, np.inf, 0]}, r"b\[1\] is inf"),
        ({"A": np.ones((0, 2)), "b": []}, "A must have shape"),
        ({"b": [1, 2]}, r"b has shape \(2,\), but A has shape \(3, 2\)"),
        ({"A": np.ones((3, 2), complex)}, "A must hold real"),
        ({"b": ["1", "2", "3"]}, "b must hold real"),
        ({"A": np.ones((4, 3, 2)), "b": np.ones((5, 3))}, "A has 4, b has 5"),
        ({"weights": [1, -1, 1]}, "weights"),
        ({"A": list(np.ma.masked_equal(np.eye(3, 2), 1))}, "A has masked"),
        ({"scale": 0}, "scale"),
        ({"c": np.nan}, "c must"),
    ],
)
def test_bad_data_is_named(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ncgfast.Tukey(**{"A": np.ones((3, 2)), "b": np.ones(3), **changes})


@pytest.mark.parametrize("tidy", ["eliminate_zeros", "sort_indices", "sum_duplicates"])
def test_tidying_a_sparse_matrix_leaves_f_alone(tidy):
    columns = [0, 1, 0, 1] if tidy == "eliminate_zeros" else [1, 0, 1, 1]
    A = scipy.sparse.csr_array(([0.0, 1, 2, 3], columns, [0, 2, 4]))
    objective, expected = ncgfast.Tukey(A, [0, 1]), ncgfast.Tukey(A.toarray(), [0, 1])
    getattr(A, tidy)()
    assert objective([0.1, 0.3]) == pytest.approx(expected([0.1, 0.3]))


def test_a_sparse_matrix_that_points_outside_itself_is_refused():
    A = scipy.sparse.csr_array(np.eye(3))
    A.indices[1] = 3
    with pytest.raises(ValueError, match="A is no valid sparse matrix"):
        ncgfast.Tukey(A, np.ones(3))


def test_an_unknown_kernel_set_is_refused():
    with pytest.raises(ValueError, match=r"must be one of .*generic.* not 'avx3'"):
        kernels.use("avx3")
