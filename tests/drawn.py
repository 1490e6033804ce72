"""Smooth problems with known minima, drawn from a seed, in the disguises that users bring.

    problem = draw(seed)
    result = ncgfast.minimize(problem.fun, problem.x0, jac=problem.jac, bounds=problem.bounds)
    problem.judge(result.x, result.success)

A family gives a function of z, whose entries are of size 1, and its minimum. `draw` adds redundant
variables, a start, bounds, units, a constant and noise. The judge sees through them all.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
import scipy.optimize
from scipy import fft, sparse
from scipy.sparse.linalg import spsolve
from scipy.special import expit, xlogy

SHARE = 1e-6  # of the fall from the start, or of the scale of f, that may be left at a minimum
FINEST = 1e-10  # of the scale of f: no more is asked of a run that starts close to the minimum
NOISE_MULTIPLE = 100  # a fall within so many times the noise or rounding of f is not asked for
CLEARLY = 100  # a success is false if its excess is over so many tolerances
FEW = 60  # up to so many variables, matrices are dense and users do without a gradient
STARTS = ("zero", "ones", "near zero", "near the answer", "random")


class Verdict(Enum):
    SOLVED = "solved"
    ANOTHER_MINIMUM = "another minimum"
    FALSE_FAILURE = "failure at the minimum"
    SHORT = "success just short"  # of the minimum, by less than CLEARLY tolerances
    UNSOLVED = "unsolved"
    FALSE_SUCCESS = "false success"


@dataclass
class Plain:
    """A problem in its natural units, with no disguise."""

    both: Callable  # f and its gradient
    answer: np.ndarray
    convex: bool = True
    several: bool = False  # whether a local minimum can be higher than the least
    positive: bool = False  # whether f is defined only for z >= 0
    far: float = 100  # a point so far from the answer is on a plateau, not at another minimum
    starts: tuple = STARTS
    tags: tuple = ()


@dataclass
class Problem:
    """What a solver is given (`fun`, `x0`, `jac`, `bounds`), and how its answer is judged."""

    seed: int
    tags: tuple
    fun: Callable  # f and its gradient if `jac`, or else f alone
    x0: np.ndarray
    jac: bool | None
    bounds: scipy.optimize.Bounds | None
    tolerance: float  # on the excess of f over the least, in f's disguised unit
    plain: Plain
    units: np.ndarray  # x = units * z
    unit: float  # of f

    @property
    def n(self):
        return len(self.x0)

    @property
    def answer(self):
        return self.units * self.plain.answer

    def excess(self, x):
        """How far the exact f is above the least, in tolerances. It is infinite out of bounds."""
        if self.bounds and (np.any(x < self.bounds.lb) or np.any(x > self.bounds.ub)):
            return np.inf
        with np.errstate(all="ignore"):
            rise = self.plain.both(x / self.units)[0] - self.plain.both(self.plain.answer)[0]
            return self.unit * rise / self.tolerance if np.isfinite(rise) else np.inf

    def at_local_minimum(self, x):
        """Whether a long run on the plain problem, nudged off any saddle, gains nothing."""
        z, bounds = x / self.units, self.bounds
        if not np.isfinite(self.excess(x)) or np.max(abs(z - self.plain.answer)) > self.plain.far:
            return False
        z = z + 1e-3 * np.random.default_rng(self.seed).standard_normal(self.n)
        if bounds:
            bounds = scipy.optimize.Bounds(bounds.lb / self.units, bounds.ub / self.units)
            z = np.clip(z, bounds.lb, bounds.ub)
        options = {"ftol": 0, "gtol": 0, "maxiter": 3000}
        with np.errstate(all="ignore"):
            polished = scipy.optimize.minimize(
                self.plain.both, z, jac=True, method="L-BFGS-B", bounds=bounds, options=options
            )
        gain = self.unit * (self.plain.both(x / self.units)[0] - polished.fun) / self.tolerance
        return gain <= CLEARLY

    def judge(self, x, success):
        """The verdict on a run that ended at x."""
        excess = self.excess(x)
        if excess <= 1:
            return Verdict.SOLVED if success else Verdict.FALSE_FAILURE
        if excess <= CLEARLY:
            return Verdict.SHORT if success else Verdict.UNSOLVED
        if self.plain.several and self.at_local_minimum(x):
            return Verdict.ANOTHER_MINIMUM
        return Verdict.FALSE_SUCCESS if success else Verdict.UNSOLVED


def pick(random, weights):
    """One key of a dictionary, with a chance in proportion to its value."""
    chances = np.array(list(weights.values()), float)
    return list(weights)[random.choice(len(weights), p=chances / chances.sum())]


def some(random, n):
    """A mask of a few of n variables, or of many, or of all."""
    mask = random.random(n) < random.choice([0.1, 0.5, 1], p=[0.4, 0.45, 0.15])
    mask[random.integers(n)] = True
    return mask


def coefficients(random, n):
    """An answer. Some have entries at 0, or close to it."""
    answer = random.standard_normal(n)
    if n > 1 and random.random() < 0.3:
        answer[1:][random.random(n - 1) < 0.4] *= random.choice([0, 1e-6])
    return answer


def spectrum(random, n, condition):
    """Eigenvalues from 1 down to 1/condition: spread evenly in the logarithm, or mostly small."""
    depths = np.linspace(0, 1, n) ** random.choice([1, 0.3])
    return random.permutation(condition**-depths)


def rotation(random, n):
    """An orthogonal map that is cheap to apply, and its inverse."""
    if random.random() < 0.25:
        return (lambda z: z), (lambda z: z)
    if n > FEW:
        return (lambda z: fft.dct(z, norm="ortho")), (lambda z: fft.idct(z, norm="ortho"))
    Q = np.linalg.qr(random.standard_normal((n, n)))[0]
    return Q.dot, Q.T.dot


def compact(matrix):
    """A sparse matrix, in the form that multiplies fastest."""
    return matrix.toarray() if matrix.shape[1] <= FEW else sparse.csr_matrix(matrix)


def design(random, n, condition):
    """A regression's matrix, of full rank, with its coefficients and tags."""
    answer = coefficients(random, n)
    if n > FEW:
        rows = np.repeat(np.arange(n), 3)
        entries = random.standard_normal(3 * n) / 2, (rows, random.integers(n, size=3 * n))
        own = sparse.diags(spectrum(random, n, min(condition, 1e3)) ** 0.5)
        return compact(sparse.vstack([sparse.coo_matrix(entries, (n, n)), own])), answer, ()
    if 1 < n <= 14 and random.random() < 0.35:  # an even function, on Legendre polynomials
        answer[1::2] = 0
        X = np.polynomial.legendre.legvander(np.linspace(-1, 1, 101), n - 1)
        return X, answer / n**0.5, ("data: symmetric",)
    mixing = np.linalg.qr(random.standard_normal((n, n)))[0]
    sizes = spectrum(random, n, min(condition, 1e4)) ** 0.5
    X = random.standard_normal((3 * n + 20, n)) * sizes @ mixing / np.linalg.norm(sizes)
    if random.random() < 0.5:
        X[:, 0] = 1
    return X, answer, ()


