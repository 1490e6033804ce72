"""``ncgfast fit``: a robust regression of one column of a table on the others."""

import argparse
import sys
from contextlib import nullcontext
from dataclasses import dataclass, field, fields, replace
from functools import partial
from pathlib import Path

import numpy as np

from ncgfast._text import counted
from ncgfast.cli import fit_reports as reports
from ncgfast.cli.fit_groups import fit_groups, group_table
from ncgfast.fits.estimates import has_few_rows
from ncgfast.fits.tuning import USUAL_EFFICIENCY
from ncgfast.objectives.losses import LOSSES
from ncgfast.robust.diagnostic import SIZE, draw_diagnostic
from ncgfast.robust.fit import fit_with_notes
from ncgfast.robust.inputs import coefficient_names
from ncgfast.robust.notes import Kind, Remedies
from ncgfast.robust.recipe import Recipe
from ncgfast.runtime.extras import require
from ncgfast.runtime.threads import resolve_threads
from ncgfast.tables.categories import Categories
from ncgfast.tables.dates import FORMATS
from ncgfast.tables.export import rows_with_results
from ncgfast.tables.model import Model, build_model
from ncgfast.tables.request import Request
from ncgfast.tables.sources import read_text

DECIMAL_MARKS = {"point": ".", "comma": ","}
DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
REMEDIES = Remedies(few_rows="use --small-sample", dependent="drop it")


def register(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser("fit", help="fit a robust regression to a table")
    parser.set_defaults(run=run)
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a text table, compressed or not, a workbook or a Parquet file; - is standard input",
    )

    add = parser.add_argument_group("model").add_argument
    add("--response", required=True, metavar="COLUMN", help="the column to explain")
    columns = partial(add, nargs="+", action="extend", metavar="COLUMN")
    columns("--predictors", help="default: all number columns; text columns become dummies")
    columns("--exclude", default=[], help="columns that are no predictors")
    columns("--categorical", default=[], help="predictors whose numbers stand for categories")
    columns("--dates", default=[], help="predictors whose numbers are dates, such as 20240131")
    add("--weights", metavar="COLUMN", help="each row's weight: the inverse of its variance")
    add("--by", metavar="COLUMN", help="make a fit for each of its values, and print them as CSV")
    add("--no-intercept", dest="intercept", action="store_false", help="fit through the origin")
    add("--small-sample", action="store_true", help="correct the intervals for few rows")
    add("--least-scale", type=float, metavar="SCALE", help="a floor under the residuals' scale")
    add("--loss", choices=list(LOSSES), default="tukey", help="default: %(default)s")
    add("--seed", type=int, default=0, help="seed of the random search; default: %(default)s")
    add("--threads", type=int, help="default: all that the process may use")

    add = parser.add_argument_group("input (detected, unless set)").add_argument
    add("--sheet", help="a workbook's sheet, by its name or its number from 1")
    add("--encoding", help="such as cp1251 or shift_jis")
    add("--delimiter", type=_delimiter, help="one character, 'tab' or 'space'")
    add("--decimal", choices=DECIMAL_MARKS, help="the decimal mark")
    add("--skip", type=_line_count, metavar="LINES", help="pass over so many lines first")
    add("--last-line", type=_line_count, metavar="LINE", help="where the table ends")
    add("--no-header", dest="header", action="store_false", help="columns go by number, from 1")
    missing = "more ways to write a missing value, such as -999 or M; write -1e30 as --na=-1e30"
    add("--na", nargs="+", action="extend", default=[], metavar="TEXT", help=missing)
    add("--date-order", choices=list(FORMATS), help="of day, month and year; q is a quarter")
    add("--ignore-flags", action="store_true", help="read '8.4*' or '8.4 p' as 8.4")
    add("--keep-case", action="store_true", help="Aa and aa are different categories")

    output = parser.add_argument_group("output (default: a summary)")
    add = output.add_mutually_exclusive_group().add_argument
    add("--json", action="store_true", help="print the fit as JSON")
    add("--rows", action="store_true", help="print the rows as CSV, with their fit and weight")
    output.add_argument("--plot", type=Path, metavar="FILE.png", help="draw a diagnostic plot")


