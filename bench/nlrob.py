"""`curve_fit(loss="tukey")` beside the MM-estimate of R's robustbase::nlrob. It needs Rscript.

PYTHONPATH=tests python bench/nlrob.py
"""

import subprocess
from functools import partial

import numpy as np
import public_curves

import ncgfast

SCRIPT = """
suppressMessages(library(robustbase)); set.seed(1)
data <- data.frame(x = c({x}), y = c({y}))
fit <- nlrob(y ~ {formula}, data, method = "MM", lower = c({lower}), upper = c({upper}),
             control = nlrob.control("MM", psi = "bisquare"))
cat(sprintf("%.8g", c(coef(fit), sqrt(diag(vcov(fit))), fit$Scale)))
"""


def nlrob(curve):
    """It searches a box about the start, by differential evolution."""
    reach = 2 * np.abs(curve.p0) + 2
    sides = {"lower": curve.p0 - reach, "upper": curve.p0 + reach}
    box = {k: ", ".join(map("{} = {}".format, "abc", side)) for k, side in sides.items()}
    data = {name: ", ".join(map(str, getattr(curve, name))) for name in "xy"}
    script = SCRIPT.format(formula=curve.formula, **data, **box)
    printed = subprocess.check_output(["Rscript", "-"], input=script, text=True)
    *figures, scale = map(float, printed.split())
    return *np.reshape(figures, (2, -1)), scale


def cost(curve, params, scale):
    t = (curve.f(curve.x, *params) - curve.y) / (4.685061 * scale)
    return np.sum(1 - (1 - np.minimum(t * t, 1)) ** 3)


def main():
    for name, curve in public_curves.load().items():
        fit = partial(ncgfast.curve_fit, curve.f, curve.x, curve.y, curve.p0, loss="tukey")
        params, stderr, scale = nlrob(curve)
        print(f"{name}: nlrob has {params.tolist()}, errors {stderr.tolist()}, scale {scale}")
        for label, ours in {"our scale": fit(), "its scale": fit(f_scale=scale)}.items():
            ratio = cost(curve, ours.params, ours.scale) / cost(curve, params, ours.scale)
            print(
                f"  at {label}, {ours.scale / scale:.2f} of its: "
                f"{np.abs((ours.params - params) / stderr).max():.3f} of its errors apart; "
                f"errors {(ours.stderr / stderr).round(2)} of its; loss {ratio:.5f} of its"
            )


if __name__ == "__main__":
    main()