def regression(loss, **traits):
    """The family that sums `loss(fitted, true)`, which is least where the two are equal."""

    def family(random, n, condition):
        X, answer, tags = design(random, n, condition)
        transposed, true = X.T, X @ answer
        weight = random.choice([1, 1 / len(true)])  # a sum or a mean

        def both(z):
            values, slopes = loss(X @ z, true)
            return weight * values.sum(), weight * (transposed @ slopes)

        return Plain(both, answer, tags=tags, **traits)

    return family


def squared_loss(fitted, true):
    return (fitted - true) ** 2, 2 * (fitted - true)


def logistic_loss(fitted, true):
    share = expit(true)
    return np.logaddexp(0, fitted) - share * fitted, expit(fitted) - share


def poisson_loss(fitted, true):
    mean, count = np.exp(fitted), np.exp(true)
    return mean - count * fitted, mean - count


def quartic_loss(fitted, true):
    """It has no curvature at its minimum."""
    residual = fitted - true
    cube = residual * residual * residual
    return cube * residual, 4 * cube


def pseudo_huber_loss(fitted, true):
    root = np.sqrt(0.1 + (fitted - true) ** 2)
    return root, (fitted - true) / root


def cauchy_loss(fitted, true):
    square = (fitted - true) ** 2
    return np.log1p(square), 2 * (fitted - true) / (1 + square)


