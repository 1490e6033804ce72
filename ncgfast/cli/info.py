"""``ncgfast info``: the version, the kernels in use and the thread count."""

import argparse
from importlib.metadata import version


def register(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser("info", help="show the version, kernels and threads")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    print(f"ncgfast {version('ncgfast')}")
