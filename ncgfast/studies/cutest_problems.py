"""Load the paper's CUTEst problems from sif2jax or from S2MPJ, at the paper's sizes."""

import csv
import dataclasses
import re
import sys
import warnings
from collections.abc import Callable
from functools import cache, lru_cache
from importlib import import_module
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from ncgfast.runtime.extras import require

Vector = NDArray[np.float64]
_PACKAGES = {"sif2jax": "sif2jax", "s2mpj": "optiprofiler"}


class UnavailableError(ValueError):
    """No installed source has the problem."""


@dataclasses.dataclass(frozen=True)
class Problem:
    """An unconstrained problem in the variables that are not fixed.

    `fixed` counts the variables held at their values, and `bounded` those whose bounds are ignored.
    """

    source: str
    x0: Vector
    fun: Callable[[Vector], float]
    jac: Callable[[Vector], Vector]
    fixed: int = 0
    bounded: int = 0


@cache
def paper_problems() -> dict[str, dict[str, str]]:
    """By name: each one's size `n` in the paper, and what it takes to load it at that size."""
    text = files(__package__).joinpath("cutest_problems.csv").read_text()
    return {row["name"]: row for row in csv.DictReader(text.splitlines())}


def installed_sources() -> list[str]:
    """The sources that can be used. It is an error if there is none."""
    sources = [source for source, package in _PACKAGES.items() if find_spec(package)]
    if not sources:
        require("sif2jax", "sif2jax,s2mpj")
    return sources


def load_problem(name: str, sources: list[str] | None = None) -> Problem:
    """Load one of the paper's problems, by default from any installed source.

    sif2jax is far quicker, but S2MPJ is translated from the SIF files by machine, at any size. So
    where both have the problem, sif2jax is used only if it agrees with S2MPJ.
    """
    row, sources = paper_problems()[name], sources or installed_sources()
    quick = _from_sif2jax(row) if "sif2jax" in sources else None
    exact = _from_s2mpj(row) if "s2mpj" in sources else None
    problem = quick if quick and (exact is None or agree(quick, exact)) else exact
    if problem is None:
        raise UnavailableError(f"{name} is not in {' or '.join(sources)}")
    return problem


def agree(first: Problem, second: Problem) -> bool:
    """Whether the starts match, and so do f and its gradient there and at a point nearby."""
    x0 = first.x0
    if x0.shape != second.x0.shape or not np.allclose(x0, second.x0, rtol=1e-9, atol=1e-12):
        return False
    nearby = x0 + 0.01 * (abs(x0) + 0.1) * np.random.default_rng(0).standard_normal(len(x0))
    pairs = ((first.fun, second.fun), (first.jac, second.jac))
    values = ((one(x), other(x)) for x in (x0, nearby) for one, other in pairs)
    return all(np.linalg.norm(a - b) <= 1e-7 * np.linalg.norm(b) + 1e-12 for a, b in values)


def without_fixed(problem: Problem, lower: Vector, upper: Vector) -> Problem:
    """Hold the variables whose bounds are equal, and count the other bounds."""
    free = lower != upper
    bounded = int((free & (np.isfinite(lower) | np.isfinite(upper))).sum())
    if free.all():
        return dataclasses.replace(problem, bounded=bounded)

    def expand(x: Vector) -> Vector:
        whole = lower.copy()
        whole[free] = x
        return whole

    return Problem(
        problem.source,
        problem.x0[free],
        lambda x: problem.fun(expand(x)),
        lambda x: problem.jac(expand(x))[free],
        int((~free).sum()),
        bounded,
    )


def _from_s2mpj(row: dict[str, str]) -> Problem | None:
    load = import_module("optiprofiler.problem_libs.s2mpj").s2mpj_load
    try:
        native = load(row["alias"] or row["name"], int(row["s2mpj_size"] or row["n"]))
    except ModuleNotFoundError:
        return None
    return without_fixed(Problem("s2mpj", native.x0, native.fun, native.grad), native.xl, native.xu)


@cache
def sif2jax_modules() -> dict[str, str]:
    """The module of each problem, to import alone: `import sif2jax` takes a minute or more."""
    spec = find_spec("sif2jax")
    assert spec and spec.origin
    root = Path(spec.origin).parent
    families = [root / "cutest" / f"_{kind}_minimisation" for kind in ("bounded", "unconstrained")]
    modules = {}
    for folder in (root, root / "cutest", *families):
        # Empty parents under a private name skip the __init__ files, and leave the real name free.
        package = ".".join(("_ncgfast_sif2jax", *folder.relative_to(root).parts))
        sys.modules[package] = ModuleType(package)
        sys.modules[package].__path__ = [str(folder)]
        for path in sorted(folder.glob("*.py")):
            for name in re.findall(r"^class (\w+)", path.read_text("utf-8"), re.MULTILINE):
                modules[name] = f"{package}.{path.stem}"
    return modules


def _from_sif2jax(row: dict[str, str]) -> Problem | None:
    fields = {key: int(v) for key, v in (item.split("=") for item in row["sif2jax_fields"].split())}
    found = compile_sif2jax(row["alias"] or row["name"], fields, int(row["n"]))
    if found is None:
        return None
    problem, bounds = found
    return without_fixed(problem, *bounds) if bounds else problem


def compile_sif2jax(
    name: str, fields: dict[str, int] | None = None, n: int | None = None
) -> tuple[Problem, list[Vector]] | None:
    """A problem and its bounds, if any. Its size is set by `fields`, by `n`, or by default."""
    jax = import_module("jax")
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    if name not in sif2jax_modules():
        return None
    try:
        kind = getattr(import_module(sif2jax_modules()[name]), name)
    except FileNotFoundError:  # it reads data that the package leaves out
        return None
    sizes = {field.name for field in dataclasses.fields(kind)} & {"n", "_n", "N"} if n else ()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Using `field")  # advice for sif2jax's authors
            native = kind(**(fields or dict.fromkeys(sizes, n)))
        x0 = np.array(native.y0, float)
        both = jax.value_and_grad(lambda x: native.objective(x, native.args))
        # One call and one array for both, since dispatch costs more than most of these functions.
        compiled = jax.jit(lambda x: jax.numpy.append(*both(x)[::-1])).lower(x0).compile()
    except (AssertionError, IndexError, TypeError, ValueError):  # written for another size only
        return None
    # f and its gradient at one point share a call.
    at = lru_cache(1)(lambda point: np.asarray(compiled(np.frombuffer(point))))
    problem = Problem(
        "sif2jax", x0, lambda x: float(at(x.tobytes())[-1]), lambda x: at(x.tobytes())[:-1]
    )
    return problem, [np.array(bound, float) for bound in getattr(native, "bounds", None) or ()]
