"""``ncgfast fit``: a robust regression of one column of a table on the others."""

import argparse
import io
import json
import sys
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ncgfast.objectives.losses import LOSSES
from ncgfast.robust import RobustFit, robust_fit
from ncgfast.runtime.extras import require
from ncgfast.tables.decoding import decode
from ncgfast.tables.export import write_rows
from ncgfast.tables.layout import Table, split_table
from ncgfast.tables.model import Model, build_model

DECIMAL_MARKS = {"point": ".", "comma": ","}
DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
JSON_VERSION = 1
LINES_SHOWN = 20
# Text columns are left out, so a table may be wider than a fit. Past this, it is not worth reading.
MOST_CANDIDATES = 2000


def register(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser("fit", help="fit a robust regression to a table")
    parser.set_defaults(run=run)
    parser.add_argument("file", metavar="FILE", help="a text table; - is standard input")

    add = parser.add_argument_group("model").add_argument
    add("--response", required=True, metavar="COLUMN", help="the column to explain")
    columns = partial(add, nargs="+", action="extend", metavar="COLUMN")
    columns("--predictors", help="default: all number columns; text columns become dummies")
    columns("--categorical", default=[], help="predictors whose numbers stand for categories")
    add("--no-intercept", dest="intercept", action="store_false", help="fit through the origin")
    add("--loss", choices=list(LOSSES), default="tukey", help="default: %(default)s")
    add("--seed", type=int, default=0, help="of the random search; default: %(default)s")
    add("--threads", type=int, help="default: all that the process may use")

    add = parser.add_argument_group("input (detected, unless set)").add_argument
    add("--encoding", help="such as cp1251 or shift_jis")
    add("--delimiter", type=_delimiter, help="one character, 'tab' or 'space'")
    add("--decimal", choices=DECIMAL_MARKS, help="the decimal mark")

    output = parser.add_argument_group("output (default: a summary)")
    add = output.add_mutually_exclusive_group().add_argument
    add("--json", action="store_true", help="print the fit as JSON")
    add("--rows", action="store_true", help="print the rows as CSV, with their fit and weight")
    output.add_argument("--plot", type=Path, metavar="FILE.png", help="draw a diagnostic plot")


def run(arguments: argparse.Namespace) -> None:
    data = sys.stdin.buffer.read() if arguments.file == "-" else Path(arguments.file).read_bytes()
    text = decode(data, arguments.encoding, _note)
    has_chosen = 0 < len(arguments.predictors or []) <= MOST_CANDIDATES
    most_columns = None if has_chosen else MOST_CANDIDATES
    table = split_table(text, arguments.response, arguments.delimiter, _note, most_columns)
    model = build_model(
        table,
        arguments.response,
        arguments.predictors,
        arguments.categorical,
        DECIMAL_MARKS.get(arguments.decimal),
        _note,
        arguments.intercept,
    )
    fit = replace(_fit(model, arguments), response=model.response)
    lines = np.array(table.lines)[model.rows]
    if arguments.plot:
        from ncgfast.robust.diagnostic import SIZE, draw_diagnostic

        figure = require("matplotlib.figure", "plot").Figure(**SIZE)
        draw_diagnostic(fit, figure, "line in the file", lines)
        figure.savefig(arguments.plot, dpi=150)
    if arguments.json:
        _print_json(fit, model, lines)
    elif arguments.rows:
        _print_rows(fit, model, table)
    else:
        _print_summary(fit, lines)


def _fit(model: Model, arguments: argparse.Namespace) -> RobustFit:
    with warnings.catch_warnings():
        warnings.simplefilter("default")
        warnings.showwarning = lambda message, *_: _note(f"warning: {message}")
        return robust_fit(
            model.X,
            model.y,
            names=model.names,
            intercept=arguments.intercept,
            seed=arguments.seed,
            threads=arguments.threads,
            loss=arguments.loss,
        )


def _print_summary(fit: RobustFit, lines: np.ndarray) -> None:
    # Escaping the names before they are padded keeps the columns in line.
    print(_escaped(replace(fit, names=[_escaped(name) for name in fit.names]).summary()))
    if len(fit.outliers):
        shown = ", ".join(map(str, lines[fit.outliers[:LINES_SHOWN]]))
        rest = ", ... (--json lists all)" if len(fit.outliers) > LINES_SHOWN else ""
        print(f"In the file, the outliers are on lines {shown}{rest}")


def _print_json(fit: RobustFit, model: Model, lines: np.ndarray) -> None:
    record = {
        "version": JSON_VERSION,
        "response": model.response,
        "names": list(fit.names),
        "params": fit.params.tolist(),
        "stderr": [error if np.isfinite(error) else None for error in fit.stderr.tolist()],
        "scale": fit.scale,
        "rows_used": len(model.rows),
        "outliers": model.rows[fit.outliers].tolist(),
        "outlier_lines": lines[fit.outliers].tolist(),
    }
    print(json.dumps(record, indent=2, allow_nan=False))


def _print_rows(fit: RobustFit, model: Model, table: Table) -> None:
    results = {"fitted": fit.fitted, "residual": fit.residuals, "weight": fit.weights}
    texts = ("".join(cells) for cells in [table.names, *table.rows])
    if isinstance(sys.stdout, io.TextIOWrapper) and any(_escaped(text) != text for text in texts):
        _note(f"the rows are written in UTF-8, as {sys.stdout.encoding} cannot hold their text")
        sys.stdout.reconfigure(encoding="utf-8")
    write_rows(sys.stdout, table, model.rows, results)


def _escaped(text: str) -> str:
    """`text` with escapes for the characters that the output's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _delimiter(text: str) -> str:
    delimiter = DELIMITER_NAMES.get(text, text)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise argparse.ArgumentTypeError(f"{text!r} is not a delimiter")
    return delimiter


def _note(message: str) -> None:
    print(f"ncgfast: {message}", file=sys.stderr)
