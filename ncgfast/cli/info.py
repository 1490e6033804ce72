"""``ncgfast info``: the version, the kernels in use and the thread count."""

import argparse

from ncgfast import __version__
from ncgfast.core import kernels
from ncgfast.runtime.threads import resolve_threads


def register(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser("info", help="show the version, kernels and threads")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    print(f"ncgfast {__version__}")
    print(f"kernels: {kernels.in_use()}")
    print(f"threads: {resolve_threads(None)}")
