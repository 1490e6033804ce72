"""Run ncgfast on one drawn problem, and judge it. Each attempt gives a list of outcomes.

A nudge of 0 leaves the problem as it was drawn. Any other changes only its last bits, and keeps its
zeros and symmetries, on which an outcome may rightly depend.
"""

import inspect

import drawn
import drawn_curves
import drawn_regressions
import likelihoods
import numpy as np
from answers.outcome import ABSENT, Outcome
from scipy.optimize import OptimizeResult

import ncgfast

BATCH = 20  # fits in a batch
PATIENCE = 10_000  # calls of a likelihood. The rare run that needs more would take most of the time


class OutOfPatience(Exception):
    pass


def nudged(values, nudge):
    values = np.asarray(values)
    return values * values.dtype.type(1 + nudge * np.finfo(values.dtype).eps)


def takes(function, *options):
    return set(options) <= set(inspect.signature(function).parameters)


def judge_errors(stderr, known, factor):
    if known is None:
        return None
    ratios = np.array(stderr, float) / known  # None becomes NaN
    finite = np.isfinite(ratios)
    if np.any((ratios[finite] > factor) | (ratios[finite] < 1 / factor)):
        return "wrong"
    return "right" if finite.all() else "missing"


def figures(**arrays):
    """The first few numbers of each."""
    return {
        name.replace("_", " "): np.ravel(values)[:12].tolist()
        for name, values in arrays.items()
        if values is not None
    }


def minimum(problem, nudge, known_errors=None, patience=np.inf):
    calls, x0, bounds = 0, nudged(problem.x0, nudge), problem.bounds
    options = {"covariance": True} if known_errors is not None else {}
    if bounds:
        on_bound = (problem.x0 == bounds.lb) | (problem.x0 == bounds.ub)
        x0, options["bounds"] = np.where(on_bound, problem.x0, x0), bounds

    def fun(x):
        nonlocal calls
        calls += 1
        if calls > patience:
            raise OutOfPatience
        given = problem.fun(x)
        if not nudge:
            return given
        return tuple(nudged(part, nudge) for part in given) if problem.jac else nudged(given, nudge)

    try:
        result = ncgfast.minimize(fun, x0, jac=problem.jac, **options)
    except OutOfPatience:
        unfinished = np.full(len(x0), np.nan)
        result = OptimizeResult(x=unfinished, success=False, message="Stopped for its many calls.")
    verdict, stderr, errors = problem.judge(result.x, result.success), result.get("stderr"), None
    # Other minima of the same depth, as when a mixture's parts swap, have other errors.
    if known_errors is not None and np.all(abs(result.x - problem.answer) < known_errors):
        errors = judge_errors(stderr, known_errors, problem.error_factor)
    shown = figures(
        start=problem.x0,
        lower=bounds and bounds.lb,
        upper=bounds and bounds.ub,
        right_answer=problem.answer,
        right_errors=known_errors,
        answer=result.x,
        errors=stderr,
        excess=problem.excess(result.x),
    )
    return [Outcome(verdict.value, result.message, errors, calls, problem.tags, shown)]


def smooth(family, seed, nudge, keep):
    name = next(name for name in drawn.FAMILIES if name.replace(" ", "-") == family)
    problem = drawn.draw([seed, *name.encode()], name)
    problem.tags = problem.tags[1:]  # the first is the family
    return minimum(problem, nudge)


def likelihood(family, seed, nudge, keep):
    """Odd seeds ask for standard errors, so that runs with and without them are both tried."""
    problem = likelihoods.draw(family, seed)
    asks = seed % 2 and takes(ncgfast.minimize, "covariance")
    return minimum(problem, nudge, problem.stderr if asks else None, PATIENCE)


def kind_and_count(family):
    return family.removeprefix("batch-"), BATCH if family.startswith("batch-") else 1


def lone_curve(model, x, y, p0, options):
    try:
        fit = ncgfast.curve_fit(model, x, y, p0, **options)
    except RuntimeError as error:
        return error.params, None, False, str(error)
    return fit.params, fit.stderr, True, " ".join(["fitted", *fit.notes])


def curves(family, seed, nudge, keep):
    if not hasattr(ncgfast, "curve_fit"):
        return [Outcome(ABSENT, "there is no curve_fit")]
    kind, count = kind_and_count(family)
    problem, calls = drawn_curves.draw(kind, seed, count), 0

    def model(x, *params):
        nonlocal calls
        calls += np.size(params[0]) / count
        return problem.model(x, *params)

    y = nudged([curve.y for curve in problem.curves], 0 if kind == "counts" else nudge)
    p0 = np.clip(nudged([curve.p0 for curve in problem.curves], nudge), *problem.options["bounds"])
    if count == 1:
        ends = [lone_curve(model, problem.x, y[0], p0[0], problem.options)]
    else:
        fits = ncgfast.curve_fit_batch(model, problem.x, y, p0, threads=1, **problem.options)
        ends = zip(fits.params, fits.stderr, fits.success, fits.message, strict=True)
    references, outcomes = keep(lambda: [curve.reference() for curve in problem.curves]), []
    for curve, right, end in zip(problem.curves, references, ends, strict=True):
        params, stderr, success, message = end
        verdict, errors = curve.judge(right, params, stderr, success), None
        if success and right.stderr is not None:
            nearby = np.all(abs(params - right.params) < right.stderr * curve.error_factor)
            errors = judge_errors(stderr, right.stderr, curve.error_factor) if nearby else None
        shown = figures(
            start=curve.p0,
            right_answer=right.params,
            right_errors=right.stderr,
            answer=params,
            errors=stderr,
            excess=curve.excess(right, params),
        )
        outcomes.append(Outcome(verdict.value, str(message), errors, calls, problem.tags, shown))
    return outcomes


def regressions(family, seed, nudge, keep):
    kind, count = kind_and_count(family)
    problem = drawn_regressions.draw(kind, seed, count)
    name = "robust_fit" if count == 1 else "robust_fit_batch"
    if not (hasattr(ncgfast, name) and takes(getattr(ncgfast, name), *problem.options)):
        return [Outcome(ABSENT, f"there is no {name} with these options")]
    Y = nudged([sample.y for sample in problem.samples], nudge)
    if count == 1:
        fit = ncgfast.robust_fit(problem.X, Y[0], threads=1, **problem.options)
        ends = [(fit.params, getattr(fit, "stderr", None), fit.scale, True)]
    else:
        fits = ncgfast.robust_fit_batch(problem.X, Y, threads=1, **problem.options)
        ends = zip(fits.params, fits.stderr, fits.scale, fits.success, strict=True)
    references, outcomes = keep(lambda: [sample.reference() for sample in problem.samples]), []
    for sample, right, end in zip(problem.samples, references, ends, strict=True):
        params, stderr, scale, success = end
        verdict, errors = sample.judge(right, params, scale, success), None
        # The errors depend on the S-estimate, which is the reference's only if the scale is.
        if verdict is drawn.Verdict.SOLVED and np.isclose(scale, right.scale, 1e-4, 0):
            errors = judge_errors(stderr, right.stderr, sample.error_factor)
        shown = figures(
            right_answer=right.params,
            right_errors=right.stderr,
            right_scale=right.scale,
            answer=params,
            errors=stderr,
            scale=scale,
        )
        message = "fitted" if success else "failed"
        outcomes.append(Outcome(verdict.value, message, errors, None, problem.tags, shown))
    return outcomes
