"""Models to fit with no start, drawn in random units. The benchmarks use them too.

A setting has x and the ranges of the parameters, given the units X and Y of x and of the curve.
"""

import numpy as np
from scipy import special

MODELS = {}
even, spaced = np.linspace, np.geomspace


def given(setting):
    def register(model):
        MODELS[model.__name__] = model, setting
        return model

    return register


def draw(name, seed, outliers=0.0):
    """The model, x, y and the true parameters. Outliers lie 10 to 100 deviations too high."""
    model, setting = MODELS[name]
    random = np.random.default_rng([seed, *name.encode()])
    x, *ranges = setting(*10 ** random.uniform(-8, 6, 2))
    truth = np.array([unit * random.uniform(low, high) for low, high, unit in ranges])
    clean = model(x, *truth)
    errors = random.normal(size=clean.size)
    spoiled = random.choice(clean.size, round(outliers * clean.size), replace=False)
    errors[spoiled] += random.uniform(10, 100, len(spoiled))
    return model, x, clean + np.ptp(clean) * random.uniform(0.005, 0.04) * errors, truth


def draw_batch(name, count, seed=0, blank=0.0):
    """The model, x, the curves and their parameters. A share has only noise, and NaN there."""
    model, setting = MODELS[name]
    random = np.random.default_rng([seed, *name.encode()])
    x, *ranges = setting(*10 ** random.uniform(-8, 6, 2))
    truth = np.transpose([unit * random.uniform(low, high, count) for low, high, unit in ranges])
    clean = model(x, *truth.T[..., None])
    noise, is_blank = 0.02 * np.median(np.ptp(clean, axis=1)), random.random(count) < blank
    clean[is_blank], truth[is_blank] = 0, np.nan
    return model, x, clean + random.normal(0, noise, clean.shape), truth


@given(lambda X, Y: (X * even(0, 1, 50), (1, 3, Y), (2, 12, 1 / X), (-1, 4, Y)))
def charging(t, rise, rate, start):
    return start + rise * (1 - np.exp(-rate * t))


@given(
    lambda X, Y: (
        X * even(50, 52, 160),
        (1, 3, Y),
        (50.4, 51.6, X),
        (0.03, 0.2, X),
        (0, 3, Y),
        (-0.5, 0.5, Y / X),
    )
)
def lorentz_on_slope(x, height, centre, width, level, slope):
    return height / (1 + ((x - centre) / width) ** 2) + level + slope * x


@given(lambda X, Y: (X * even(-1, 1, 100), (1, 3, X * Y), (-0.6, 0.6, X), (0.03, 0.2, X)))
def normal(x, area, mean, deviation):
    return area / (deviation * np.sqrt(2 * np.pi)) * np.exp(-0.5 * ((x - mean) / deviation) ** 2)


@given(
    lambda X, Y: (
        X * even(0, 1, 200),
        (1, 3, Y),
        (0.2, 1, X),
        (20, 150, 1 / X),
        (-3, 3, 1),
        (-2, 2, Y),
    )
)
def damped_wave(t, amplitude, tau, omega, phase, offset):
    return amplitude * np.exp(-t / tau) * np.cos(omega * t + phase) + offset


@given(lambda X, Y: (X * even(0, 1, 120), (1, 3, Y), (0.04, 0.4, X), (0, 0.04, X), (5, 20, Y)))
def season(t, swing, period, delay, mean):
    return mean + swing * np.sin(2 * np.pi * (t - delay) / period)


@given(
    lambda X, Y: (
        X * even(0, 1, 240),
        *[
            part
            for low in (0.1, 0.42, 0.74)
            for part in ((1, 3, Y), (low, low + 0.16, X), (0.015, 0.05, X))
        ],
        (0, 1, Y),
    )
)
def three_peaks(x, a1, c1, w1, a2, c2, w2, a3, c3, w3, offset):
    peaks = (a1, c1, w1), (a2, c2, w2), (a3, c3, w3)
    return offset + sum(a * np.exp(-0.5 * ((x - c) / w) ** 2) for a, c, w in peaks)


