"""The paper's losses and methods in plain NumPy, as an independent reference."""

import numpy as np


def loss(name, A, b, scale=1.0, weights=1.0, c=6**0.5):
    def fun(x):
        t = (A @ x - b) / scale
        if name == "SmoothedBiweight":
            value, slope = t**2 / (1 + t**2), 2 * t / (1 + t**2) ** 2
        else:
            inside = abs(t) <= c
            value = np.where(inside, t**2 / 2 - t**4 / (2 * c**2) + t**6 / (6 * c**4), c**2 / 6)
            slope = np.where(inside, t * (1 - (t / c) ** 2) ** 2, 0)
        return np.mean(weights * value), A.T @ (weights * slope) / (len(b) * scale)

    return fun


def iterate(fun, x, count, method, beta="prp+", step_rule="double", p=0.75):
    """Returns the iterates, the steps and the outcomes of the restart test."""
    norm, rows = np.linalg.norm, []
    f, g = fun(x)
    d, step = -g, 0.5
    for k in range(count):
        if method == "semi-adaptive-gd":
            step = step if k else 1
            while fun(x + step * d)[0] > f - step * (g @ g) / 2:
                step /= 2
        else:
            step = 2 * step if step_rule == "double" else 1
            while not fun(x + step * d)[0] < f + 0.5 * step * (g @ d):
                step /= 2
        x, old = x + step * d, g
        f, g = fun(x)
        y = g - old
        factor = {
            "fr": g @ g / (old @ old),
            "pr": g @ y / (old @ old),
            "prp+": max(g @ y / (old @ old), 0),
            "hz": (y - 2 * d * (y @ y) / (d @ y)) @ g / (d @ y),
            "hs": g @ y / (d @ y),
            "dy": g @ g / (d @ y),
            "hybrid": 0 if abs(g @ old) > 0.2 * (g @ g) else min(g @ y, g @ g) / (d @ y),
        }[beta]
        d = -g if method.endswith("gd") else -g + factor * d
        restart = {
            "restarted": g @ d >= -0.01 * norm(g) ** (1 + p)
            or norm(d) >= 100 * norm(g) ** ((1 + p) / 2),
            "standard": g @ d >= 0,
            "orthog": abs(old @ g) >= 0.01 * (old @ old) or g @ d >= 0,
        }.get(method, False)
        d = -g if restart else d
        rows.append((x, step, restart))
    return map(np.array, zip(*rows, strict=True))
