"""What a release promises, in a form that can be stored and compared."""

import argparse
import dataclasses
import importlib
import inspect
from itertools import product

import numpy as np
from scipy.optimize import rosen, rosen_der

import ncgfast
from ncgfast import cli

MODULES = ("ncgfast", "ncgfast.theory", "ncgfast.plots", "ncgfast.estimator")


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
    if not inspect.isclass(thing) or thing is ncgfast.Status:
        return {}
    members = {
        name: _describe(member)
        for name, member in inspect.getmembers(thing, _is_ours)
        if not name.startswith("_") or name in ("__init__", "__call__")
    }
    if dataclasses.is_dataclass(thing):
        members |= {field.name: {} for field in dataclasses.fields(thing)}
    return members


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


def interface():
    """Nested dicts of facts. A later release may add keys, but must keep these."""
    parser = argparse.ArgumentParser()
    subparsers = parser.add_subparsers()
    for command in cli.COMMANDS:
        command.register(subparsers)
    loss = ncgfast.Tukey(*ncgfast.make_regression(10, 2))
    lone = ncgfast.minimize(loss, [0, 0], method="restarted", history=True)
    results = {
        "minimize": lone,
        "history": lone.history,
        "minimize_batch": ncgfast.minimize_batch(loss, [0, 0], history=True),
        "sweep": ncgfast.sweep(loss, progress=False),
    }
    return {
        **{name: _public(name) for name in MODULES},
        "command": _flags(parser),
        "statuses": {status.name: status.value for status in ncgfast.Status},
        "defaults": {key: repr(value) for key, value in vars(lone.options).items()},
        "fields": {
            name: {key: type(value).__name__ for key, value in result.items()}
            for name, result in results.items()
        },
    }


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