@given(lambda X, Y: (X * spaced(1, 100, 30), (1, 3, Y), (-1.5, -0.3, 1)))
def power_law(x, factor, power):
    return factor * x**power


@given(lambda X, Y: (X * even(0, 1, 40), (1, 3, Y), (3, 10, 1), (4, 10, 1 / X)))
def gompertz(t, top, lag, rate):
    return top * np.exp(-lag * np.exp(-rate * t))


@given(lambda X, Y: (X * even(0, 1, 40), (1, 3, Y), (0.01, 0.1, Y), (7, 15, 1 / X)))
def verhulst(t, capacity, first, rate):
    return capacity / (1 + (capacity / first - 1) * np.exp(-rate * t))


@given(lambda X, Y: (X * even(0.01, 1, 40), (1, 3, Y), (15, 40, 1 / X), (2, 5, 1 / X)))
def oral_dose(t, dose, uptake, loss):
    return dose * uptake / (uptake - loss) * (np.exp(-loss * t) - np.exp(-uptake * t))


@given(lambda X, Y: (X * even(7, 9, 90), (1, 3, Y), (7.5, 8.5, X), (0.05, 0.3, X), (0, 5, Y)))
def edge(x, step, place, width, level):
    return level + step * special.erf((x - place) / width)


@given(
    lambda X, Y: (
        X * even(0.02, 5, 100),
        (1, 3, Y),
        (np.log(X) - 0.5, np.log(X) + 0.5, 1),
        (0.2, 0.6, 1),
    )
)
def lognormal(x, height, mu, spread):
    return height * np.exp(-((np.log(x) - mu) ** 2) / (2 * spread**2))


@given(lambda X, Y: (X * even(0.5, 1.5, 150), (1, 3, Y), (0.8, 1.2, X), (5, 40, 1)))
def resonance(f, gain, natural, quality):
    return gain / np.sqrt((1 - (f / natural) ** 2) ** 2 + (f / natural / quality) ** 2)


@given(lambda X, Y: (X * even(-1, 1, 150), (1, 3, Y), (-0.3, 0.3, X), (0.1, 0.3, X), (0, 0.5, Y)))
def slit(x, height, centre, width, background):
    return height * np.sinc((x - centre) / width) ** 2 + background


@given(lambda X, Y: (X * even(0.02, 1, 50), (1, 3, Y), (0.25, 0.6, X), (1.5, 5, 1)))
def weibull(t, total, life, shape):
    return total * (1 - np.exp(-((t / life) ** shape)))


@given(lambda X, Y: (X * even(0.1, 3, 80), (1, 3, Y), (2, 6, X)))
def planck(wavelength, factor, constant):
    return factor / wavelength**5 / np.expm1(constant / wavelength)


@given(
    lambda X, Y: (
        X * even(0, 1, 150),
        (1, 3, Y),
        (0.3, 0.7, X),
        (0.03, 0.1, X),
        (0.1, 0.9, 1),
        (0, 1, Y),
    )
)
def pseudo_voigt(x, height, centre, width, share, offset):
    z = ((x - centre) / width) ** 2
    return height * (share / (1 + z) + (1 - share) * 2**-z) + offset


@given(lambda X, Y: (X * spaced(0.02, 30, 24), (1, 3, Y), (0.1, 0.5, X), (3, 10, X)))
def inhibition(s, top, half, inhibitor):
    return top * s / (half + s + s * s / inhibitor)


@given(lambda X, Y: (X * even(0, 1, 100), (1, 3, Y), (0.1, 0.4, X), (0.05, 0.3, X), (0, 2, Y)))
def delayed_rise(t, height, onset, tau, level):
    return level + height * (1 - np.exp(-np.maximum(t - onset, 0) / tau))


@given(lambda X, Y: (X * even(0.9, 3, 60), (1, 3, Y), (1.5, 3, 1 / X), (1.1, 1.4, X)))
def morse(r, depth, stiffness, rest):
    return depth * (1 - np.exp(-stiffness * (r - rest))) ** 2


