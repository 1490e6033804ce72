"""A program gives NumPy's values, and the derivatives that complex steps or differences give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from ncgfast.core.tracing.machine import Machine
from ncgfast.tracing.derivatives import differentiate
from ncgfast.tracing.operations import PARTIALS, REWRITES
from ncgfast.tracing.programs import assemble, record_call
from ncgfast.tracing.recording import MOST_NODES, Record, UntraceableError

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
X = np.linspace(-2, 3, 11)


def run(f, x, params, traced_at=None):
    """The values, and a row of derivatives for each parameter."""
    record = Record(len(x))
    variables = [record.parameter(value) for value in (params if traced_at is None else traced_at)]
    result = record_call(f, record, x, *variables)
    program = assemble([result, *differentiate(result, variables)])
    outputs, fails = Machine(program).evaluate(
        np.array([params], float), None, len(x), len(program.ends) - 1
    )
    return None if fails[0] else outputs[0, :, : len(x)]


# NumPy continues each of these to complex numbers.
ANALYTIC = [
    *(np.add, np.subtract, np.multiply, np.divide) * 3,
    *(np.negative, np.exp, np.expm1, np.log, np.log10, np.sqrt, np.square, np.reciprocal),
    *(np.sin, np.cos, np.arctan, np.tanh, np.sinh, np.power, special.erf, special.erfc),
    lambda a: a**3,
    lambda a: a**-2,
    lambda a, b, c: np.where(np.real(a) > np.real(b), b, c),
    lambda a: np.polyval([2, -1, 0.5], a),
]
ROUGH = [
    *(np.absolute, np.sign, np.floor, np.maximum, np.minimum, np.fmax, np.hypot, np.arctan2),
    *(np.log1p, np.logaddexp, special.expit, special.gammaln, special.erfcx),
    lambda a: np.sinc(a),
    lambda a, b: (a <= b) * a,
    lambda a, b: 1.0 * ((a > 0) * (b > 0) + (X > 0)),
    lambda a, b: np.where((a > 0) & ~(b >= 1) | (a == b), a, b),
    lambda a, b: np.where(np.isfinite(a), a, b),
    lambda a: np.clip(a, -0.5, 2),
]


def expression(seed, operations):
    """A function of x and three parameters, whose operations take any earlier results."""
    random, steps = np.random.default_rng(seed), []
    for k in range(random.integers(2, 9)):
        operation = operations[random.integers(len(operations))]
        count = getattr(operation, "nin", None) or operation.__code__.co_argcount
        steps.append((operation, random.permutation([-1, *random.integers(5 + k, size=count - 1)])))

    def f(x, a, b, c):
        results = [np.float64(1.5), x, a, b, c * x]
        for operation, operands in steps:
            results.append(operation(*(results[k] for k in operands)))
        return results[-1] + 0 * X, results

    return f, random


@pytest.mark.parametrize("first", range(0, 2000, 500))
def test_values_of_drawn_expressions_with_zeros_infinities_and_nan(first):
    odd = [0, -0.0, np.inf, -np.inf, np.nan, 1, -1]
    x, different = np.array([*odd, 0.3, -2.5, 7, 1e-3]), []
    for seed in range(first, first + 500):
        f, random = expression(seed, ANALYTIC + ROUGH)
        params = np.where(random.random(3) < 0.3, random.choice(odd, 3), random.normal(size=3))
        traced = run(lambda *arguments, f=f: f(*arguments)[0], x, params, [0.7, 1.1, 1.3])
        values, results = f(x, *params)
        is_tame = np.max([np.where(np.isinf(r), 0, abs(r)) + 0 * X for r in results], 0) < 1e6
        is_tame |= np.isnan(values)
        if not np.allclose(traced[0][is_tame], values[is_tame], 1e-8, 1e-9, equal_nan=True):
            different.append(seed)
    assert different == []


@pytest.mark.parametrize("first", range(0, 4000, 500))
def test_derivatives_of_drawn_expressions_are_the_complex_step_s(first):
    x, compared = X + 0.013, 0
    for seed in range(first, first + 500):
        f, random = expression(seed, ANALYTIC)
        params = random.uniform(0.2, 2, 3)
        traced = run(lambda *arguments, f=f: f(*arguments)[0], x, params)
        slopes = [f(x + 0j, *(params + 1e-20j * row))[0].imag * 1e20 for row in np.eye(3)]
        sizes = np.array([abs(result) + 0 * x for result in f(x, *params)[1]])
        is_tame = ((sizes > 1e-3) & (sizes < 1e3)).all(axis=0)
        is_tame &= (abs(np.array(slopes)) < 1e9).all(axis=0)  # a negative base has no power
        is_tame &= np.isfinite(traced).all(axis=0) | np.isfinite(f(x, *params * 1.0001)[0])
        assert np.allclose(traced[1:, is_tame], np.array(slopes)[:, is_tame], 1e-6, 1e-7), seed
        compared += is_tame.sum()
    assert compared > 3000


UFUNCS = [each for each in (*PARTIALS, *REWRITES) if isinstance(each, np.ufunc)]


@pytest.mark.parametrize("ufunc", UFUNCS, ids=lambda ufunc: ufunc.__name__)
def test_each_line_of_the_tables(ufunc):
    def f(x, a, b):
        operands = [a * x, b - x][: ufunc.nin]
        is_logical = "d" not in "".join(ufunc.types)
        return 1.0 * ufunc(*([each > 0 for each in operands] if is_logical else operands))

    x, params = np.array([-2.3, -0.6, 0.35, 0.8, 1.9, 4.4]), np.array([0.9, 1.2])
    values, *derivatives = run(f, x, params)
    assert_allclose(values, f(x, *params), rtol=1e-14)
    for derivative, step in zip(derivatives, 1e-6 * np.eye(2), strict=True):
        slopes = (f(x, *params + step) - f(x, *params - step)) / 2e-6
        assert_allclose(derivative[np.isfinite(values)], slopes[np.isfinite(values)], 1e-6, 1e-8)


@pytest.mark.parametrize(
    ("f", "x", "right"),
    [
        (lambda x, p: x**p, 0, 0),
        (lambda x, p: (x / p) ** (p - 1.5), 0, 0),
        (lambda x, p: (x - p) ** (p - 1), 2, -1),
        (lambda x, p: np.sqrt(p * x), 0, 0),
        (lambda x, p: np.sqrt(np.maximum(x - p, 0)), 1, 0),
        (lambda x, p: np.where(x > p, np.log(x - p), p * p), 1, 4),
        (lambda x, p: np.where(x > 0, np.exp(-p / x), 0), 0, 0),
        (lambda x, p: 1 / (1 + np.exp(p * x)), 1000, 0),
        (lambda x, p: 1 / (1 + (p / x) ** p), 0, 0),
        (lambda x, p: np.sinc(p * x), 0, 0),
        (lambda x, p: special.erfcx(p * x), 1e9, -1 / (4e9 * np.sqrt(np.pi))),
    ],
)
def test_zero_times_infinity_in_the_chain_rule(f, x, right):
    assert run(f, np.array([x, 5.0]), [2.0])[1, 0] == pytest.approx(right, rel=1e-9, abs=0)


@pytest.mark.parametrize("size", [1e-9, 1, 100, 9e5, 1e12])
def test_the_kernels_of_sine_and_cosine(size):
    x = np.r_[np.random.default_rng(0).uniform(-size, size, 5000), np.pi / 2 * np.arange(-9, 9)]
    sines, slopes = run(lambda x, a: np.sin(x + a), x, [0.0])
    assert_allclose([sines, slopes], [np.sin(x), np.cos(x)], rtol=6e-16)


def test_the_kernel_of_the_exponential():
    x = np.r_[np.linspace(-760, 715, 20001), 0, 1e-20, -1e300, 1e300, np.inf, -np.inf, np.nan]
    assert_allclose(run(lambda x, a: np.exp(x + a), x, [0.0])[0], np.exp(x), 4e-16, 1e-323)


def test_long_vectors_are_run_in_chunks():
    x = np.linspace(0, 5, 1000)
    decay = np.exp(-2 * x)
    traced = run(lambda x, a, k: a * np.exp(-k * x), x, [3.0, 2.0])
    assert_allclose(traced, [3 * decay, decay, -3 * x * decay], rtol=1e-15)


def test_an_array_changed_in_place_changes_under_its_other_names():
    def f(x, a):
        first = second = a * x
        scalar = a
        first += 1
        scalar += 1
        total = np.zeros_like(x)
        total += a
        return second * scalar + total

    assert_array_equal(run(f, X, [2.0])[0], f(X, np.float64(2)))


def test_a_guard_holds_only_for_parameters_that_go_its_way():
    def f(x, a):
        return max(a, 0.5) * x

    assert_array_equal(run(f, X, [3.0], traced_at=[2.0]), [3 * X, X])
    assert run(f, X, [0.1], traced_at=[2.0]) is None


def swallows(x, a):
    try:
        return float(a) * x
    except Exception:
        return a * x


def endless(x, a):
    for _ in range(MOST_NODES):
        a = np.sin(a)
    return a * x


@pytest.mark.parametrize(
    ("f", "reason"),
    [
        (lambda x, a: np.convolve(a * x, [1, 1]), "calls convolve"),
        (lambda x, a: np.add.accumulate(a * x), "calls add.accumulate"),
        (lambda x, a: (a * x).max(), "AttributeError.*max"),
        (lambda x, a: a * x if np.any(a * x > 0) else x, "branches on the values"),
        (lambda x, a: np.exp(a * x, dtype=np.float32), "calls exp with dtype"),
        (lambda x, a: a * x[:3], r"shape \(3,\)"),
        (lambda x, a: a * x[:, None] + x, r"shape \(11, 11\)"),
        (lambda x, a: a * x * 1j, "complex"),
        (lambda x, a: special.j0(a * x), "j0 has no derivative"),
        (swallows, "needs a plain number"),
        (endless, f"over {MOST_NODES} operations"),
    ],
)
def test_what_stops_the_tracing_is_named(f, reason):
    with pytest.raises(UntraceableError, match=reason):
        run(f, X, [2.0])
