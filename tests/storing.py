"""What users store, and what they read from it.

At a release, run `python -c "import storing; storing.write()"` here, with that release installed.
It writes the folder stored/RELEASE, to which test_stored.py and test_released.py hold every later
release. The pickles name this module, for `decay`.
"""

import contextlib
import dataclasses
import io
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import released
from scipy.optimize import rosen, rosen_der
from scipy.sparse import csr_array, issparse
from scipy.sparse.linalg import LinearOperator

import ncgfast
from ncgfast import cli
from ncgfast.estimator import RobustRegressor

STORED = Path(__file__).parent / "stored"
T = np.linspace(0, 9, 20)
NEW_T = np.array([0.5, 12])
NEW_ROWS = pd.DataFrame({"x": [3.0, 30], "z": [1.0, -1], "g": ["a", "b"]})
FIT_COMMANDS = {"fit": [], "fit-by-group": ["--by", "g"]}


def decay(t, height, tau, offset):
    return height * np.exp(-t / tau) + offset


def _decay_of_a_script():
    """It cannot be imported, so a pickle holds its bytecode, with the name of its file."""
    source = "lambda t, height, tau, offset: height * np.exp(-t / tau) + offset"
    return eval(compile(source, "script.py", "eval"), {"__name__": "__main__", "np": np})


def _table():
    rows = np.arange(40)
    table = pd.DataFrame({"x": rows / 2, "z": np.cos(rows), "g": np.where(rows % 2, "a", "b")})
    table["y"] = 1 + 2 * table.x - 3 * table.z + np.sin(rows**2) / 4 + 50 * (rows == 7)
    return table.round(3)


def _solves():
    A, b = ncgfast.make_regression(12, 2, count=3)
    weights = np.linspace(1, 2, 12)
    tukey = ncgfast.Tukey(A, b, c=4, scale=3, weights=weights)
    plain = ncgfast.SmoothedBiweight(A[0], b[0])
    paper = ncgfast.minimize(plain, [0, 0], step_rule="unit", p=0.5, history=True)
    return {
        "tukey": tukey,
        "biweight": plain,
        "sparse-biweight": ncgfast.SmoothedBiweight(csr_array(A[0]), b[0], scale=2),
        "generated": ncgfast.Generated("biweight", 3, m=10, n=2, seed=4),
        "result": ncgfast.minimize(rosen, [-1.2, 1], jac=rosen_der, covariance=True),
        "result-with-history": paper,
        "certificate": ncgfast.theory.certify(paper, plain.lipschitz / 100),
        "batch": ncgfast.minimize_batch(tukey, [[0, 0], [1, 1], [np.nan, 0]], history=True),
    }


def _regressions():
    table = _table()
    X, y = table[["x", "z"]], table.y
    fit = ncgfast.robust_fit(X, y.mask(y.index == 3), missing="drop", small_sample=True)
    Y = np.multiply.outer([[1, 2], [-1, np.nan]], y.to_numpy())
    options = {"where": np.array([[True, False], [True, True]]), "least_scale": 0.01}
    return {
        "robust-fit": fit,
        "robust-fit-weighted": ncgfast.robust_fit(X, y, weights=1 + X.x, loss="biweight"),
        "robust-fit-formula": ncgfast.robust_fit("y ~ center(x) + z + g", table),
        "robust-fits": ncgfast.robust_fit_batch(X, Y, keep_rows=True, **options),
        "wald-test": fit.wald_test(["x", "z"]),
        "regressor": RobustRegressor(efficiency=0.9, least_scale=0.01).fit(X, y),
    }


def _curves():
    y = decay(T, 100, 3, 5) + np.sin(np.arange(20) ** 2)
    spiky, gappy = y + 80 * (np.arange(20) == 7), np.where(np.arange(20) == 3, np.nan, y)
    Y = np.array([[y, gappy], [2 * y, y * np.nan]])
    start, bounds = [80, 2, 7], ([0, 0, 6], np.inf)
    alone, together = ncgfast.curve_fit, ncgfast.curve_fit_batch
    return {
        "curve-fit": alone(decay, T, gappy, start, 1 + T / 9, nan_policy="omit"),
        "curve-fit-bounded": alone(decay, T, y, start, bounds=bounds, full_output=True),
        "curve-fit-counts": alone(decay, T, y.round(), start, loss="poisson"),
        "curve-fit-of-a-script": alone(_decay_of_a_script(), T, spiky, start, loss="tukey"),
        "curve-fits": together(decay, T, Y, start, sigma=1 + T / 9, bounds=bounds),
        "curve-fits-of-a-script": together(
            _decay_of_a_script(), np.array([T, 2 * T]), [y, spiky], start,
            xdata_per_curve=True, loss="tukey",
        ),
    }  # fmt: skip