def quadratic(random, n, condition):
    """Written about its centre, so that the least is 0, or else multiplied out."""
    answer, curvatures = coefficients(random, n), spectrum(random, n, condition)
    turn, turn_back = rotation(random, n)
    source = turn_back(curvatures * turn(answer))

    def centred(z):
        gradient = turn_back(curvatures * turn(z - answer))
        return (z - answer) @ gradient / 2, gradient

    def expanded(z):
        product = turn_back(curvatures * turn(z))
        return z @ (product / 2 - source), product - source

    return Plain(centred if random.random() < 0.5 else expanded, answer)


def softmax(scores):
    """The logarithm of the sum of the exponentials, and its gradient."""
    top = scores.max()
    weights = np.exp(scores - top)
    return top + np.log(weights.sum()), weights / weights.sum()


def log_sum_exp(random, n, condition):
    """The dual of a maximum-entropy fit. Each feature comes with both signs, to keep it firm."""
    X, answer, tags = design(random, n, min(condition, 100))
    transposed, answer = X.T, answer / 2

    def partition(z):
        scores = X @ z
        value, shares = softmax(np.concatenate([scores, -scores]))
        return value, transposed @ (shares[: len(scores)] - shares[len(scores) :])

    moments = partition(answer)[1]

    def both(z):
        value, gradient = partition(z)
        return value - moments @ z, gradient - moments

    return Plain(both, answer, tags=tags)


def multinomial(random, n, condition):
    """The likelihood of counts, given scores. A common shift of the scores changes nothing."""
    answer = coefficients(random, max(n, 2))
    total = random.choice([1, 20 * len(answer)])
    seen = softmax(answer)[1]

    def both(z):
        value, shares = softmax(z)
        return total * (value - seen @ z), total * (shares - seen)

    return Plain(both, answer, tags=("redundant: shift",))


def entropy(random, n, condition):
    """With a penalty on the total. The gradient is infinite at the bound, z = 0."""
    answer, penalty = np.exp(random.standard_normal(n) - 0.5), random.choice([0, 1 / n])
    costs = -1 - np.log(answer)

    def both(z):
        surplus = z.sum() - answer.sum()
        value = xlogy(z, z).sum() + costs @ z + penalty * surplus**2 / 2
        return value, np.log(z) + 1 + costs + penalty * surplus

    return Plain(both, answer, positive=True, starts=("ones", "near the answer", "random"))


def membrane(dimensions):
    """The family of chains or fields that are fixed at the edge, with a narrow Gaussian source."""

    def family(random, n, condition):
        side = max(round(n ** (1 / dimensions)), dimensions)
        h, centred = 1 / (side + 1), random.random() < 0.5
        t = h * np.arange(1, side + 1)
        centre = 0.5 if centred else random.choice(t)
        source = np.exp(-(((t - centre) / max(random.uniform(0.02, 0.1), h / 2)) ** 2))
        stiffness = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (side, side))
        if dimensions == 2:
            source, stiffness = np.kron(source, source), sparse.kronsum(stiffness, stiffness)
        stiffness = sparse.csc_matrix(stiffness * min(h**-2, 10 * condition))
        source = source * random.uniform(10, 50) * 5 ** (dimensions - 1)
        answer = np.arcsinh(source)
        for _ in range(50):  # Newton's method
            hessian = sparse.csc_matrix(stiffness + sparse.diags(np.cosh(answer)))
            step = spsolve(hessian, stiffness @ answer + np.sinh(answer) - source)
            answer = answer - step
            if np.max(abs(step)) < 1e-9:
                break
        stiffness, cell = compact(stiffness), h**dimensions

        def both(z):
            force = stiffness @ z
            value = z @ (force / 2 - source) + np.cosh(z).sum()
            return cell * value, cell * (force + np.sinh(z) - source)

        return Plain(both, answer, tags=("data: local", "data: symmetric")[: 1 + centred])

    return family