@given(
    lambda X, Y: (
        X * even(0, 1, 200),
        (1, 3, Y),
        (3, 9, 1 / X),
        (-3, 3, 1),
        (1, 3, Y),
        (12, 40, 1 / X),
        (-3, 3, 1),
    )
)
def two_tones(t, a1, f1, p1, a2, f2, p2):
    return a1 * np.sin(2 * np.pi * f1 * t + p1) + a2 * np.sin(2 * np.pi * f2 * t + p2)


@given(
    lambda X, Y: (
        X * np.indices((12, 14)).reshape(2, -1),
        (1, 3, Y),
        (3, 8, X),
        (4, 9, X),
        (1, 2, X),
        (1.5, 3, X),
        (0, 1, Y),
    )
)
def ellipse(xy, height, x0, y0, wide, tall, offset):
    return height * np.exp(-(((xy[0] - x0) / wide) ** 2) - ((xy[1] - y0) / tall) ** 2) + offset


@given(lambda X, Y: (even(-10, -4, 25), (0, 0.2, Y), (0.8, 1.2, Y), (-8, -6, 1), (0.6, 2, 1)))
def log_dose(x, bottom, top, log_ec50, slope):
    return bottom + (top - bottom) / (1 + 10 ** ((log_ec50 - x) * slope))


@given(
    lambda X, Y: (
        1.7e9 + even(0, 3600, 100),
        (1, 3, Y),
        (1.7e9 + 900, 1.7e9 + 2700, 1),
        (60, 400, 1),
        (0, 3, Y),
    )
)
def timed_pulse(t, height, when, width, level):
    return height / np.cosh((t - when) / width) + level


@given(
    lambda X, Y: (
        X * even(99, 101, 150),
        (1, 3, Y),
        (99.6, 100.4, X),
        (0.05, 0.2, X),
        (-3, 3, 1),
        (0, 3, Y),
    )
)
def fano(x, height, centre, width, asymmetry, offset):
    detuning = (x - centre) / width
    return height * (asymmetry + detuning) ** 2 / (1 + detuning**2) + offset


@given(lambda X, Y: (X * even(0, 1, 250), (1, 3, Y), (3, 8, 1 / X), (5, 25, X**-2), (-3, 3, 1)))
def chirp(t, amplitude, frequency, sweep, phase):
    return amplitude * np.sin(2 * np.pi * (frequency * t + sweep * t * t / 2) + phase)


@given(lambda X, Y: (X * even(0, 1, 120), (0.3, 0.5, 1), (30, 90, 1 / X), (0.3, 1, X), (1, 3, Y)))
def rabi(t, contrast, omega, coherence, counts):
    return counts * (0.5 - contrast * np.cos(omega * t) * np.exp(-((t / coherence) ** 2)))


@given(
    lambda X, Y: (
        X * even(0, 1, 150),
        (1, 3, Y),
        (0.15, 0.35, X),
        (0.6, 0.85, X),
        (0.01, 0.04, X),
        (0, 2, Y),
    )
)
def plateau(x, height, left, right, blur, offset):
    return height / 2 * (np.tanh((x - left) / blur) - np.tanh((x - right) / blur)) + offset


@given(
    lambda X, Y: (
        X * np.array([np.tile(spaced(0.1, 10, 8), 4), np.repeat([0, 1e-3, 3e-3, 1e-2], 8)]),
        (1, 3, Y),
        (0.5, 2, X),
        (1e-3, 3e-3, X),
    )
)
def competition(amounts, top, half, inhibitor):
    return top * amounts[0] / (half * (1 + amounts[1] / inhibitor) + amounts[0])


@given(
    lambda X, Y: (
        X * np.sort(np.random.default_rng(1).random(60)),
        (1, 3, Y),
        (0.01, 0.2, X),
        (-3, 3, 1),
        (-3, 3, Y),
    )
)
def orbit(t, speed, period, phase, drift):
    return speed * np.cos(2 * np.pi * t / period + phase) + drift


@given(lambda X, Y: (X * spaced(0.05, 5, 12), (1, 1.2, Y), (1.8, 2, Y), (0.3, 2, X)))
def magnitude(t, signal, inversion, t1):
    return np.abs(signal - inversion * np.exp(-t / t1))
