"""``ncgfast sweep``: a resumable sweep, on generated instances or the user's A and b."""

import argparse
import logging
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from ncgfast.objectives.losses import LOSSES
from ncgfast.runtime.extras import require
from ncgfast.sweeps import Generated, sweep

GRID = {"method": str, "beta": str, "step_rule": str} | dict.fromkeys(
    ("p", "q", "sigma", "kappa", "eta", "theta"), float
)
GENERATOR = {"m": "rows", "n": "columns", "seed": "seed"}
ARRAYS = ("A", "b", "x0", "weights")
CONNECT_SECONDS = 10  # ample for a live scheduler, and a short wait for a wrong address


def register(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser("sweep", help="solve many instances over a grid of options")
    add = parser.add_argument
    add("--loss", choices=list(LOSSES), default="tukey", help="default: %(default)s")
    add("--instances", type=int, help="how many to generate (1000), or to take from --data (all)")
    add("--data", metavar="FILE.npz", help="arrays A and b, and optionally x0 and weights")
    add("--scale", type=float, help="the unit of the residuals of --data; default: 1")
    add("--keep-x", action="store_true", help="add the solutions to the rows stored in --out")
    for name, meaning in GENERATOR.items():
        add(f"--{name}", type=int, help=f"{meaning} of generated instances")
    for name, kind in GRID.items():
        add(f"--{name.replace('_', '-')}", type=kind, nargs="+", help="values to try")
    add("--gtol", type=float, default=1e-4, help="the paper's 1e-4 by default")
    add("--maxiter", type=int, help="the most iterations of a run")
    add("--out", metavar="DIR", help="store the rows here; the same command resumes")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler")
    add("--threads", type=int, help="for each chunk; default: every core, or 1 on a cluster")
    add("--chunk-size", type=int, help="how many instances are solved and stored at a time")
    parser.set_defaults(run=run)


def _given(arguments: argparse.Namespace, names: Any) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _read(path: str, loss: str, count: int | None, scale: float) -> tuple[Any, Any]:
    with open(path, "rb") as file:
        if not zipfile.is_zipfile(file):
            raise ValueError(f"{path} is not an .npz file")
    try:
        with np.load(path) as archive:
            arrays = {name: archive[name] for name in ARRAYS if name in archive}
            ignored = ", ".join(name for name in archive if name not in ARRAYS)
    except zipfile.BadZipFile as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    if not {"A", "b"} <= arrays.keys():
        raise ValueError(f"{path} must hold arrays named A and b")
    if ignored:
        used = ", ".join(ARRAYS)
        print(f"ncgfast: ignored {ignored} in {path}; only {used} are read", file=sys.stderr)
    if count is not None:
        stacks = [name for name, array in arrays.items() if array.ndim == 2 + (name == "A")]
        held = max((len(arrays[name]) for name in stacks), default=1)
        if not 1 <= count <= held:
            raise ValueError(f"--instances is {count}, but {path} holds {held}")
        arrays.update({name: arrays[name][:count] for name in stacks})
    x0 = arrays.pop("x0", None)
    return LOSSES[loss](**arrays, scale=scale), x0


@contextmanager
def _connect(address: str) -> Iterator[Any]:
    distributed = require("distributed", "dask")
    # Dask logs tracebacks about a lost scheduler, which the sweep reports in one line.
    logging.disable(logging.ERROR)
    try:
        with distributed.Client(address, timeout=CONNECT_SECONDS) as client:
            yield client
    finally:
        logging.disable(logging.NOTSET)


def run(arguments: argparse.Namespace) -> None:
    shape, count = _given(arguments, GENERATOR), arguments.instances
    if arguments.keep_x and arguments.out is None:
        raise ValueError("--keep-x needs --out, a folder to keep them in")
    if arguments.data is None:
        if arguments.scale is not None:
            raise ValueError("--scale is for --data, not for generated instances")
        objective, x0 = Generated(arguments.loss, 1000 if count is None else count, **shape), None
    elif shape:
        raise ValueError(f"--{next(iter(shape))} is for generated instances, not for --data")
    else:
        scale = 1.0 if arguments.scale is None else arguments.scale
        objective, x0 = _read(arguments.data, arguments.loss, count, scale)
    grid = _given(arguments, GRID)
    options = _given(arguments, ("gtol", "maxiter", "out", "threads", "chunk_size", "keep_x"))
    with _connect(arguments.scheduler) if arguments.scheduler else nullcontext() as client:
        sweep(objective, x0, grid, client=client, **options)
