"""What a release promises, in a form that can be stored and compared."""

import argparse
import dataclasses
import enum
import importlib
import inspect
from contextlib import suppress
from functools import partial
from itertools import product

import numpy as np
from scipy.optimize import rosen, rosen_der

import ncgfast
from ncgfast import cli

MODULES = ("ncgfast", "ncgfast.theory", "ncgfast.plots", "ncgfast.estimator")
# Attributes of results that no page or docstring names. They are free to change.
WORKINGS = {
    *("cubes", "figures", "roles", "whole_covariance", "precision", "steps", "is_singular"),
    *("details", "covariance_root", "predictor", "ties", "encoding", "needs_labels"),
}
# What a signature hides behind **options.
SOLVER_OPTIONS = [
    *("method", "gtol", "rtol", "tol", "norm", "ftol", "xtol", "maxiter", "maxfun", "maxtime"),
    *("line_search", "c1", "c2", "maxls", "memory", "beta", "p", "q", "sigma", "kappa", "eta"),
    *("theta", "step_rule"),
]
CURVE_OPTIONS = [
    *("ftol", "xtol", "gtol", "maxfev", "epsfcn", "max_nfev", "diff_step", "col_deriv", "factor"),
    *("diag", "x_scale", "tr_solver", "tr_options", "jac_sparsity", "verbose", "workers"),
]
SOLVER_CHOICES = {
    "method": ("auto", "restarted", "standard", "orthog", "gd", "semi-adaptive-gd"),
    "beta": ("fr", "pr", "prp+", "hz", "hs", "dy", "hybrid"),
    "line_search": ("armijo", "wolfe"),
    "step_rule": ("double", "unit"),
}
ROBUST_CHOICES = {
    "loss": ("tukey", "biweight"),
    "missing": ("raise", "drop"),
    "singular": ("raise", "drop"),
}
CURVE_CHOICES = {
    "loss": ("linear", "poisson", "tukey", "biweight", "huber", "soft_l1", "cauchy", "arctan"),
    "method": ("lm", "trf", "dogbox"),
    "jac": ("2-point", "3-point", "cs"),
    "nan_policy": ("raise", "omit"),
}


def _arguments(function):
    """Each argument's kind, its position if it has one, and its default."""
    facts = {}
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        place = position if argument.kind <= argument.POSITIONAL_OR_KEYWORD else argument.kind.name
        default = "required" if argument.default is argument.empty else repr(argument.default)
        facts[argument.name] = f"{place}: {default}"
    return facts


def _is_ours(thing):
    return str(getattr(getattr(thing, "fget", thing), "__module__", "")).startswith("ncgfast")


def _describe(thing):
    if inspect.isfunction(thing):
        return _arguments(thing)
    if not inspect.isclass(thing):
        return {}
    if issubclass(thing, enum.Enum):
        return {member.name: member.value for member in thing}
    members = {
        name: _describe(member)
        for name, member in inspect.getmembers(thing, _is_ours)
        if not name.startswith("_") or name in ("__init__", "__call__")
    }
    if dataclasses.is_dataclass(thing):
        members |= {field.name: {} for field in dataclasses.fields(thing)}
    if thing.__name__ in ("CurveFit", "CurveFits", "RobustFits"):
        members.pop("__init__", None)  # users get these, and do not make them
    return {name: facts for name, facts in members.items() if name not in WORKINGS}


def _public(name):
    module = importlib.import_module(name)
    own = [key for key, value in vars(module).items() if getattr(value, "__module__", 0) == name]
    names = getattr(module, "__all__", [key for key in own if not key.startswith("_")])
    return {key: _describe(getattr(module, key)) for key in names}


def _flags(parser):
    facts = {}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            facts |= {name: _flags(command) for name, command in action.choices.items()}
            continue
        for flag in action.option_strings or [action.metavar]:
            facts[flag] = {"takes": f"{action.nargs}, default {action.default}"}
            facts[flag] |= {choice: {} for choice in action.choices or ()}
    return facts


def attributes(thing):
    """The public attributes of a result that are not methods."""
    names = (name for name in dir(thing) if not name.startswith("_") and name not in WORKINGS)
    values = {name: getattr(thing, name) for name in names}
    return {name: value for name, value in values.items() if not callable(value)}