@dataclass
class _Job:
    arguments: argparse.Namespace
    notes: list[str] = field(default_factory=list)
    text: bytes = b""  # kept only for --rows

    def note(self, message: str) -> None:
        self.notes.append(message)
        print(f"ncgfast: {message}", file=sys.stderr)

    def read(self) -> Model:
        given = {option.name: getattr(self.arguments, option.name) for option in fields(Request)}
        request = replace(Request(**given), decimal=DECIMAL_MARKS.get(given["decimal"]))
        name = self.arguments.file
        with nullcontext(sys.stdin.buffer) if name == "-" else open(name, "rb") as stream:
            text, request = read_text(stream, request, self.note)
        self.text = text if self.arguments.rows else b""
        return build_model(text, request, self.note)

    def fit_whole(self, model: Model, recipe: Recipe) -> None:
        threads = resolve_threads(self.arguments.threads)
        fit, notes = fit_with_notes(model.data, recipe, threads, REMEDIES)
        # The summary shows the notes on the fit, except those on columns that were left out.
        has_summary = not (self.arguments.json or self.arguments.rows)
        for kind, text in notes:
            if kind is Kind.ALARM:
                self.note(f"warning: {text}")
            elif kind is Kind.LEFT_OUT or not has_summary:
                self.note(text)
        if self.arguments.plot:
            figure = require("matplotlib.figure", "plot").Figure(**SIZE)
            draw_diagnostic(fit, figure, "line in the file", model.lines[model.rows])
            figure.savefig(self.arguments.plot, dpi=150)
        if self.arguments.json:
            record = reports.describe_estimates(fit)
            record |= reports.describe_outliers(model, fit.outliers)
            reports.print_json(model, fit.names, record, self.notes)
        elif self.arguments.rows:
            self.print_rows(model, fit.fitted, fit.weights)
        else:
            kept = [text for kind, text in notes if kind is not Kind.LEFT_OUT]
            reports.print_summary(replace(fit, notes=kept), model)

    def fit_by_group(self, model: Model, groups: Categories, recipe: Recipe) -> None:
        names = coefficient_names(model.data.names, recipe.intercept)
        records, fitted, weights = fit_groups(model, groups, recipe, self.arguments.threads)
        self.note_on_groups(records, recipe)
        if self.arguments.json:
            reports.print_json(model, names, {"by": groups.name, "groups": records}, self.notes)
        elif self.arguments.rows:
            self.print_rows(model, fitted, weights)
        else:
            characters = "".join([groups.name, *groups.levels, *names])
            reports.print_csv(group_table(records, groups.name, names), characters, self.note)

    def note_on_groups(self, records: list[reports.Record], recipe: Recipe) -> None:
        if failed := [record for record in records if not record["success"]]:
            reason = f"such as {failed[0]['group']!r}: {failed[0]['message']}"
            if len(failed) == len(records):
                raise ValueError(f"no group could be fitted, {reason}")
            self.note(f"{len(failed)} of {len(records)} groups could not be fitted, {reason}")
        few = sum(
            has_few_rows(record["rows_used"], record["degrees_of_freedom"], recipe.small_sample)
            for record in records
            if record["success"]
        )
        if few:
            remedy = "" if recipe.small_sample else f": {REMEDIES.few_rows}"
            self.note(
                f"with so few rows, the intervals are too short in {counted(few, 'group')}{remedy}"
            )

    def print_rows(self, model: Model, fitted: np.ndarray, weights: np.ndarray) -> None:
        with np.errstate(all="ignore"):
            results = {"fitted": fitted, "residual": model.data.y - fitted, "weight": weights}
        characters = "" if self.text.isascii() else self.text.decode()
        reports.print_csv(rows_with_results(self.text, model, results), characters, self.note)


def run(arguments: argparse.Namespace) -> None:
    if arguments.by is not None and arguments.plot:
        raise ValueError("--plot draws one fit, so it cannot go with --by")
    job = _Job(arguments)
    model = job.read()
    # Drop a dependent column if the user did not name it, or if a group may lack its category.
    drops = not arguments.predictors or (model.groups and model.data.baselines)
    recipe = Recipe.checked(
        arguments.intercept,
        arguments.seed,
        USUAL_EFFICIENCY,
        arguments.small_sample,
        arguments.least_scale,
        loss=arguments.loss,
        missing="raise",
        singular="drop" if drops else "raise",
    )
    if model.groups is None:
        job.fit_whole(model, recipe)
    else:
        job.fit_by_group(model, model.groups, recipe)


def _delimiter(text: str) -> str:
    delimiter = DELIMITER_NAMES.get(text, text)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise argparse.ArgumentTypeError(f"{text!r} is not a delimiter")
    return delimiter


def _line_count(text: str) -> int:
    if not (text.isdecimal() and len(text) < 15):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of lines")
    return int(text)