def blur(random, n, condition):
    """Recover a point of light from its Gaussian blur, with a ridge penalty."""
    n, width, ridge = min(n, 2000), random.uniform(0.5, 2), max(1 / condition, 1e-3)
    offsets = np.arange(-min(n - 1, 15), min(n - 1, 15) + 1)
    K = sparse.diags(list(np.exp(-((offsets / width) ** 2) / 2)), offsets, (n, n), format="csc")
    seen = K[:, [random.integers(n)]].toarray().ravel()
    answer = spsolve(sparse.csc_matrix(K @ K + ridge * sparse.identity(n)), K @ seen)
    K = compact(K)

    def both(z):
        residuals = K @ z - seen
        return residuals @ residuals + ridge * z @ z, 2 * (K @ residuals + ridge * z)

    return Plain(both, answer, tags=("data: local",))


def factorisation(random, n, condition):
    """Of a matrix of low rank. From equal entries, the gradient leads only to a saddle."""
    rank = int(min(random.integers(1, 4), max(n // 6, 1)))
    side = int(np.clip(n // (2 * rank), 1, 40))
    answer = random.standard_normal((2, side, rank))
    target = answer[0] @ answer[1].T

    def both(z):
        U, V = z.reshape(answer.shape)
        residuals = U @ V.T - target
        return np.sum(residuals**2) / 2, np.concatenate([residuals @ V, residuals.T @ U]).ravel()

    return Plain(both, answer.ravel(), convex=False)


def double_wells(random, n, condition):
    """Each of the 2^n minima has the value 0. There is a maximum at 0, and saddles between."""
    depths, places = spectrum(random, n, min(condition, 100)), random.uniform(0.5, 2, n)
    turn, turn_back = rotation(random, n)

    def both(z):
        y = turn(z)
        gap = y * y - places**2
        return depths @ gap**2, turn_back(4 * depths * gap * y)

    return Plain(both, turn_back(places * random.choice([-1, 1], n)), convex=False)


def rayleigh(random, n, condition):
    """The least eigenvalue. Other eigenvectors are saddles, and the length of z is redundant."""
    n = max(n, 2)
    values = np.append(1, 1 + random.uniform(max(1 / condition, 1e-3), 1, n - 1) * 10)
    turn, turn_back = rotation(random, n)

    def both(z):
        product = turn_back(values * turn(z))
        value = z @ product / (z @ z)
        return value, 2 * (product - value * z) / (z @ z)

    answer = turn_back(n**0.5 * np.eye(1, n)[0])
    starts = "ones", "near the answer", "random"
    return Plain(both, answer, convex=False, far=np.inf, starts=starts, tags=("redundant: length",))


def rosenbrock(random, n, condition):
    """A chain of curved valleys, mirrored so that its minimum is not at ones."""
    n, steepness = int(np.clip(n, 2, 100)), np.clip(condition, 10, 100)

    def both(z):
        gap, miss = z[1:] + z[:-1] ** 2, 1 + z[:-1]
        gradient = np.append(4 * steepness * gap * z[:-1] + 2 * miss, 0)
        gradient[1:] += 2 * steepness * gap
        return steepness * gap @ gap + miss @ miss, gradient

    return Plain(both, -np.ones(n), convex=False, several=n > 3)


def decay(p, t):
    """A curve, and its derivative by each parameter."""
    shape = np.exp(-p[1] * t)
    return p[0] * shape + p[2], [shape, -p[0] * t * shape, t**0]


def peak(p, t):
    u = (t - 2 * p[1]) / p[2]
    shape = np.exp(-u * u / 2)
    slope = p[0] * shape * u / p[2]
    return p[0] * shape + p[3], [shape, 2 * slope, slope * u, t**0]


def sigmoid(p, t):
    shape = expit(2 * p[2] * (t - 2 * p[1]))
    slope = 2 * p[0] * shape * (1 - shape)
    return p[0] * shape + p[3], [shape, -2 * p[2] * slope, (t - 2 * p[1]) * slope, t**0]


def curve_fit(random, n, condition):
    """Least squares on exact data, from a sensible guess."""
    curve, n = [(decay, 3), (peak, 4), (sigmoid, 4)][random.integers(3)]
    t, answer = np.linspace(0, 5, 40), random.uniform(0.6, 1.6, n)
    seen = curve(answer, t)[0]

    def both(z):
        fitted, derivatives = curve(z, t)
        return np.sum((fitted - seen) ** 2), 2 * np.array(derivatives) @ (fitted - seen)

    starts = "ones", "near the answer", "guess"
    return Plain(both, answer, convex=False, several=True, starts=starts)


FAMILIES = {
    "quadratic": quadratic,
    "least squares": regression(squared_loss),
    "logistic": regression(logistic_loss),
    "poisson": regression(poisson_loss),
    "quartic": regression(quartic_loss),
    "pseudo-huber": regression(pseudo_huber_loss),
    "log-sum-exp": log_sum_exp,
    "multinomial": multinomial,
    "entropy": entropy,
    "chain": membrane(1),
    "field": membrane(2),
    "blur": blur,
    "cauchy": regression(cauchy_loss, convex=False, several=True),
    "factorisation": factorisation,
    "double wells": double_wells,
    "rayleigh": rayleigh,
    "rosenbrock": rosenbrock,
    "curve fit": curve_fit,
}


def with_redundancy(random, plain, kind):
    """Add variables that are unused, or that matter only in a sum with another."""
    n = len(plain.answer)
    extra = int(random.integers(1, 2 + n // 10))
    partners = random.choice(n, extra, replace=False)
    weight = float(kind == "sum")

    def both(z):
        merged = z[:n].copy()
        merged[partners] += weight * z[n:]
        value, gradient = plain.both(merged)
        return value, np.append(gradient, gradient[partners] if weight else np.zeros(extra))

    answer = np.append(plain.answer, plain.answer[partners] / 2)
    answer[partners] -= weight * answer[n:]
    return replace(plain, both=both, answer=answer)


def start(random, plain, kind):
    answer, normal = plain.answer, random.standard_normal(len(plain.answer))
    z0 = {
        "zero": np.zeros_like(answer),
        "ones": np.ones_like(answer),
        "near zero": 1e-8 * normal,
        "near the answer": answer + 10 ** random.uniform(-4, -1) * normal,
        "random": normal,
        "guess": answer * np.exp(0.25 * normal),
    }[kind]
    return abs(z0) if plain.positive else z0


def natural_scale(random, plain):
    """How much f rises over a move of ordinary size from the answer."""
    moved = plain.answer + 0.5 * random.standard_normal((7, len(plain.answer)))
    values = [plain.both(abs(z) if plain.positive else z)[0] for z in moved]
    return np.median(values) - plain.both(plain.answer)[0]


def box(random, plain, z0, kind):
    """Bounds that hold the start and the answer, and which of them the answer lies on.

    The last is 1 for a lower bound, -1 for an upper one and 0 for neither.
    """
    n, answer = len(z0), plain.answer
    lower, upper, sides = np.full(n, -np.inf), np.full(n, np.inf), np.zeros(n)
    if kind != "none":
        low, high = np.minimum(z0, answer), np.maximum(z0, answer)
        shape = pick(random, {"common": 2, "own": 2, "lower": 1, "at the start": 1})
        if shape == "common":
            upper[:] = np.ceil(max(-low.min(), high.max())) * random.choice([2, 10, 1000])
            lower = -upper
        elif shape == "at the start":
            lower = np.where(z0 < answer - 0.01, z0, -np.inf)
        else:
            lower = low - random.uniform(0.1, 3, n)
            upper = high + random.uniform(0.1, 3, n) if shape == "own" else upper
    if kind in ("active", "touching"):
        sides = some(random, n) * np.where(z0 >= answer, 1, -1)
        lower, upper = np.where(sides > 0, answer, lower), np.where(sides < 0, answer, upper)
    return np.maximum(lower, 0) if plain.positive else lower, upper, sides


def tilted(plain, multipliers):
    """Add a linear term that is 0 at the answer, and positive inside the bounds that it lies on."""

    def both(z):
        value, gradient = plain.both(z)
        return value + multipliers @ (z - plain.answer), gradient + multipliers

    return replace(plain, both=both)


def disguised(plain, units, unit, constant, noise, single, jac):
    """The function that the solver sees. Its noise is the same whenever x is."""
    n = len(units)
    ripples = np.random.default_rng(0).uniform(-1, 1, n + 4099) if noise else None

    def fun(x):
        with np.errstate(all="ignore"):
            x = np.asarray(x, np.float32 if single else float)
            value, gradient = plain.both(x / units)
            if noise:
                code = zlib.crc32(x.tobytes())
                value = value + noise * (code / 2**31 - 1)
                gradient = gradient + noise / n * ripples[code % 4099 :][:n]
            value, gradient = unit * (value + constant), unit * gradient / units
            if single:
                value, gradient = np.float32(value), gradient.astype(np.float32)
        return (value, gradient) if jac else value

    return fun


def draw(seed, family=None):
    """The problem of a seed. Disguises are drawn independently, save where that would be unfair."""
    random = np.random.default_rng(seed)
    family = family or pick(random, dict.fromkeys(FAMILIES, 1) | {"quadratic": 3})
    jac = pick(random, {True: 7, None: 3})
    precision = pick(random, {"exact": 8, "float32": 1, "noise": 1})
    scaling = pick(random, {"natural": 6, "common": 2, "own": 2})
    bounding = pick(random, {"none": 6, "loose": 1.3, "active": 1.7, "touching": 1})
    redundancy = pick(random, {"none": 8, "unused": 1, "sum": 1})
    has_unit, has_constant = random.random(2) < [0.3, 0.2]

    n = round(10 ** random.triangular(-0.2, 0.6, 4.3) if jac else FEW ** random.random())
    n = int(np.clip(n, 1, 10_000))
    # Noise, differences and uneven units each use up some of the condition that a solver can bear.
    uneven = scaling == "own" and n > FEW
    decades = 2 if precision != "exact" or uneven else 6 if jac else 4
    plain = FAMILIES[family](random, n, 10 ** random.uniform(0, decades))
    if plain.positive:
        redundancy = "none"
    if redundancy != "none":
        plain = with_redundancy(random, plain, redundancy)
    n, starting = len(plain.answer), pick(random, dict.fromkeys(plain.starts, 1))
    z0, scale = start(random, plain, starting), natural_scale(random, plain)

    lower, upper, sides = box(random, plain, z0, bounding)
    multipliers = (bounding == "active") * sides * scale / n * 10 ** random.uniform(-1, 1, n)
    if bounding == "active":
        plain = tilted(plain, multipliers)
    if bounding != "none" and not plain.convex:
        plain = replace(plain, several=True)

    # Among many variables, only a start at ones shows the unit of each.
    reach = 0.5 if uneven and starting != "ones" else random.choice([1, 3, 6])
    units = {
        "natural": np.ones(n),
        "common": np.full(n, 10 ** random.uniform(-6, 6)),
        "own": 10 ** random.uniform(-reach, reach, n),
    }[scaling]
    unit = 10 ** random.uniform(-6, 6) if has_unit else 1.0

    single, least = precision == "float32", plain.both(plain.answer)[0]
    worth = max(min(plain.both(z0)[0] - least, scale), FINEST / SHARE * scale)
    constant = has_constant * worth * 10 ** random.uniform(0, 2 if single else 8)
    constant *= random.choice([-1, 1])
    noise = (precision == "noise") * worth * 10 ** random.uniform(-12, -6)
    size = abs(least) + abs(constant) + abs(multipliers) @ abs(plain.answer)
    rounding = float(np.finfo(np.float32 if single else float).eps) * size
    tolerance = unit * max(SHARE * worth, NOISE_MULTIPLE * (noise + rounding))

    sizes = {"1 to 9": 10, "10 to 99": 100, "100 to 999": 1000, "1000 and up": np.inf}
    tags = (
        f"family: {family}",
        f"shape: {'convex' if plain.convex else 'several minima' if plain.several else 'saddles'}",
        f"n: {next(name for name, limit in sizes.items() if n < limit)}",
        f"jac: {'yes' if jac else 'no'}",
        f"start: {starting}",
        f"bounds: {'domain' if plain.positive and bounding == 'none' else bounding}",
        f"x units: {scaling}",
        f"f unit: {'other' if has_unit else 'natural'}",
        f"constant: {'yes' if has_constant else 'no'}",
        f"precision: {precision}",
        *([f"redundant: {redundancy}"] if redundancy != "none" else []),
        *plain.tags,
    )
    bounded = bounding != "none" or plain.positive
    bounds = scipy.optimize.Bounds(lower * units, upper * units) if bounded else None
    fun = disguised(plain, units, unit, constant, noise, single, jac)
    return Problem(seed, tags, fun, z0 * units, jac, bounds, tolerance, plain, units, unit)
