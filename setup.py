"""Compile the extension modules. All metadata is in pyproject.toml."""

import multiprocessing
import os
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

# Without contraction, a * b + c is fused only where the kernels ask for it.
FLAGS = [] if sys.platform == "win32" else ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno"]
# Joining neighbouring scalars into one load makes it wait for their separate stores.
SCALAR = ["-fno-tree-slp-vectorize"] if FLAGS else []
# Nothing reads the flags of exceptions, so a loop may compute both sides of a choice, in vectors.
VECTOR = ["-fno-trapping-math"] if FLAGS else []
# These come last, and so can overrule the others, as CFLAGS cannot.
FLAGS += os.environ.get("NCGFAST_CFLAGS", "").split()
KERNELS = Path("ncgfast/kernels")
# Cython's own support code, such as that of memoryviews, is compiled once, into this module.
SHARED = "ncgfast.core.runtime.cython_support"


def extension(source: Path) -> Extension:
    name = ".".join(source.with_suffix("").parts)
    kernels = sorted(KERNELS.glob("*.c")) if name == "ncgfast.core.kernels" else []
    return Extension(
        name,
        [path.as_posix() for path in (source, *kernels)],
        depends=[path.as_posix() for path in sorted(KERNELS.glob("*.h"))],
        include_dirs=[numpy.get_include(), KERNELS.as_posix()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        extra_compile_args=FLAGS + (VECTOR if kernels else SCALAR),
    )


setup(
    ext_modules=cythonize(
        [
            Extension(SHARED, [], extra_compile_args=FLAGS),
            *map(extension, sorted(Path("ncgfast").rglob("*.pyx"))),
        ],
        shared_utility_qualified_name=SHARED,
        build_dir="build/cython",
        # Workers that are not forked would run this file again.
        nthreads=os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0,
        compiler_directives={
            "always_allow_keywords": False,
            "auto_pickle": False,
            "binding": False,
            "boundscheck": False,
            "cdivision": True,
            "emit_code_comments": False,
            "initializedcheck": False,
            "language_level": 3,
            "wraparound": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