def _accepted(call, names, choices):
    """Those of the options, and of their values, with which `call` runs."""
    trials = [(name, None) for name in names]
    trials += [(name, value) for name in choices for value in choices[name]]
    facts = {}
    for name, value in trials:
        with suppress(TypeError, ValueError):
            call(**{name: value})
            facts[f"{name}={value}"] = {}
    return facts


def _calls():
    """A small call of each function that has options."""
    loss = ncgfast.Tukey(*ncgfast.make_regression(10, 2))
    x = np.arange(12.0)
    y = 1 + 2 * x + np.sin(x) / 4
    solves = {
        "minimize": partial(ncgfast.minimize, loss, [0, 0]),
        "minimize_batch": partial(ncgfast.minimize_batch, loss, [0, 0]),
        "sweep": partial(ncgfast.sweep, loss, progress=False),
    }
    regressions = {
        "robust_fit": partial(ncgfast.robust_fit, x, y),
        "robust_fit_batch": partial(ncgfast.robust_fit_batch, x, [y, y], keep_rows=True),
    }
    curves = {
        name: partial(getattr(ncgfast, name), lambda x, a, b: a + b * x, x, ydata)
        for name, ydata in [("curve_fit", y), ("curve_fit_batch", [y, y])]
        if hasattr(ncgfast, name)
    }
    return solves, regressions, curves


def _defaults(run):
    return {key: repr(value) for key, value in vars(run.options).items() if key in SOLVER_OPTIONS}


def interface():
    """Nested dicts of facts. A later release may add keys, but must keep these."""
    parser = argparse.ArgumentParser()
    subparsers = parser.add_subparsers()
    for command in cli.COMMANDS:
        command.register(subparsers)
    solves, regressions, curves = _calls()
    lone = solves["minimize"](method="restarted", history=True)
    function = ncgfast.minimize(rosen, [0, 0], jac=rosen_der)
    results = {
        "minimize": lone,
        "minimize of a function": function,
        "history": lone.history,
        "minimize_batch": solves["minimize_batch"](history=True),
        "sweep": solves["sweep"](),
    }
    return {
        **{name: _public(name) for name in MODULES},
        "command": _flags(parser),
        "statuses": {status.name: status.value for status in ncgfast.Status},
        "options": {
            **{name: _accepted(f, SOLVER_OPTIONS, SOLVER_CHOICES) for name, f in solves.items()},
            **{name: _accepted(f, [], ROBUST_CHOICES) for name, f in regressions.items()},
            **{name: _accepted(f, CURVE_OPTIONS, CURVE_CHOICES) for name, f in curves.items()},
        },
        "defaults": {
            **{key: repr(value) for key, value in vars(lone.options).items()},
            "for a function": _defaults(function),
            "for a loss": _defaults(solves["minimize"]()),
        },
        "fields": {
            name: {key: type(value).__name__ for key, value in result.items()}
            for name, result in results.items()
        },
        "attributes": {
            name: {key: getattr(value, "ndim", 0) for key, value in attributes(fit()).items()}
            for name, fit in (regressions | curves).items()
        },
    }


def references():
    """The module by which a pickle refers to each public function and class."""
    public = {name: getattr(ncgfast, name) for name in ncgfast.__all__}
    return {name: thing.__module__ for name, thing in public.items() if callable(thing)}


_CONJUGATE = product(("restarted", "standard", "orthog"), ("fr", "pr", "prp+", "hz"))
_METHODS = [
    *({"method": method, "beta": beta} for method, beta in _CONJUGATE),
    {"method": "restarted", "p": 0},
    {"method": "restarted", "step_rule": "unit"},
    {"method": "gd"},
    {"method": "semi-adaptive-gd"},
]
RUNS = {
    " ".join(map(str, [objective, *options.values()])): (objective, options)
    for objective, options in product(("SmoothedBiweight", "Tukey", "rosen"), _METHODS)
}


def iterates(name):
    """A row for each of a run's first iterations: the step, its backtracks, a restart, and x."""
    objective, options = RUNS[name]
    if objective == "rosen":
        problem = {"fun": rosen, "jac": rosen_der}
    else:
        problem = {"fun": getattr(ncgfast, objective)(*ncgfast.make_regression(40, 6, seed=2))}
    points = []
    history = ncgfast.minimize(
        x0=np.zeros(6), maxiter=20, history=True, callback=points.append, **problem, **options
    ).history
    return np.column_stack([history.step, history.backtracks, history.restarted, points])