def read(thing):
    """All that a user reads from a stored object, as JSON's own types."""
    if thing is None or isinstance(thing, (bool, int, float, str)):
        return thing
    if isinstance(thing, (np.ndarray, np.generic)):
        return thing.tolist()
    if isinstance(thing, dict):
        return {key: read(value) for key, value in thing.items()}
    if isinstance(thing, (list, tuple)):
        return read(thing._asdict()) if hasattr(thing, "_asdict") else list(map(read, thing))
    return read(_parts(thing))


def _parts(thing):
    if issparse(thing):
        return thing.toarray()
    if isinstance(thing, LinearOperator):
        return {"matrix": thing.todense(), "sk": thing.sk, "yk": thing.yk}
    if isinstance(thing, (ncgfast.Tukey, ncgfast.SmoothedBiweight)):
        x = [1, -2]
        return released.attributes(thing) | {"f": thing(x), "gradient": thing.gradient(x)}
    if isinstance(thing, RobustRegressor):
        learnt = {name: value for name, value in vars(thing).items() if name.endswith("_")}
        return learnt | thing.get_params() | {"predict": thing.predict(NEW_ROWS[["x", "z"]])}
    if isinstance(thing, (ncgfast.RobustFit, ncgfast.CurveFit)):
        return _estimates(thing) | _predictions(thing)
    if isinstance(thing, (ncgfast.RobustFits, ncgfast.CurveFits)):
        fitted = [tuple(index) for index in np.argwhere(thing.success)]
        return _estimates(thing) | {"each": [thing[index] for index in fitted]}
    if hasattr(thing, "gtol"):
        return {name: getattr(thing, name, None) for name in released.SOLVER_OPTIONS}
    return dataclasses.asdict(thing)


def _estimates(fit):
    """Notes and messages may be reworded, so only the number of notes counts."""
    parts = released.attributes(fit) | {"conf_int": fit.conf_int(0.9)}
    parts["notes"], parts["columns"] = len(parts.get("notes", [])), list(fit.to_frame())
    return {name: parts[name] for name in sorted(parts.keys() - {"message", "options", "data"})}


def _predictions(fit):
    if isinstance(fit, ncgfast.CurveFit):
        new, noise, own = NEW_T, {"sigma": 2}, {"unpacked": list(fit)[:2], "length": len(fit)}
    else:
        new = NEW_ROWS if fit.formula else NEW_ROWS[["x", "z"]]
        noise, own = {"weights": 2}, {"wald_test": fit.wald_test("z")}
    return own | {
        "predict": fit.predict(new),
        "confidence": fit.predict_interval(new),
        "prediction": fit.predict_interval(new, kind="prediction", **noise),
    }


def sweep_into(folder, power=2):
    centres = np.arange(60.0).reshape(30, 2)
    options = {"vectorized": True, "data": centres, "keep_x": True, "chunk_size": 20}
    # Only the manifest's samples, and not its first values, can tell two powers apart.
    return ncgfast.sweep(
        lambda x, c: np.sum((x - c) ** np.where(c < 20, 2, power), axis=1),
        [0, 0], {"memory": [0, 5]}, out=folder, progress=False, **options,
    )  # fmt: skip


def fit_as_json(table, flags):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert cli.main(["fit", str(table), "--response", "y", "--json", *flags]) == 0
    return printed.getvalue()


def _write_json(path, facts):
    """A line for each of the outer keys."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in facts.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def write_interface(folder):
    folder.mkdir()  # what a release wrote is never remade
    (folder / "interface.json").write_text(json.dumps(released.interface(), indent=1) + "\n")
    _write_json(folder / "references.json", released.references())


def write_objects(folder):
    things = _solves() | _regressions() | _curves()
    for name, thing in things.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(thing))
    _write_json(folder / "values.json", read(things))
    sweep_into(folder / "sweep")
    _table().to_csv(folder / "table.csv", index=False)
    for name, flags in FIT_COMMANDS.items():
        (folder / f"{name}.json").write_text(fit_as_json(folder / "table.csv", flags))


def write():
    write_interface(STORED / ncgfast.__version__)
    write_objects(STORED / ncgfast.__version__)
